"""Ends that reflect, thresholds that move, and coefficients that vary."""

import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import pyjacobi as pj
from validation import closed_forms, collocation, wider
from validation.suite import REFERENCE, read_reference

RESERVOIR = pj.JacobiProcess(1, 0.6, 0.4)
STORED = read_reference(REFERENCE, "wider.csv")


@pytest.mark.parametrize("row", STORED, ids=range(1, len(STORED) + 1))
def test_stored_values(row):
    process, *limits = wider.case_of(row)
    passage = pj.first_passage(process, float(row["x"]), *limits)
    found = [getattr(passage, f"p_{row['side']}"), passage.cdf(passage.horizon, row["side"])]
    assert found == pytest.approx([float(row["probability"])] * 2, abs=1e-7 + float(row["uncertainty"]))


@pytest.mark.heavy
@pytest.mark.parametrize("row", [STORED[11]], ids=["moving"])
def test_the_collocation_solver_gives_them_too(row):
    case = wider.case_of(row)
    found, _ = collocation.hit_values(case, [float(row["x"])], case.horizon, 0.0)
    assert found[0, int(row["side"] == "upper")] == pytest.approx(float(row["probability"]), abs=1e-9)


@pytest.mark.parametrize("b", [0.2, 1e-4])
def test_a_reflecting_end_gives_the_hypergeometric_solution(b):
    passage = pj.first_passage(pj.JacobiProcess(1, b, 1), [0, 0.3], math.inf, "reflect", 0.7, tol=1e-10)
    at = [closed_forms.laplace_transform(1, b, 1, 0.5, x) for x in (0, 0.3, 0.7)]
    np.testing.assert_allclose(passage.discounted(0.5), np.divide(at[:2], at[2]), rtol=0, atol=1e-10)


def test_paths_wait_on_an_end_while_the_drift_points_outward():
    late = pj.JacobiProcess(1, pj.Epochs({0: -0.5, 1: 0.6}), 0.8)
    waited = pj.first_passage(late, 0, 2, "reflect", 0.7)
    at_once = pj.first_passage(pj.JacobiProcess(1, 0.6, 0.8), 0, 1, "reflect", 0.7)
    assert [waited.p_upper, waited.cdf(2)] == pytest.approx([at_once.p_upper] * 2, abs=2e-7)
    assert waited.mass_below(0.9, 0) == pytest.approx(1, abs=1e-7)


def test_an_end_that_holds_paths_for_ever_is_never_left():
    passage = pj.first_passage(pj.JacobiProcess(0, 0, 1), 0.25, math.inf, "reflect")
    assert (passage.p_lower, passage.p_upper) == (0, pytest.approx(0.25))


def test_a_threshold_that_jumps_catches_the_paths_beyond_it():
    passage = pj.first_passage(RESERVOIR, 0.5, 1, upper=pj.Epochs({0: 0.9, 0.5: 0.6, 0.5 + 1e-12: 1}))
    before = pj.first_passage(RESERVOIR, 0.5, 0.5, upper=0.9)
    caught = 1 - before.mass_below(0.5, 0.6)
    assert [passage.p_upper, passage.cdf(0.6)] == pytest.approx([caught] * 2, abs=3e-6)
    assert passage.cdf(0.5 - 1e-9) == pytest.approx(before.p_upper, abs=2e-7)
    assert passage.quantile(caught / 2) == pytest.approx(0.5)


@pytest.mark.parametrize(
    "upper",
    [
        ([0, 0.4, 1], [0.8, 1, 0.7]),
        ([0, 0.3, 0.6, 1], [1, 1, 0.7, 1]),
        pytest.param(lambda t: 1 - 0.3 * math.cos(3 * t) ** 2, marks=pytest.mark.heavy),
    ],
    ids=["touches", "rests", "grazes"],
)
def test_a_threshold_may_reach_its_end(upper):
    passage = pj.first_passage(RESERVOIR, 0.6, 1, upper=upper)
    estimate = pj.simulate(RESERVOIR, 0.6, horizon=1, upper=upper, paths=20_000, seed=1)
    assert passage.cdf(1) == pytest.approx(passage.p_upper, abs=2e-7)
    assert estimate.mean == pytest.approx(passage.p_upper, abs=4 * estimate.stderr)


