"""Weak noise and a well: no path may leak through a barrier, however long it waits."""

import math

import numpy as np
import pytest

import pyjacobi as pj
from validation.random_models import on_uneven_clock

J = pj.JacobiProcess
WELL = J(1, 0.5, 0.05)


@pytest.fixture(params=["", "march"])
def route(request, monkeypatch):
    monkeypatch.setenv("PYJACOBI_ROUTE", request.param)


@pytest.mark.usefixtures("route")
@pytest.mark.parametrize(
    ("process", "x", "horizon", "sides"),
    [(WELL, 0.5, 1000, (0, 0.9)), (pj.wright_fisher(1e6, s=-0.008, v=1e-8), 0, 1e5, ("reflect", 0.5))],
    ids=["a stable reservoir", "a harmful allele"],
)
def test_what_cannot_happen_is_not_certain(process, x, horizon, sides):
    fp = pj.first_passage(process, x, horizon, *sides)
    assert fp.p_upper <= fp.error <= fp.tol
    assert fp.cdf(horizon) <= fp.tol


def test_how_rare_it_is():
    assert f"{pj.first_passage(WELL, 0.5, 1000, upper=0.9, rtol=1e-3).p_upper:.1e}" == "8.3e-174"


@pytest.mark.usefixtures("route")
def test_a_start_on_the_ridge_between_two_wells():
    fp = pj.first_passage(J(0.01, 0.005, 0.0062, s=-2, h=3.6), 0.581, 340, "reflect", 0.95)
    assert [fp.p_upper, fp.cdf(340)] == pytest.approx([0.527745] * 2, abs=6e-7)


@pytest.mark.parametrize(
    ("process", "x", "horizon", "sides", "tol", "exact"),
    [
        (J(0.0126331058, 0.0105521935, 0.0011000878), 0.07372031, 59.51138444, (0.05165541, 0.84336021), 1e-5, (0, 0)),
        (J(1, -0.085103347, 0.0034233265), 0.95531726, 3.14875935, (0, 0.95541281), 1e-3, (1, 0)),
        (
            J(3792762.06, 870279.73, 2.3321636, 955.0373, -0.89623),
            0.7794651,
            1.03892e-6,
            (0.22757617, 0.7795404),
            1e-3,
            (0, 0),
        ),
    ],
)
def test_ripples_beside_a_front_count_in_the_error(process, x, horizon, sides, tol, exact):
    fp = pj.first_passage(process, x, horizon, *sides, tol)
    assert abs(fp.p_lower - exact[0]) <= fp.error_lower
    assert abs(fp.p_upper - exact[1]) <= fp.error_upper


def test_a_curve_is_not_levelled_up_to_a_ripple():
    process = J(0.13614543, 0.04683727, 0.30175713, 31.53227633, -0.85864738)
    fp = pj.first_passage(process, 0.31407867, 0.22906308, "reflect", 1 - 1e-9, 1e-4)
    assert fp.cdf(fp.horizon) == pytest.approx(3.9e-8, abs=1e-4)


def test_a_curve_with_no_horizon():
    fp = pj.first_passage(J(1, 0.03, 0.05), 0.03, math.inf, upper=0.8)
    assert fp.p_upper == pytest.approx(1)
    assert fp.cdf(70) <= fp.tol


@pytest.mark.heavy
def test_a_plain_forecast_far_from_its_threshold():
    random, data = np.random.default_rng(1), [0.06]
    for _ in range(300):
        data.append(0.06 + 0.5 * (data[-1] - 0.06) + 0.0087 * random.normal())
    assert pj.forecast((np.arange(301), data), horizon=100, upper=0.9, model="plain").risk < 1e-7


def test_a_jump_after_a_long_wait():
    b = ([0, 221.2345, 221.2345, 443], [0.49898927, 0.49898927, 0.84494485, 0.845])
    fp = pj.first_passage(J(1, b, 0.15592579), 0.53040628, 442.469, 0.17318691, 0.77338287, tol=1e-4)
    assert abs(fp.p_lower + fp.p_upper - 1) <= fp.error <= 1e-4


