import math
import re

import numpy as np
import pytest
from scipy import stats

import pyjacobi as pj
from validation.random_models import random_problem, uncertain_start

NOMINAL = pj.TourismModel()
MEAN_FIELD = pj.TourismModel(feedback=pj.TanhFeedback(0.5))
SEASONAL = pj.JacobiProcess(0.2, pj.Seasonal(0.08, (0,), (0.04,), period=2), 0.7)


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore:.*the default step can leave a bias")
@pytest.mark.parametrize(
    ("seed", "mean_field", "paths"),
    [*((k, False, 40_000) for k in range(24)), *((k, True, 20_000) for k in range(5)), (5, True, 1000)],
)
def test_bessel_agrees_with_the_spectral_solver(seed, mean_field, paths):
    """In the last, omega is nearly 0, and each path takes very many steps."""
    model, payoff, discount = random_problem(seed, mean_field)
    start = uncertain_start(model, seed)
    solution = pj.solve(model, payoff, discount)
    estimate = pj.simulate(model, *start, payoff, discount, paths=paths, seed=seed)
    assert estimate.scheme == "bessel"
    assert abs(estimate.mean - solution(*start)) <= 4 * estimate.stderr + solution.error


def test_euler_has_its_known_bias():
    estimate = pj.simulate(NOMINAL, scheme="euler", dt=1e-2, paths=10**5, seed=1)
    assert estimate.mean - 0.2679869945 == pytest.approx(0.031, abs=4 * estimate.stderr + 2e-3)
    assert 0.9 * 10**5 * 150 < estimate.steps < 10**5 * math.ceil(NOMINAL.time_to_rho() / 1e-2)


@pytest.mark.parametrize(("scheme", "dt", "bias"), [("euler", 2e-3, 0.01), ("bessel", None, 0)])
def test_mean_field_paths_confirm_the_solution(scheme, dt, bias):
    solution = pj.solve(MEAN_FIELD, "f2", 0.1, tol=1e-5)
    estimate = pj.simulate(MEAN_FIELD, solution=solution, scheme=scheme, dt=dt, paths=10_000, seed=2)
    assert estimate.mean == pytest.approx(0.4454408519, abs=4 * estimate.stderr + bias)


def test_a_sweep_can_steer_the_paths_but_only_for_its_own_problem():
    solution = pj.solve(MEAN_FIELD, "f2", 0.1, method="filtered", n=200)
    estimate = pj.simulate(MEAN_FIELD, payoff="f2", solution=solution, paths=5000, seed=1)
    assert estimate.mean == pytest.approx(0.4454, abs=4 * estimate.stderr + 0.01)
    for wrong in ({"payoff": "f1"}, {"discount": 0.0}):
        with pytest.raises(ValueError, match="solution was solved for another"):
            pj.simulate(MEAN_FIELD, solution=solution, **wrong)


def test_a_mean_field_payoff_is_fitted_once():
    calls = []

    def payoff(z):
        calls.append(z)
        return z

    pj.solve(MEAN_FIELD, payoff)
    once = len(calls)
    pj.simulate(MEAN_FIELD, payoff=payoff, paths=100, seed=1)
    assert len(calls) == 2 * once


@pytest.mark.parametrize("scheme", ["euler", "bessel"])
@pytest.mark.parametrize(
    ("model", "options"), [(NOMINAL, {"payoff": "f3"}), (MEAN_FIELD, {}), (SEASONAL, {"horizon": 1, "upper": 0.4})]
)
def test_threads_do_not_change_the_bits(scheme, model, options):
    runs = [
        pj.simulate(model, 0.2, scheme=scheme, dt=0.02, paths=3001, seed=7, threads=k, **options) for k in (1, 2, 5)
    ]
    assert len({(run.mean, run.stderr, run.steps) for run in runs}) == 1
    assert runs[0].hits > 0


def test_a_fresh_seed_is_reported():
    first, second = (pj.simulate(NOMINAL, payoff="f3", paths=1000) for _ in range(2))
    assert first.seed != second.seed
    assert pj.simulate(NOMINAL, payoff="f3", paths=1000, seed=first.seed).mean == first.mean != second.mean


