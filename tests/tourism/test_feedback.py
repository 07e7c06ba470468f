"""Any feedback: on the speed of Z, and on the drift and noise of X."""

import math
import pickle
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import pyjacobi as pj
from validation.feedback import problem_of
from validation.suite import REFERENCE, read_reference

STORED = read_reference(REFERENCE, "feedback.csv")
ELASTIC = pj.TourismModel(feedback=pj.Feedback(drift=lambda v: -0.8 * v))
HUMPS = pj.Feedback(
    speed=lambda v: 1 + 0.9 * math.sin(9 * v),
    drift=lambda v: -0.6 * math.sin(5 * v) ** 2,
    noise=lambda v: 1 - 0.7 * math.sin(4 * v) ** 2,
)


def model_with(**functions):
    return pj.TourismModel(feedback=pj.Feedback(**functions))


def stored(first):
    rows = STORED[first : first + 3]
    x, z, values = (np.array([float(row[name]) for row in rows]) for name in ("x", "z", "value"))
    return problem_of(rows[0]), x, z, values


@pytest.mark.parametrize("first", range(0, len(STORED), 3))
def test_stored_values(first):
    problem, x, z, values = stored(first)
    solution = pj.solve(*problem)
    assert solution(x, z) == pytest.approx(values, abs=1.2e-8)
    assert solution.shock is None


@pytest.mark.parametrize("options", [{"tol": 1e-6}, {"method": "monotone", "n": 60}, {"method": "filtered", "n": 60}])
def test_tanh_is_a_case(options):
    """With a payoff that falls, so that V falls with z too."""
    feedbacks = (pj.TanhFeedback(0.3, 0.4), pj.Feedback(speed=lambda v: (1 + math.tanh((v - 0.4) / 0.3)) / 2))
    built_in, given = (pj.solve(pj.TourismModel(feedback=f), lambda z: 1.2 - z, 0.5, **options) for f in feedbacks)
    np.testing.assert_allclose(given.values, built_in.values, atol=1e-9)


def test_a_constant_speed_scales_the_rate():
    assert pj.solve(model_with(speed=2.5))(0.8, 1) == pytest.approx(pj.solve(pj.TourismModel(R=0.5))(0.8, 1), abs=2e-8)


def test_the_end_is_worth_the_value_at_which_it_closes():
    z = np.array([0.5, 0.7, 1.0])
    closing = (z - ELASTIC.rho) / 0.8
    for options in ({"tol": 1e-4}, {"method": "monotone", "n": 50}):
        assert pj.solve(ELASTIC, **options)(1, z) == pytest.approx(closing, abs=1e-12)
    assert pj.solve(ELASTIC, lambda z: 0.2, tol=1e-4)(1, z) == pytest.approx(np.minimum(closing, 0.2), abs=1e-12)
    assert pj.simulate(ELASTIC, 1, 1, paths=10).mean == pytest.approx(closing[-1], abs=1e-5)


def test_the_end_opens_past_a_barrier_once_the_whole_integral_is_larger():
    """alpha is 12.5 (z - rho - sin(pi V)^2 / 2)."""
    model = model_with(drift=lambda v: -0.5 * math.sin(math.pi * v) ** 2)
    jump = r"shock.* V on the end jumps from 0\.285 to 1 at z = 0\.7243"
    with pytest.raises(pj.ConvergenceError, match=jump):
        pj.solve(model)
    with pytest.warns(pj.AccuracyWarning, match=jump):
        solution = pj.solve(model, method="monotone", n=200)
    assert solution(1, 0.42 + 0.125) == pytest.approx(1 / 6, abs=1e-10)
    assert solution(1, 0.73) == 1
    # From central fluxes in logit(x) with V = 1 at 40, extrapolated from widths of 0.02 and 0.01.
    with pytest.warns(pj.AccuracyWarning, match=jump):
        finer = pj.solve(model, method="monotone", n=800)
    assert abs(finer(0.9, 1) - 0.4134) < abs(solution(0.9, 1) - 0.4134) / 3


@pytest.mark.heavy
def test_a_table_meets_the_tolerance_and_equals_its_callable():
    table = ([0, 0.3, 1], [0, 0, -0.5])
    rough = pj.solve(model_with(drift=table), tol=1e-4)
    fine = pj.solve(model_with(drift=lambda v: np.interp(v, *table)), tol=1e-6)
    assert 0 < np.abs(rough.values - fine.values).max() < rough.error
    assert fine.stats.solves == 2  # without over-integration, this is refused


@pytest.mark.parametrize("method", ["monotone", "filtered"])
@pytest.mark.parametrize("first", [3, 9, 15])
def test_the_sweeps_converge(first, method):
    problem, x, z, values = stored(first)
    coarse, fine = (abs(pj.solve(*problem, method=method, n=n)(x[0], z[0]) - values[0]) for n in (50, 200))
    assert fine < min(coarse / 3, 0.025)


