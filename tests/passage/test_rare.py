"""Relative errors, and what is shown or refused without them."""

import contextlib
import math
import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

import pyjacobi as pj
from validation.random_models import on_uneven_clock
from validation.suite import REFERENCE, read_reference

RESERVOIR = pj.JacobiProcess(1, 0.6, 0.3)
ROWS = [{name: float(value) for name, value in row.items()} for row in read_reference(REFERENCE, "rare.csv")]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['probability']:.0e}")
def test_stored_values(row):
    process = pj.JacobiProcess(row["a"], row["b"], row["c"])
    fp = pj.first_passage(process, row["x"], row["horizon"], upper=row["upper"], rtol=1e-6)
    assert abs(fp.p_upper - row["probability"]) <= fp.error_upper + row["uncertainty"]
    assert fp.error_upper <= 1e-6 * fp.p_upper


@pytest.mark.parametrize(("size", "horizon", "expected"), [(1e9, 1e9, 1.22635e-12), (1000, 200, 1.17458e-22)])
def test_early_fixation_from_one_copy(size, horizon, expected):
    fp = pj.first_passage(pj.wright_fisher(size), 0.5 / size, horizon, rtol=1e-6)
    assert f"{fp.p_upper:.5e}" == f"{expected:.5e}"


@pytest.mark.parametrize("uneven", [False, pytest.param(True, marks=pytest.mark.heavy)])
def test_each_side_and_each_start(uneven):
    """The process is its own mirror image."""
    process, starts = pj.JacobiProcess(1.2, 0.6, 0.3), np.array([0.1, 0.3, 0.5, 0.7, 0.9])
    plain = pj.first_passage(process, starts, 0.3, 0.1, 0.9, rtol=1e-8)
    fp = pj.first_passage(on_uneven_clock(process, 0.3) if uneven else process, starts, 0.3, 0.1, 0.9, rtol=1e-5)
    assert fp.p_upper[0] == 0 < fp.p_upper[1] < 1e-15 < fp.p_upper[3] < fp.p_upper[4] == 1
    for found in (fp.p_upper, fp.p_lower[::-1]):
        np.testing.assert_allclose(found, plain.p_upper, rtol=1e-5)
    assert (fp.error_lower <= 1e-5 * fp.p_lower).all()
    assert pickle.loads(pickle.dumps(fp)).rtol == 1e-5


def test_a_discounted_value_is_relative_too():
    """Without a horizon it is a ratio of hypergeometric functions."""
    from scipy.special import hyp2f1

    total, rate = 2 / 0.09 - 1, 0.5
    k = (total + math.sqrt(total**2 - 8 * rate / 0.09)) / 2
    expected = np.divide(*hyp2f1(k, total - k, 1.2 / 0.09, [0.5, 0.999]))
    assert expected < 1e-16
    for horizon in (math.inf, 80):
        fp = pj.first_passage(RESERVOIR, 0.5, horizon, upper=0.999, rtol=1e-6)
        assert fp.discounted(rate) == pytest.approx(expected, rel=1e-6, abs=0)


def test_where_it_cannot_it_says_so():
    with pytest.raises(pj.ConvergenceError, match=r"upper side from x = 0\.5: it is below 1e-100"):
        pj.first_passage(RESERVOIR, 0.5, 0.005, upper=0.9, rtol=1e-6)


@pytest.mark.parametrize(
    ("rtol", "error"), [(0, ValueError), (1, ValueError), (math.nan, ValueError), ("1", TypeError)]
)
def test_a_bad_rtol_is_named(rtol, error):
    with pytest.raises(error, match="rtol"):
        pj.first_passage(RESERVOIR, 0.5, 1, rtol=rtol)


@pytest.mark.heavy
def test_the_curve_and_the_quantiles_of_a_rare_side():
    def by(time):
        return pj.first_passage(RESERVOIR, 0.5, time, upper=0.99, rtol=1e-4)

    fp = by(2)
    assert fp.cdf(1) == pytest.approx(by(1).p_upper, abs=1e-4 * fp.p_upper)
    for side in ("upper", "either"):
        for level in (fp.p_upper / 2, fp.p_upper * 1e-5):
            assert by(fp.quantile(level, side)).p_upper == pytest.approx(
                level, rel=0.1 if level < 1e-13 else 3e-4, abs=0
            )


@pytest.mark.heavy
def test_a_rare_level_of_either_side():
    def by(time, **options):
        return pj.first_passage(pj.JacobiProcess(1, 0.5, 0.3), 0.5, time, 0.2, 0.8, **options)

    then = by(by(2).quantile(1e-12, "either"), rtol=1e-6)
    assert then.p_lower + then.p_upper == pytest.approx(1e-12, rel=1e-4, abs=0)