@pytest.mark.parametrize("name", ["a", "b", "c", "s", "lower", "upper"])
def test_every_form_of_a_jump_gives_the_same(name):
    given = {"a": 1, "b": 0.6, "c": 0.4, "s": 0.5, "lower": 0.2, "upper": 0.8}
    first, second = given[name], 0.9 * given[name]
    found = []
    for form in (
        pj.Epochs({0: first, 0.3: second}),
        ([0, 0.3, 0.3, 1], [first, first, second, second]),
        lambda t: first if t < 0.3 else second,
        first,
    ):
        a, b, c, s, lower, upper = (given | {name: form}).values()
        passage = pj.first_passage(pj.JacobiProcess(a, b, c, s), 0.4, 1, lower, upper, tol=1e-6)
        found.append(passage.p_upper - passage.p_lower)
    assert found[1:3] == pytest.approx([found[0]] * 2, abs=2e-6)
    assert abs(found[3] - found[0]) > 1e-4


def test_a_very_short_epoch_is_not_stepped_over():
    """For a neutral process, c only sets the clock."""
    burst = pj.JacobiProcess(0, 0, pj.Epochs({0: 0.1, 0.5: 2.0**10, 0.5 + 2.0**-20: 0.1}))
    steady = pj.first_passage(pj.JacobiProcess(0, 0, 1), 0.3, 1 + 0.01 * (1 - 2.0**-20))
    passage = pj.first_passage(burst, 0.3, 1)
    assert [passage.p_upper, passage.cdf(1)] == pytest.approx([steady.p_upper] * 2, abs=2e-7)


@pytest.mark.heavy
def test_a_narrow_pulse_is_a_shift():
    """Within it, b moves every path up by 0.3 and nothing else happens."""
    pulse = ([0, 0.5, 0.5, 0.5 + 1e-8, 0.5 + 1e-8, 1], [0, 0, 3e7, 3e7, 0, 0])
    before = pj.first_passage(pj.JacobiProcess(0, 0, 0.5), 0.5, 0.5)
    passage = pj.first_passage(pj.JacobiProcess(0, pulse, 0.5), 0.5, 0.5 + 1e-8)
    assert passage.p_upper == pytest.approx(1 - before.p_lower - before.mass_below(0.5, 0.7), abs=1e-6)


def test_no_horizon_with_a_table_that_ends_at_infinity():
    limits = {"lower": "reflect", "upper": ([0, 1, math.inf], [0.9, 0.7, 0.7])}
    passage = pj.first_passage(pj.JacobiProcess(1, pj.Epochs({0: 0.1, 2: 0.6}), 0.6), [0.2, 0.6], math.inf, **limits)
    t = np.linspace(0, 80, 8001)
    np.testing.assert_allclose(passage.p_upper, 1, atol=1e-7)
    np.testing.assert_allclose(passage.mean_time(), integrate.simpson(passage.survival(t), x=t), rtol=1e-6)
    assert passage.discounted(0.3) == pytest.approx(integrate.simpson(passage.pdf(t) * np.exp(-0.3 * t), x=t), abs=1e-4)


@pytest.mark.heavy
def test_a_start_close_to_a_threshold_reaches_the_finest_tolerance():
    passage = pj.first_passage(pj.JacobiProcess(0.8, -0.08, 0.9), 0.2 + 7e-6, 0.3, 0.2, 0.6, tol=1e-10)
    assert passage.cdf(0.3, "lower") == pytest.approx(passage.p_lower, abs=2e-10)