def test_interval_is_open_with_no_hits():
    model = pj.TourismModel(R=2)
    estimate = pj.simulate(model, paths=1000, seed=1)
    assert (estimate.hits, estimate.mean, estimate.interval()[0]) == (0, 0, 0)
    assert 1 - 0.025 ** (1 / 1000) < estimate.interval(0.95)[1] < 0.005  # Clopper and Pearson's exact limit
    assert pj.simulate(model, payoff="f3", paths=1000, seed=1).interval()[1] == pytest.approx(
        33.64 * estimate.interval()[1]
    )


def test_interval_covers_a_rare_hit():
    model = pj.TourismModel(R=0.3)
    truth = pj.solve(model, "f2", tol=1e-6)(0.1, 1)
    intervals = [pj.simulate(model, payoff="f2", paths=300, seed=seed).interval() for seed in range(300)]
    assert truth * 300 < 5
    assert np.mean([low <= truth <= high for low, high in intervals]) > 0.93


def test_interval_is_the_normal_one_with_many_hits():
    estimate = pj.simulate(NOMINAL, paths=50_000, seed=1)
    assert np.diff(estimate.interval(0.99))[0] == pytest.approx(2 * 2.5758 * estimate.stderr, rel=0.01)
    assert estimate.stderr == pytest.approx(math.sqrt(estimate.mean * (1 - estimate.mean) / 49_999))


@pytest.mark.parametrize("scheme", ["euler", "bessel"])
@pytest.mark.parametrize("model", [NOMINAL, MEAN_FIELD])
def test_starts_on_the_boundary(scheme, model):
    solution = pj.solve(model, "f3", 1.0, tol=1e-3) if model.feedback else None

    def estimate(x, z):
        return pj.simulate(model, x, z, "f3", 1.0, scheme=scheme, dt=0.01, paths=600, seed=1, solution=solution)

    assert (estimate(1, 1).mean, estimate(1, 1).steps) == (pytest.approx(33.64), 0)
    assert estimate(1, 0.42).mean == estimate(0.9, 0).mean == estimate(0.9, 0.3).steps == 0
    assert 0 < estimate(0, 1).mean < 1


@pytest.mark.parametrize(
    ("process", "x", "limits"),
    [
        (SEASONAL, 0.5, {}),
        (pj.JacobiProcess(1, 0.6, 0.3), 0.6, {"lower": 0.45, "upper": 0.75}),
        (pj.JacobiProcess(1, 0.1, 0.5), 0.05, {"lower": 1e-4}),
        (pj.JacobiProcess(1, ([0, 1, 1.001, 1.002, 2], [0.5, 0.5, 300, 0.5, 0.5]), 0.3), 0.5, {"upper": 0.8}),
    ],
)
def test_hit_times_follow_the_first_passage_curve(process, x, limits):
    estimate = pj.simulate(process, x, horizon=2, paths=20_000, seed=4, hit_times=True, **limits)
    passage = pj.first_passage(process, x, 2, tol=1e-5, **limits)
    assert estimate.mean == pytest.approx(estimate.p_lower + estimate.p_upper)
    assert (np.isinf(estimate.hit_times) == (estimate.hit_sides == 0)).all()
    for side, sign in (("lower", -1), ("upper", 1)):
        p, times = getattr(passage, f"p_{side}"), estimate.hit_times[estimate.hit_sides == sign]
        assert times.size == round(getattr(estimate, f"p_{side}") * 20_000)
        assert stats.binomtest(times.size, 20_000, p).pvalue > 1e-4
        if times.size:
            assert stats.kstest(passage.cdf(times, side) / p, "uniform").pvalue > 1e-4


def test_euler_bridges_an_interior_threshold():
    process, problem = pj.JacobiProcess(1, 0.6, 0.3), {"x": 0.6, "horizon": 1, "upper": 0.75}
    estimate = pj.simulate(process, scheme="euler", dt=0.01, paths=40_000, seed=1, **problem)
    assert estimate.mean == pytest.approx(pj.first_passage(process, **problem).p_upper, abs=4 * estimate.stderr)


def test_side_and_discount_of_a_process():
    estimate = pj.simulate(SEASONAL, 0.5, horizon=2, side="lower", discount=0.7, paths=20_000, seed=1)
    exact = pj.first_passage(SEASONAL, 0.5, 2, tol=1e-5).discounted(0.7, "lower")
    assert estimate.mean == pytest.approx(exact, abs=4 * estimate.stderr)


