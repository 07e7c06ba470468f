"""The contour integral, the marcher, and the hand-over between them."""

import math
import threading

import numpy as np
import pytest

import pyjacobi as pj
from validation.random_models import random_dense_passage, random_starts

RESERVOIR = pj.JacobiProcess(1, 0.6, 0.3)
BOTTLENECK = pj.JacobiProcess(0, 0, pj.Epochs({0: 1, 0.1: math.sqrt(10), 0.15: 1}), 20)
ROUTES = ("contour", "march")


@pytest.fixture
def route(monkeypatch):
    return lambda name: monkeypatch.setenv("PYJACOBI_ROUTE", name)


@pytest.mark.parametrize("name", ROUTES)
@pytest.mark.parametrize(
    ("process", "x", "horizon", "upper", "expected"),
    [(RESERVOIR, 0.5, 2, 0.8, 0.08283198014), (BOTTLENECK, 0.1, 0.5, 1, 0.27948406549)],
)
def test_each_route_keeps_its_error(route, name, process, x, horizon, upper, expected):
    route(name)
    fp = pj.first_passage(process, x, horizon, upper=upper)
    assert fp.stats.route == name
    assert abs(fp.p_upper - expected) <= fp.error_upper + 3e-11
    assert fp.error_lower + fp.error_upper == fp.error <= 1e-7


@pytest.mark.parametrize(
    ("process", "sides"),
    [
        (pj.JacobiProcess(1, 0.05, 0.8, -3, 0.2), {}),
        (pj.JacobiProcess(0, 0, 1, 2), {"lower": "reflect"}),
        (pj.JacobiProcess(1, pj.Epochs({0: 0.9, 0.3: 0.2, 0.7: 1.2}), 0.5), {"lower": 0.05}),
    ],
)
def test_the_routes_agree_on_both_sides_with_a_discount(route, process, sides):
    found = []
    for name in ROUTES:
        route(name)
        fp = pj.first_passage(process, [0.06, 0.5, 1 - 1e-6], 1, **sides)
        found.append([fp.p_lower, fp.p_upper, fp.discounted(2, "lower"), fp.discounted(2, "upper")])
    np.testing.assert_allclose(*found, rtol=0, atol=1e-7)


def test_the_curves_of_many_starts_come_from_one_solve(route):
    starts, times = (
        np.array([0.1, 0.2, 0.2001, 0.23, 0.5, 0.72, 0.76, 0.7999, 0.9]),
        np.append(0, np.geomspace(1e-8, 2, 400)),
    )
    found = []
    for name in ROUTES:
        route(name)
        fp = pj.first_passage(RESERVOIR, starts, 2, 0.2, 0.8, tol=1e-6)
        if name == "contour":  # which leaves out the starts that have hit
            assert [c is None for c in fp._problem.quick_curves(starts, 2, False)] == [1, 1, *[0] * 6, 1]
        found.append([fp.cdf(times, "lower"), fp.cdf(times, "upper"), fp.survival(times)])
    np.testing.assert_allclose(*found, rtol=0, atol=1e-6)
    assert (np.diff(found[0][:2]) >= 0).all()


def test_a_strong_drift_is_handed_over(route):
    def solve():
        fp = pj.first_passage(pj.JacobiProcess(1, 1.3, 0.01), 0.3, 0.92, upper=0.9, tol=1e-5)
        return fp.p_upper, fp.cdf(0.9)

    by_default = solve()
    assert 0.1 < by_default[0] < 0.9
    route("march")
    assert solve() == by_default
    route("contour")
    with pytest.raises(pj.ConvergenceError, match="PYJACOBI_ROUTE is contour"):
        solve()


def test_the_method_overrides_the_environment(route):
    route("march")
    fp = pj.first_passage(BOTTLENECK, 0.1, 0.5, method="contour")
    assert (fp.method, fp.stats) == ("contour", pj.Stats("contour", 2, 6))
    with pytest.raises(pj.ConvergenceError, match="method is contour"):
        fp.cdf(0.3)


def test_the_method_holds_for_curves_and_discounts():
    contour, march = (pj.first_passage(RESERVOIR, 0.5, 2, upper=0.8, method=name) for name in ROUTES)
    assert march.stats.steps > 10
    for answer in (lambda fp: fp.cdf(1), lambda fp: fp.discounted(1)):
        assert 0 < abs(answer(contour) - answer(march)) < 2e-7


DRIVEN = pj.JacobiProcess(1, 0.6, 0.3, driver=pj.Driver(0.5, 0.2))
SEASONAL = pj.JacobiProcess(1, pj.Seasonal(0.6, (0,), (0.1,)), 0.3)