def test_a_long_wait_does_not_round_the_time_of_what_came_before():
    """Once b has fallen, the threshold is out of reach."""
    process = J(1, pj.Epochs({0: 0.9, 1.37: 0.5}), 0.05)
    soon, late = (pj.first_passage(process, 0.5, horizon, upper=0.8).p_upper for horizon in (20, 1e11))
    assert 0.1 < soon < 0.9
    assert late == pytest.approx(soon, abs=2e-7)


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("process", "sides", "horizon"),
    [(J(1, 0.47514549, 0.14607689), (0.12887446, 0.85691507), 1.0354e13), (J(1, 0.5, 0.02), (0.45, 0.551), 2e10)],
)
def test_an_escape_whose_slope_is_below_rounding(process, sides, horizon):
    """Its time is exponential, and Feller's integrals give the mean and the side."""
    endless = pj.first_passage(process, process.b, math.inf, *sides)
    expected = -math.expm1(-horizon / endless.mean_time()) * np.array([endless.p_lower, endless.p_upper])
    assert 0.01 < expected.sum() < 0.99
    fp = pj.first_passage(process, process.b, horizon, *sides)
    assert np.abs([fp.p_lower, fp.p_upper] - expected).max() <= fp.error


def test_an_escape_that_takes_6e19_of_the_process_s_own_times():
    process = J(1e6, 5e5, 80)
    mean = pj.first_passage(process, 0.5, math.inf, upper=0.755).mean_time()
    assert 5e13 < mean < 7e13
    assert pj.first_passage(process, 0.5, mean, upper=0.755, tol=1e-5).p_upper == pytest.approx(
        1 - 1 / math.e, abs=1e-5
    )


@pytest.mark.parametrize("discount", [1e-11, 6.7e-16])
def test_a_discount_near_rounding_keeps_its_digits(discount):
    fp = pj.first_passage(J(1, 0.673, 0.122), 0.448, math.inf, upper=0.95943, rtol=1e-6)
    assert fp.discounted(discount) == pytest.approx(1 / (1 + discount * fp.mean_time()), rel=1e-6, abs=0)


@pytest.mark.heavy
def test_the_tail_of_a_density_has_no_floor():
    fp = pj.first_passage(pj.wright_fisher(2500, 0.005, u=1e-6, v=1e-6), 2e-4, 780, "reflect", "reflect")
    assert abs(fp.density(780, 0.99) - 8.44e-8) <= fp.density_error(780, 0.99) < 1e-8


def test_the_density_in_a_well_that_drains_over_a_threshold_is_within_its_error():
    """The value is the birth-death chain's, which is good to 9e-8."""
    fp = pj.first_passage(J(0.0169, 0.0077, 0.0409, s=-0.157, h=2.38), 0.678, 8e4, lower=0.002)
    assert abs(fp.density(8e4, 0.0145) - 8.97532407) <= fp.density_error(8e4, 0.0145) < 2e-6


@pytest.mark.parametrize("tol", [1e-3, 1e-7])
def test_a_settled_density_is_within_its_error(tol):
    from scipy.stats import beta

    x = np.array([1e-3, 0.05, 0.2, 0.3, 0.5, 0.8])
    fp = pj.first_passage(J(1, 0.3, 0.2), 0.5, 50, tol=tol)
    errors = fp.density_error(50, x)
    assert (np.abs(fp.density(50, x) - beta.pdf(x, 15, 35)) <= errors).all()
    assert errors.max() < 300 * tol