def test_sampled_paths_have_the_stationary_law():
    process = pj.JacobiProcess(2, 0.6, 0.8)
    samples = pj.simulate(process, 0.9, horizon=5, times=[0, 0.3, 5], sample_paths=5000, paths=1, seed=1).samples
    assert (samples.x[:, 0] == 0.9).all()
    assert samples.x[:, 1].mean() == pytest.approx(0.3 + 0.6 * math.exp(-0.6), abs=0.01)
    assert stats.kstest(samples.x[:, 2], "beta", args=(1.2 / 0.64, 2.8 / 0.64)).pvalue > 1e-4


@pytest.mark.parametrize("model", [NOMINAL, MEAN_FIELD])
def test_sample_paths_stay_where_they_hit_and_leave_the_estimate_alone(model):
    plain, drawn = (pj.simulate(model, 0.4, paths=1000, seed=1, sample_paths=k) for k in (None, 30))
    samples = drawn.samples
    assert plain.mean == drawn.mean
    assert samples.x.shape == samples.z.shape == (30, 201)
    assert ((samples.x == 1) == (samples.t >= samples.hit_times[:, None])).all()
    assert np.isfinite(samples.hit_times).any()
    assert (np.diff(samples.z) <= 0).all()


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore:.*the default step can leave a bias")
def test_paths_resolve_feedback_that_acts_only_beside_the_boundary():
    model = pj.TourismModel(R=3, feedback=pj.TanhFeedback(0.1, 0.5))
    estimate = pj.simulate(model, 0.9, paths=20_000, seed=1)
    assert estimate.mean == pytest.approx(pj.solve(model)(0.9, 1), abs=4 * estimate.stderr)


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore:.*the default step can leave a bias")
def test_paths_that_do_not_give_v_back_say_so():
    model = pj.TourismModel(feedback=pj.TanhFeedback(0.1, 0.5))
    with pytest.warns(RuntimeWarning, match="disagrees with the V"):
        pj.simulate(model, 0.6, payoff=lambda z: z > 0.7, paths=2000, seed=1)


@pytest.mark.parametrize(("scheme", "dt"), [("bessel", None), ("euler", 1e-3)])
def test_single_noise_agrees_with_the_solver(scheme, dt):
    question = {"model": pj.JacobiProcess(1, 0.6, 0.3, 1), "x": 0.5, "horizon": 1, "upper": 0.75}
    double, single = (
        pj.simulate(**question, paths=40_000, seed=1, scheme=scheme, dt=dt, noise=noise)
        for noise in ("double", "single")
    )
    truth = pj.first_passage(question.pop("model"), **question).p_upper
    assert single.mean != double.mean
    assert single.mean == pytest.approx(truth, abs=4 * single.stderr)


def test_single_noise_moves_a_path_beside_an_end_but_none_on_it():
    def lost(x, **sides):
        options = {"paths": 1000, "seed": 1, "scheme": "euler", "dt": 0.01, "noise": "single"}
        return pj.simulate(pj.JacobiProcess(0, 0, 1), x, horizon=1, sample_paths=100, **options, **sides)

    assert lost(1e-60).p_lower > 0.9
    assert not lost(0, lower="reflect").samples.x.any()


def test_an_unknown_noise_is_named():
    with pytest.raises(ValueError, match="noise"):
        pj.simulate(NOMINAL, noise="half")


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (pj.TourismModel(R=3, feedback=pj.TanhFeedback(0.15, 0.5)), "sharp feedback"),
        (pj.TourismModel(0.9, 0.2, 1.9, pj.TanhFeedback(0.3, 0.5)), "weak noise"),
        (pj.TourismModel(0.49, 0.988, 9.5), "fast policy"),
    ],
)
def test_a_default_step_that_may_be_biased_says_so(model, cause):
    options = {"x": 0.99, "paths": 100, "seed": 1}
    if model.feedback:
        options["solution"] = pj.solve(model, method="monotone", n=20)
    with pytest.warns(pj.AccuracyWarning, match=f"{cause}.*bias") as caught:
        pj.simulate(model, **options)
    assert caught[0].filename == __file__
    pj.simulate(model, dt=1e-3, **options)  # a step of the user's own draws none


def test_an_estimate_shows_only_supported_digits():
    assert re.match(
        r"Estimate\(mean=0\.\d{3}, stderr=0\.00\d\d, paths=3000, ", repr(pj.simulate(NOMINAL, paths=3000, seed=1))
    )