@pytest.mark.heavy
def test_a_start_close_to_an_end_reaches_it_too():
    b = ([0, 0.14, 0.24, 0.24, 0.8, 1], [-0.07, 1.39, -0.06, 1.46, 0.2, 1.45])
    passage = pj.first_passage(pj.JacobiProcess(1.35, b, 0.73), 2e-5, 1, tol=1e-10)
    assert passage.cdf(1) == pytest.approx(passage.p_upper, abs=2e-10)


def test_the_density_tends_to_the_beta_law():
    x = np.linspace(0.01, 0.99, 50)
    passage = pj.first_passage(pj.JacobiProcess(1, 0.3, 1), 0.9, 30, "reflect", "reflect")
    np.testing.assert_allclose(passage.density(30, x), stats.beta.pdf(x, 0.6, 1.4), rtol=1e-5)
    np.testing.assert_allclose(passage.mass_below(30, x), stats.beta.cdf(x, 0.6, 1.4), atol=1e-7)


def test_the_density_of_a_neutral_allele_flattens():
    """Kimura (1955): it tends to 6 p (1 - p) exp(-c^2 t), up to both ends."""
    density = pj.first_passage(pj.JacobiProcess(0, 0, 1), 0.5, 3).density(3, [0, 1e-12, 0.3, 1])
    np.testing.assert_allclose(density, 1.5 * math.exp(-3), rtol=1e-3)


@pytest.mark.parametrize("row", [STORED[1], STORED[6], STORED[11]], ids=["selection", "seasonal", "moving"])
def test_the_density_has_the_mass_that_has_not_hit(row):
    process, horizon, *sides = wider.case_of(row)
    passage = pj.first_passage(process, float(row["x"]), horizon, *sides)
    limits = [side(horizon) if callable(side) else side for side in sides]
    mass, _ = integrate.quad(lambda x: passage.density(horizon, x), *limits, epsabs=1e-8, limit=200)
    assert mass + passage.p_lower + passage.p_upper == pytest.approx(1, abs=1e-7)


def test_the_density_broadcasts_and_is_zero_past_the_thresholds():
    passage = pj.first_passage(RESERVOIR, [0.1, 0.5], 1, 0.2, 0.8, tol=1e-4)
    density = passage.density([[0.5], [1]], [0.1, 0.5, 0.9])
    assert (density > 0).tolist() == [[[False] * 3] * 2, [[False, True, False]] * 2]
    with pytest.raises(ValueError, match="t must be positive"):
        passage.density(0, 0.5)


def test_a_result_pickles_whatever_its_functions():
    passage = pj.first_passage(
        pj.JacobiProcess(1, 0.6, lambda t: 0.4 + t), 0.5, 1, "reflect", lambda t: 0.9 - 0.1 * t, 1e-4
    )
    copy = pickle.loads(pickle.dumps(passage))
    assert (copy.lower, copy.upper(1), copy.cdf(0.5)) == ("reflect", pytest.approx(0.8), passage.cdf(0.5))


@pytest.mark.heavy
def test_a_front_that_rounding_blurs_is_refused_by_its_cause():
    with pytest.raises(pj.ConvergenceError, match="noise is too weak beside the drift"):
        pj.first_passage(pj.JacobiProcess(1, 1.3, 1e-6), 0.3, math.log(1 / 0.3))  # when the paths arrive


@pytest.mark.parametrize(
    ("process", "first", "then"), [(pj.JacobiProcess(1, 0.8, 1), 0, 1e-7), (pj.JacobiProcess(1, 0.5, 0.5), 0.2, 1e-9)]
)
def test_the_curve_after_a_threshold_jumps_close_to_its_end(process, first, then):
    fp = pj.first_passage(process, 0.5, 1, lower=pj.Epochs({0: first, 0.5: then}))
    assert fp.p_lower > 1e-5
    assert fp.cdf(1, "lower") == pytest.approx(fp.p_lower, abs=1e-7)