@pytest.mark.parametrize(
    ("process", "horizon", "options", "expected"),
    [
        (RESERVOIR, math.inf, {}, "feller"),
        (RESERVOIR, 0.1, {"rtol": 1e-3}, "saddle"),
        (RESERVOIR, 0.1, {"rtol": 1e-3, "method": "march"}, "march"),
        (SEASONAL, 2, {}, "march"),
        (BOTTLENECK, math.inf, {}, "march"),
        (DRIVEN, 1, {"tol": 1e-3}, "march"),
        (RESERVOIR, 2, {"lower": 0.6}, "none"),
    ],
)
def test_the_table_of_routes(process, horizon, options, expected):
    assert pj.first_passage(process, 0.5, horizon, upper=0.8, **options).stats.route == expected


@pytest.mark.parametrize(("process", "horizon"), [(SEASONAL, 2), (DRIVEN, 2), (RESERVOIR, math.inf)])
def test_a_contour_is_refused_where_it_does_not_apply(process, horizon):
    with pytest.raises(pj.ConvergenceError, match="method is contour, which cannot"):
        pj.first_passage(process, 0.5, horizon, upper=0.8, method="contour")


def test_an_unknown_route_is_named(route):
    with pytest.raises(ValueError, match="method must be one of 'auto', 'contour', 'march'"):
        pj.first_passage(RESERVOIR, 0.5, 2, upper=0.8, method="scenic")
    route("scenic")
    with pytest.raises(ValueError, match="PYJACOBI_ROUTE"):
        pj.first_passage(RESERVOIR, 0.5, 2, upper=0.8)


def test_the_error_covers_an_end_that_holds_paths():
    """It is as good as an end that stops them, where V is smooth in logit(x)."""
    process, starts = pj.JacobiProcess(0.0112, -0.00068, 0.519), [7e-5, 0.6]
    expected = pj.first_passage(process, starts, 35, tol=1e-10).p_upper
    held = pj.first_passage(process, starts, 35, lower="reflect")
    assert (np.abs(held.p_upper - expected) <= held.error_upper + 1e-10).all()


@pytest.mark.parametrize(("epochs", "attempts"), [(3, 1), (100, 2)])
def test_many_epochs_outlast_the_first_attempt(monkeypatch, epochs, attempts):
    """That attempt is told at once to stop, and a long call must then be made again in earnest."""
    threads, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda thread: (threads.append(thread.name), start(thread)))
    b = pj.Epochs({2 * k / epochs: 0.6 + 1e-13 * (k % 2) for k in range(epochs)})
    fp = pj.first_passage(pj.JacobiProcess(1, b, 0.3), 0.5, 2, upper=0.8)
    assert (fp.p_upper, fp.stats.steps) == (pytest.approx(0.08283198, abs=1e-7), 2 * epochs)
    assert 1 + threads.count("pyjacobi first passage") == attempts


@pytest.mark.parametrize("years", [1, pytest.param(10, marks=pytest.mark.heavy)])
def test_a_daily_table(years):
    """The values are from Crank-Nicolson with 10,880 cells and 32 steps a day, extrapolated."""
    t = np.arange(3651) / 365
    b = 1.8 + 0.5 * np.cos(2 * np.pi * t) + 0.3 * np.random.default_rng(1).standard_normal(t.size)
    fp = pj.first_passage(pj.JacobiProcess(3, (t, b), 0.3), 0.6, years, upper=0.85)
    assert abs(fp.p_upper - {1: 0.000058270, 10: 0.023618129}[years]) <= fp.error + 5e-9 < 1.05e-7


@pytest.mark.heavy
@pytest.mark.parametrize(("seed", "sides"), [(5, {}), (17, {"upper": 0.87}), (7083, {})])
def test_dense_tables_against_the_forward_march(seed, sides):
    """In the second, the drift now and then holds paths on an end that reflects. In the third, a threshold moves."""
    case = random_dense_passage(seed)._replace(**sides)
    fp = pj.first_passage(case.process, random_starts(case, seed)[1], *case[1:], tol=1e-8)
    for side in ("lower", "upper"):
        assert getattr(fp, f"p_{side}") == pytest.approx(fp.cdf(case.horizon, side), abs=2e-8)


def test_a_tail_that_crosses_the_mesh_within_a_few_rows():
    case = random_dense_passage(7032)
    fp = pj.first_passage(case.process, random_starts(case, 7032)[0], *case[1:])
    tail = pj.first_passage(case.process, fp.x, *case[1:], tol=1e-9).cdf(case.horizon, "upper")
    assert abs(fp.p_upper - tail) <= fp.error < tail / 10