@pytest.mark.parametrize("method", ["monotone", "filtered"])
def test_relaxation_solves_the_same_scheme(method):
    problem = stored(6)[0]
    direct, relaxed = (pj.solve(*problem, method=method, n=30, solver=s).values for s in ("direct", "relaxation"))
    np.testing.assert_allclose(relaxed, direct, atol=1e-9)


@pytest.mark.filterwarnings("ignore:the feedback makes a shock")
@pytest.mark.parametrize("discount", [0, 30])
def test_the_monotone_scheme_keeps_the_order_of_payoffs(discount):
    model, n = pj.TourismModel(feedback=HUMPS), 24
    for seed in range(20):
        random = np.random.default_rng(seed)
        low = random.random(n + 1)
        high = np.minimum(low + 0.2 * (random.random(n + 1) < 0.3), 1)
        low[-1] = high[-1] = 1
        below, above = (
            pj.solve(model, lambda z, f=f: f[round(z * n)], discount, method="monotone", n=n).values[:-1]
            for f in (low, high)
        )
        assert below.min() >= -1e-12
        assert (above - below).min() >= -1e-9
        assert above.max() <= 1 + 1e-12


@pytest.mark.parametrize(
    ("row", "options"), [(0, {}), (10, {}), (15, {}), (16, {"scheme": "euler", "dt": 5e-4}), (11, {"dt": 0.01})]
)
def test_paths_give_the_stored_value(row, options):
    (model, payoff, discount), (x, z, value) = (
        problem_of(STORED[row]),
        (float(STORED[row][k]) for k in ("x", "z", "value")),
    )
    solution = pj.solve(model, payoff, discount, tol=1e-5)
    estimate = pj.simulate(model, x, z, solution=solution, paths=2048, seed=row, **options)
    assert abs(estimate.mean - value) < 4 * estimate.stderr


def test_v_is_a_martingale_along_sample_paths():
    model = model_with(drift=lambda v: -0.2 * v, noise=lambda v: 1 - 0.5 * v)
    solution, times = pj.solve(model, tol=1e-5), [0, 0.1, 0.25]
    samples = pj.simulate(model, 0.6, solution=solution, paths=1, sample_paths=3000, times=times, seed=1).samples
    values = solution(samples.x, samples.z)
    assert np.all(samples.x[:, 0] == 0.6)
    assert np.all(np.abs(values.mean(axis=0) - solution(0.6, 1))[1:] < 4 * values.std(axis=0)[1:] / math.sqrt(3000))
    running = np.isinf(samples.hit_times)
    assert samples.z[running, 2] == pytest.approx(math.exp(-0.05) / (3 - 2 * math.exp(-0.05)), abs=1e-4)


@pytest.mark.heavy
def test_paths_repeat_on_threads_and_processes_although_a_lambda_does_not_pickle():
    options = {"solution": pj.solve(ELASTIC, tol=1e-4), "paths": 1500, "seed": 3}
    with ProcessPoolExecutor(1) as pool:
        runs = [pj.simulate(ELASTIC, **options, **how) for how in ({"threads": 1}, {"threads": 2}, {"executor": pool})]
    assert len({(run.mean, run.steps) for run in runs}) == 1


@pytest.mark.parametrize(
    ("functions", "message"),
    [
        ({"speed": lambda v: 0.5 - v}, "speed must be positive.* -0.5 at V = 1"),
        ({"speed": lambda v: (v - 0.3) ** 2}, "speed must be positive.* 0 at V = 0.3"),
        ({"speed": lambda v: v}, "speed must be positive"),
        ({"speed": lambda v: 1 + (v > 0.5)}, "speed must be continuous, but jumps at V = 0.5"),
        ({"speed": lambda v: math.nan}, "speed returned nan"),
        ({"drift": lambda v: -0.1}, "must calm, so its drift must be 0 at V = 0"),
        ({"drift": lambda v: v * (v - 0.9)}, "drift must calm.* 0.1 at V = 1"),
        ({"drift": lambda v: -0.85 * v}, "opens the end 0.* 0.01 at V = 1"),
        ({"noise": lambda v: 0.9}, "must calm, so its noise must be 1 at V = 0"),
        ({"noise": lambda v: 1 + v * (0.2 - v)}, "noise must calm.* 1.01 at V = 0.1"),
        ({"noise": lambda v: 1 - v}, "noise must be positive"),
        ({"drift": ([0, 0.5], [0, -0.1])}, "drift covers V from 0 to 0.5, but with this payoff V runs from 0 to 1"),
        ({"drift": ([0.1, 1], [0, -0.1])}, "must cover V = 0"),
        ({"speed": ([0, 1, 0.5], [1, 1, 1])}, "V must ascend"),
        ({"speed": ([0, 1], [1, 1, 1])}, "2 values of V, but 3"),
        ({"speed": [0.5, 1]}, "must be a pair of sequences"),
    ],
)
def test_refusals_name_their_cause(functions, message):
    for call in (pj.solve, lambda m: pj.solve(m, method="monotone"), pj.simulate, lambda m: pj.scan(m, R=[0.1])):
        with pytest.raises(ValueError, match=message):
            call(model_with(**functions))