@pytest.mark.parametrize("tol", [1e-4, 1e-7])
@pytest.mark.parametrize(("c", "upper"), [(0.05, 0.6), (0.01, 0.525), (0.05, 0.75), (0.04, 0.9)])
def test_a_discount_that_waits_for_an_escape(c, upper, tol):
    """The time of a rare escape is exponential, so a discount of 1 / its mean leaves a half."""
    fp = pj.first_passage(J(1, 0.5, c), 0.5, math.inf, upper=upper, tol=tol)
    mean = fp.mean_time()
    assert mean > 1e6
    assert fp.discounted(1 / mean) == pytest.approx(0.5, abs=tol + 10 / mean)


@pytest.mark.parametrize("tol", [1e-3, 1e-9])
def test_a_discount_that_waits_for_a_crossing_between_two_wells(tol):
    """The value is the birth-death chain's, which is good to 4e-10."""
    a, b, c = 0.02043912029410578, 0.0096361207225358, 0.012898552511256016
    process = J(a, b, c, s=0.08770680285625633, h=-2.10370499093464)
    fp = pj.first_passage(process, 0.44992752572237804, math.inf, 0.038211756087821014, 0.9840725595317724, tol)
    assert fp.discounted(1e-15) == pytest.approx(1.32055028e-3, abs=tol)


def test_a_discount_that_waits_for_an_escape_from_an_end_that_reflects():
    fp = pj.first_passage(J(29.3, 24.04, 6.398, s=3280, h=-2.045), 0.9995, math.inf, 0.003, "reflect")
    assert fp.discounted(1 / fp.mean_time("lower"), "lower") == pytest.approx(0.5, abs=fp.tol)


def test_a_discount_near_underflow_is_refused_only_where_it_matters():
    assert pj.first_passage(J(1, 0.5, 0.05), 0.5, math.inf, upper=0.9).discounted(5e-324) == pytest.approx(1, abs=1e-7)
    with pytest.raises(pj.ConvergenceError, match="error estimate"):
        pj.first_passage(J(1, 0.5, 0.03), 0.5, math.inf, upper=0.9).discounted(5e-324)


def all_but_constant(c, time):
    return pj.Epochs({0: c, time: c * (1 + 1e-15)})


@pytest.mark.heavy
def test_the_mean_time_counts_both_sides_when_the_last_change_is_late():
    constant, changing = (
        pj.first_passage(J(0, 0, c), 0.6875, math.inf, 0.11, 0.922).mean_time()
        for c in (0.5894, all_but_constant(0.5894, 2020))
    )
    assert changing == pytest.approx(constant, rel=2e-7)


@pytest.mark.heavy
def test_a_mean_time_is_infinite_only_for_a_start_that_can_fall_into_the_deep_well():
    def mean(c, x):
        return pj.first_passage(J(1.044e-4, 8.55e-5, c, -0.7285, 2.1), x, math.inf, 1.62e-5, 1).mean_time()

    assert mean(all_but_constant(0.002909, 10), 0.99) == mean(0.002909, 0.99) == math.inf
    assert mean(0.002909, 6e-5) < 1e4
    with pytest.raises(pj.ConvergenceError, match="out of reach"):
        mean(all_but_constant(0.002909, 10), 6e-5)


@pytest.mark.heavy
@pytest.mark.parametrize("uneven", [False, True])
def test_a_rare_escape_keeps_its_digits_over_a_long_horizon(uneven):
    process, question = J(1, 0.29649512, 0.00901644), ("reflect", 0.3367366)
    rate = 1 / pj.first_passage(process, 0.29649512, math.inf, *question).mean_time()
    early, late = (
        pj.first_passage(on_uneven_clock(process, t) if uneven else process, 0.29649512, t, *question, rtol=1e-6)
        for t in (853_895, 2 * 853_895)
    )
    assert late.p_upper - early.p_upper == pytest.approx(853_895 * rate, rel=3e-6, abs=0)


@pytest.mark.heavy
def test_a_weak_driver_opens_no_leak():
    fp = pj.first_passage(J(1, 0.5, 0.05, driver=pj.Driver(1, 1e-3)), 0.5, 1000, upper=0.9)
    assert max(fp.p_upper, fp.cdf(1000)) <= fp.tol
