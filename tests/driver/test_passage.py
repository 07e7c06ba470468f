"""First passage with a driver. validation/driven.py has the stored values and the seeded study."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import pyjacobi as pj

DRIVER = pj.Driver(0.5, 0.2)
PROCESS = pj.JacobiProcess(1, 0.6, 0.3, driver=DRIVER)
LIMITS = {"horizon": 2, "lower": "reflect", "upper": 0.8}
STORED = 0.19346520621


def test_the_default_tolerance_and_its_error():
    passage = pj.first_passage(PROCESS, [0.5, 0.8, 0.9], **LIMITS)
    assert passage.tol == 1e-5
    assert abs(passage.p_upper[0] - STORED) <= passage.error <= 1e-5
    assert passage.p_upper[1:].tolist() == [1, 1]
    assert not passage.p_lower.any()


def test_the_curve_its_quantiles_and_the_discounted_value():
    passage = pj.first_passage(PROCESS, 0.5, tol=1e-4, **LIMITS)
    sooner = pj.first_passage(PROCESS, 0.5, tol=1e-4, **LIMITS | {"horizon": 1.1}).p_upper
    assert passage.cdf([1.1, 2]) == pytest.approx([sooner, STORED], abs=1e-4)
    assert passage.quantile([0, sooner, 0.5]) == pytest.approx([0, 1.1, math.inf], abs=2e-3)
    t = np.linspace(0, 2, 401)
    assert passage.discounted(0.7) == pytest.approx(integrate.simpson(np.exp(-0.7 * t) * passage.pdf(t), x=t), abs=2e-4)


def test_the_density_has_the_exact_mean_and_variance():
    """With no side that stops paths, the moments of (X, Y) obey linear equations."""
    a, b, c, rate, sigma, x, y = 2.0, 1.0, 0.3, 0.7, 0.1, 0.3, 0.15

    def slopes(_, moments):
        mx, my, xx, xy, yy = moments
        square = 2 * (b * mx + xy - a * xx) + c**2 * (mx - xx)
        return [b + my - a * mx, -rate * my, square, b * my + yy - (a + rate) * xy, sigma**2 - 2 * rate * yy]

    exact = integrate.solve_ivp(slopes, (0, 1.5), [x, y, x * x, x * y, y * y], rtol=1e-10, atol=1e-12).y[[0, 2], -1]
    passage = pj.first_passage(
        pj.JacobiProcess(a, b, c, driver=pj.Driver(rate, sigma, y)), x, 1.5, "reflect", "reflect"
    )
    grid = np.linspace(0, 1, 1001)
    above = 1 - passage.mass_below(1.5, grid)
    assert integrate.simpson([above, 2 * grid * above], x=grid) == pytest.approx(exact, abs=1e-5)


def test_the_mass_beside_an_end_that_holds_paths():
    process, limits = pj.JacobiProcess(1, 0.1, 0.5, driver=pj.Driver(1, 0.3)), {"lower": "reflect", "upper": 0.8}
    passage, x = pj.first_passage(process, 0.1, 1, tol=1e-3, **limits), np.array([1e-3, 0.02, 0.3])
    paths = pj.simulate(process, 0.1, horizon=1, times=[1], sample_paths=100_000, paths=1, seed=1, **limits).samples
    assert passage.mass_below(1, x) == pytest.approx((paths.x <= x).mean(axis=0), abs=0.007)
    with pytest.warns(pj.AccuracyWarning, match="only rough within 0.001 of the end 0"):
        passage.mass_below(1, 0)


@pytest.mark.parametrize("sigma", [0, 1e-300, 1e-9, 1e-4])
@pytest.mark.parametrize("rate", [0, 40])
def test_a_quiet_driver_leaves_its_mean_path(rate, sigma):
    plain = pj.first_passage(pj.JacobiProcess(1, lambda t: 0.5 + 0.48 * np.exp(-rate * t), 0.4), 0.9, 1.5, 0.3)
    driven = pj.first_passage(pj.JacobiProcess(1, 0.5, 0.4, driver=pj.Driver(rate, sigma, 0.48)), 0.9, 1.5, 0.3)
    assert abs(driven.p_lower - plain.p_lower) + abs(driven.p_upper - plain.p_upper) <= driven.error + plain.error


def test_a_very_fast_driver_averages_out_or_is_refused():
    plain = pj.first_passage(replace(PROCESS, driver=None), 0.5, **LIMITS)
    fast = pj.first_passage(replace(PROCESS, driver=pj.Driver(1e8, 1, 5)), 0.5, **LIMITS)
    assert abs(fast.p_upper - plain.p_upper) < fast.error
    with pytest.raises(ValueError, match="a driver's rate past"):
        pj.first_passage(replace(PROCESS, driver=pj.Driver(1e12, 1)), 0.5, **LIMITS)


@pytest.mark.heavy
def test_a_driver_opens_an_end_that_is_shut_without_it():
    process = pj.JacobiProcess(1, 0.8, 0.4, driver=pj.Driver(0.5, 0.2, 0.1))
    assert pj.first_passage(replace(process, driver=None), 0.1, 2).p_upper == 0
    assert pj.first_passage(process, 0.1, 2, "reflect", tol=1e-4).p_upper == pytest.approx(0.0617664, abs=1e-4)
    on_the_end = [replace(process, driver=pj.Driver(0.5, 0.2, y)) for y in (0.1, 0.13)]
    shut, opened = (pj.first_passage(each, 1, 0.01, tol=1e-3).p_upper for each in on_the_end)
    assert (shut < 0.5, opened) == (True, 1)


@pytest.mark.heavy
def test_weak_noise_beside_a_driver_is_nearly_a_gaussian_process():
    """A threshold that drops just before the horizon catches what is then above it."""
    a, c, rate, sigma = 2.0, 0.02, 1.0, 0.3
    process = pj.JacobiProcess(a, 1.0, c, driver=pj.Driver(rate, sigma))
    passage = pj.first_passage(process, 0.5, 1 + 1e-9, "reflect", pj.Epochs({0: 1, 1: 0.6}), tol=1e-4)
    pushed = integrate.quad(lambda s: (sigma * (np.exp(-rate * s) - np.exp(-a * s)) / (a - rate)) ** 2, 0, 1)[0]
    own = c**2 / 4 * (1 - math.exp(-2 * a)) / (2 * a)
    assert passage.p_upper == pytest.approx(stats.norm.sf(0.1, scale=math.sqrt(pushed + own)), abs=1e-4)


@pytest.mark.heavy
def test_a_costly_backward_march_hands_over_to_the_forward_one():
    """More starts give the backward march a larger budget."""
    process = pj.JacobiProcess(0.6, 0.3, 0.08, driver=pj.Driver(0.1, 0.25))
    forward, backward = (pj.first_passage(process, [0.4] * n, 4, "reflect", tol=1e-4) for n in (1, 100))
    assert (forward.stats.route, backward.stats.route) == ("forward", "march")
    assert abs(forward.p_upper[0] - backward.p_upper[0]) < forward.error + backward.error


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("process", "lower", "upper"),
    [
        (pj.JacobiProcess(1, pj.Seasonal(0.6, [0], [0.3]), 0.5, 2, 0.2, pj.Driver(1, 0.4, -0.2)), 0, 0.9),
        (pj.JacobiProcess(1, 0.5, pj.Epochs({0: 0.3, 0.4: 0.7}), driver=pj.Driver(0, 0.5)), 0.2, "reflect"),
        (pj.JacobiProcess(1, 0.5, 0.5, driver=pj.Driver(2, 1)), pj.Epochs({0: 0, 0.5: 0.4}), ([0, 1], [0.95, 0.7])),
        (pj.JacobiProcess(1, 0.5, 0.5, driver=pj.Driver(200, 30)), 0.3, 0.8),
    ],
)
def test_both_marches_and_the_paths_agree(process, lower, upper):
    passage = pj.first_passage(process, 0.5, 1, lower, upper, tol=1e-4)
    estimate = pj.simulate(process, 0.5, horizon=1, lower=lower, upper=upper, paths=50_000, seed=1)
    for side in ("lower", "upper"):
        p = getattr(passage, f"p_{side}")
        assert passage.cdf(1, side) == pytest.approx(p, abs=1e-4)
        assert getattr(estimate, f"p_{side}") == pytest.approx(p, abs=4 * math.sqrt(p * (1 - p) / 50_000) + 1e-4)


@pytest.mark.heavy
def test_the_map_holds_the_answer_of_each_start():
    passage = pj.first_passage(PROCESS, 0.5, 2, 0.2, 0.8, tol=1e-3)
    threads = pj.build_info()["threads"]
    found = passage.map([0.3, 0.5, 0.7], [-0.2, 0.1])
    single = pj.first_passage(replace(PROCESS, driver=pj.Driver(0.5, 0.2, 0.1)), [0.3, 0.5, 0.7], 2, 0.2, 0.8, 1e-3)
    np.testing.assert_array_equal([found.p_lower[:, 1], found.p_upper[:, 1]], [single.p_lower, single.p_upper])
    np.testing.assert_array_equal(found.error_upper[:, 1], single.error_upper)
    assert (found.p_upper[:, 0] < found.p_upper[:, 1]).all()
    assert 0 < found.error <= 1e-3
    assert pj.build_info()["threads"] == threads  # the map's workers limit only their own
    ax = found.plot(side="lower")
    assert (ax.get_xlim(), ax.get_ylim()) == ((0.3, 0.7), (-0.2, 0.1))


@pytest.mark.heavy
def test_the_default_map_spans_the_thresholds_and_the_driver():
    found = pj.first_passage(PROCESS, 0.5, tol=1e-3, **LIMITS).map()
    assert found.p_upper.shape == (50, 17)
    assert [found.x[0], found.x[-1], found.y[-1]] == pytest.approx([0.008, 0.792, 0.6 * math.sqrt(1 - math.exp(-2))])


def test_a_result_pickles_and_goes_on():
    passage = pj.first_passage(PROCESS, 0.5, tol=1e-3, **LIMITS)
    assert pickle.loads(pickle.dumps(passage)).cdf(1) == passage.cdf(1)
    assert pickle.loads(pickle.dumps(PROCESS)) == PROCESS
    assert repr(PROCESS).endswith("h=0.5, driver=Driver(rate=0.5, sigma=0.2, start=0.0))")


@pytest.mark.heavy
def test_a_bound_advises_what_is_offered():
    passage = pj.first_passage(PROCESS, 0.3, 0.05, "reflect", 0.9, tol=1e-3)
    assert "p_upper <" in repr(passage)
    assert "a smaller tol" in repr(passage)
    assert "a smaller tol" in passage.plot().get_title()
    with pytest.raises(pj.ConvergenceError, match="pass a smaller tol"):
        pj.first_passage(PROCESS, 0.5, 2, upper=0.8).quantile(1e-6, "lower")
    with pytest.raises(pj.ConvergenceError, match="a tol below a tenth"):
        pj.first_passage(PROCESS, 0.5, tol=1e-3, **LIMITS).quantile(0.005)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: pj.Driver(-1, 0.2), ValueError, "rate must"),
        (lambda: pj.Driver(1, -0.2), ValueError, "sigma must"),
        (lambda: pj.Driver(1, 0.2, math.nan), ValueError, "start must"),
        (lambda: pj.Driver("1", 0.2), TypeError, "rate must"),
        (lambda: pj.JacobiProcess(1, 0.6, 0.3, driver=(0.5, 0.2)), TypeError, "driver must"),
        (lambda: pj.first_passage(PROCESS, 0.5, math.inf), ValueError, "infinite horizon is not offered with a driver"),
        (lambda: pj.simulate(PROCESS, 0.5, horizon=math.inf, upper=0.8), ValueError, "infinite horizon is not"),
        (lambda: pj.first_passage(PROCESS, 0.5, 1, rtol=1e-3), ValueError, "rtol is not offered with a driver"),
        (lambda: pj.first_passage(PROCESS, 0.5, 1e5, upper=0.8), ValueError, "a horizon past 3[0-9]00 is not"),
        (lambda: pj.first_passage(PROCESS, 0.9, 1, upper=0.8).mean_time(), ValueError, "not offered with a driver"),
        (lambda: pj.first_passage(replace(PROCESS, driver=None), 0.5, 1).map(), ValueError, "has no driver"),
        (lambda: pj.first_passage(PROCESS, 0.9, 1, upper=0.8).map(x=[2]), ValueError, "x must"),
        (lambda: pj.first_passage(PROCESS, 0.9, 1, upper=0.8).map(y=[]), ValueError, "not be empty"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()