def test_a_quantile_within_a_probability_without_digits_is_refused():
    fp = pj.first_passage(RESERVOIR, 0.5, 2, upper=0.999)
    with pytest.raises(pj.ConvergenceError, match=r"too few digits for a quantile.*rtol"):
        fp.quantile(2.6e-19)
    assert fp.quantile([0, 0.5]).tolist() == [0, math.inf]


def test_a_person_sees_only_supported_digits():
    assert "p_lower=0, p_upper=0.082831980, error=" in repr(pj.first_passage(RESERVOIR, 0.5, 2, upper=0.8))
    tiny = pj.first_passage(RESERVOIR, 0.5, 0.05, upper=0.9)
    assert "p_upper < 1e-0" in repr(tiny)
    assert "pass rtol" in repr(tiny)
    ax = tiny.plot(Figure().add_subplot())
    assert not ax.lines
    assert "upper side's probability is < 1e-0" in ax.get_title()
    certified = repr(pj.first_passage(RESERVOIR, [0.5, 0.95], 0.05, upper=0.9, rtol=1e-6))
    assert "p_upper=[9.197760" in certified
    assert "e-45, 1]" in certified


@pytest.mark.heavy
def test_a_tiny_curve_is_drawn_to_its_own_scale():
    fp = pj.first_passage(RESERVOIR, 0.5, 2, upper=0.999, rtol=1e-3)
    (line,) = fp.plot(Figure().add_subplot()).lines
    assert line.get_ydata()[-1] == pytest.approx(5.1774e-19, rel=2e-3, abs=0)


@pytest.mark.parametrize("side", ["lower", "upper"])
def test_an_early_arrival_with_a_strong_drift(side):
    """Its Laplace transform is below the least double. The value is the marcher's."""
    process, x, threshold = (
        (pj.JacobiProcess(1, 1.3, 0.02), 0.3, 0.9) if side == "upper" else (pj.JacobiProcess(1, -0.3, 0.02), 0.7, 0.1)
    )
    fp = pj.first_passage(process, x, 0.75, rtol=1e-6, **{side: threshold})
    assert getattr(fp, f"p_{side}") == pytest.approx(1.4042516e-42, rel=1e-6, abs=0)


@pytest.mark.parametrize(("upper", "horizon"), [(0.99, 1e8), (0.999, 1e11), (0.999, 1e13)])
def test_a_slow_leak_adds_up_over_a_long_horizon(upper, horizon):
    """The time of such a hit is exponential."""
    mean = pj.first_passage(RESERVOIR, 0.5, math.inf, upper=upper).mean_time()
    fp = pj.first_passage(RESERVOIR, 0.5, horizon, upper=upper)
    assert fp.p_upper == pytest.approx(-math.expm1(-horizon / mean), abs=1e-7)


@pytest.mark.heavy
@pytest.mark.parametrize("question", [lambda fp: fp.cdf(1e13), lambda fp: 1 - fp.mass_below(1e13, 1)])
def test_the_forward_march_finds_a_slow_leak_or_refuses(question):
    fp = pj.first_passage(pj.JacobiProcess(3, 1.2, 0.3), 0.4, 1e13, upper=0.87, tol=1e-5)
    assert fp.p_upper == pytest.approx(5.17e-4, abs=1e-5)
    with contextlib.suppress(pj.ConvergenceError):
        assert question(fp) == pytest.approx(fp.p_upper, abs=2e-5)


@pytest.mark.heavy
def test_a_rare_side_from_beside_the_other_threshold():
    process, question = pj.JacobiProcess(0.0688, 0.0188, 0.2564), (0.273, 0.1757, 0.2268, 0.9263)
    even, uneven = (pj.first_passage(p, *question, rtol=1e-3) for p in (process, on_uneven_clock(process, 0.1757)))
    assert uneven.p_upper == pytest.approx(even.p_upper, rel=1e-3, abs=0)
    assert 0 < even.p_upper < 1e-43


def test_the_side_that_can_be_had_comes_with_a_bound_for_the_other():
    """From one copy the allele is soon lost, and has no time to fix."""
    fp = pj.first_passage(pj.wright_fisher(1e4), 5e-5, 20, rtol=1e-6)
    assert fp.p_lower == pytest.approx(pj.first_passage(pj.wright_fisher(1e4), 5e-5, 20, tol=1e-9).p_lower, rel=1e-6)
    assert fp.error_lower <= 1e-6 * fp.p_lower
    assert fp.p_upper <= fp.error_upper <= 1e-100
    assert "p_upper < 1e-" in repr(fp)
    assert "too small even for rtol" in repr(fp)