def test_the_conditions_hold_only_where_the_payoff_lets_v_go():
    assert 0 < pj.solve(model_with(speed=lambda v: 0.5 - v), lambda z: 0.4, tol=1e-3)(0.5, 0.6) < 0.4
    assert pj.solve(ELASTIC, lambda z: 0.0)(1, 1) == 0
    with pytest.raises(ValueError, match="opens the end 0"):
        pj.solve(ELASTIC, "f3")
    with pytest.raises(ValueError, match=r"drift must calm.* at V = -1"):
        pj.solve(ELASTIC, lambda z: -1)


@pytest.mark.parametrize("options", [pytest.param({"tol": 1e-3}, marks=pytest.mark.heavy), {"method": "monotone"}])
def test_a_shock_is_reported(options, tmp_path):
    falling = pj.TourismModel(c=0.05, feedback=pj.Feedback(speed=lambda v: 2 - 1.5 * v))
    with pytest.warns(pj.AccuracyWarning, match="makes a shock"):
        solution = pj.solve(falling, **options)
    solution.save(tmp_path / "v.npz")
    assert pj.load(tmp_path / "v.npz").shock == solution.shock
    assert pj.solve(replace(falling, feedback=pj.Feedback(speed=lambda v: 0.5 + 1.5 * v)), **options).shock is None


@pytest.mark.parametrize("options", [{"tol": 1e-4}, {"method": "monotone", "n": 40}])
def test_a_saved_solution_keeps_its_feedback(options, tmp_path):
    model = model_with(speed=pj.TanhFeedback(0.4), drift=lambda v: -0.8 * v, noise=([0, 2], [1, 0.8]))
    solution = pj.solve(model, **options)
    solution.save(tmp_path / "v.npz")
    assert np.load(tmp_path / "v.npz")["format_version"] == 2
    loaded = pickle.loads(pickle.dumps(pj.load(tmp_path / "v.npz")))
    np.testing.assert_array_equal(loaded.values, solution.values)
    assert replace(loaded.model.feedback, drift=None) == replace(model.feedback, drift=None)
    np.testing.assert_array_equal(pj.solve(loaded.model, **options).values, solution.values)
    if solution.method == "spectral":
        assert len({pj.simulate(model, solution=s, paths=20, seed=1, dt=0.1).steps for s in (solution, loaded)}) == 1
    else:
        with pytest.raises(ValueError, match="must follow a spectral solution"):
            pj.simulate(model, solution=loaded)
    with pytest.raises(ValueError, match="another model"):
        pj.simulate(replace(model, feedback=replace(model.feedback, drift=lambda v: -0.7 * v)), solution=loaded)
    with pytest.raises(ValueError, match="drift covers V from 0 to 1"):
        pj.solve(loaded.model, lambda z: 1.05)


@pytest.mark.heavy
def test_decisions():
    rate = pj.required_rate(ELASTIC, 0.1, 1, risk=0.01)
    assert pj.solve(replace(ELASTIC, R=rate))(0.1, 1) == pytest.approx(0.01, abs=1e-7)
    assert pj.required_rate(ELASTIC, 1, 1, risk=0.8) == 0
    with pytest.raises(pj.NoSafeRateError):
        pj.required_rate(ELASTIC, 1, 1, risk=0.7)
    below, above = pj.scan(ELASTIC, x=0.5, R=[0.1999, 0.2001]).values
    assert pj.sensitivity(ELASTIC, 0.5, 1)["R"] == pytest.approx((above - below) / 2e-4, abs=1e-4)


def test_the_sensitivity_of_a_kinked_feedback_asks_for_no_more_than_it_needs(monkeypatch):
    asked = []

    def solved(model, payoff, settings):
        asked.append(settings.options["tol"])
        return SimpleNamespace(_at=lambda x, z: model.R**2)

    monkeypatch.setattr("pyjacobi._tourism.policy.solved", solved)
    assert pj.sensitivity(model_with(drift=([0, 0.3, 1], [0, 0, -0.5])))["R"] == pytest.approx(0.4)
    assert 1e-8 < min(asked) < 1e-6


def test_a_scan_over_kappa_keeps_the_other_functions():
    (value,) = pj.scan(ELASTIC, kappa=[0.3], tol=1e-4).values
    both = replace(ELASTIC, feedback=replace(ELASTIC.feedback, speed=pj.TanhFeedback(0.3)))
    assert value == pj.solve(both, tol=1e-4)(0.1, 1)
    with pytest.raises(ValueError, match="kappa does not apply"):
        pj.scan(model_with(speed=2), kappa=[0.3])
