from dataclasses import replace

import numpy as np
import pytest

import pyjacobi as pj
from pyjacobi._bridge import solvers
from pyjacobi._tourism.model import parameters

NOMINAL = pj.TourismModel()
MEAN_FIELD = pj.TourismModel(feedback=pj.TanhFeedback(0.5))


@pytest.mark.parametrize(
    ("model", "x", "risk"),
    [
        (NOMINAL, 0.1, 0.05),
        *(pytest.param(*case, marks=pytest.mark.heavy) for case in [(NOMINAL, 0.99, 1e-4), (MEAN_FIELD, 0.1, 0.95)]),
    ],
)
def test_required_rate_is_the_smallest_safe_one(model, x, risk):
    rate = pj.required_rate(model, x=x, z=1.0, risk=risk)
    at, slower = (pj.solve(replace(model, R=r), tol=1e-10)(x, 1) for r in (rate, rate * (1 - 1e-5)))
    assert at <= risk < slower


@pytest.mark.parametrize("x", [1.0, pytest.param(1 - 1e-12, marks=pytest.mark.heavy)])
def test_no_safe_rate_is_said_plainly(x):
    with pytest.raises(pj.NoSafeRateError, match="no rate R"):
        pj.required_rate(NOMINAL, x=x)


def test_every_rate_is_safe_below_rho():
    assert pj.required_rate(NOMINAL, x=1.0, z=0.42) == 0
    assert pj.sensitivity(NOMINAL, 0.9, 0.3) == {"delta": 0, "c": 0, "R": 0}


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("model", "x", "z"),
    [
        (NOMINAL, 0.1, 1),
        (MEAN_FIELD, 0.3, 0.9),
        (pj.TourismModel(0.7, 0.7745, 1), 0.9, 1),
        (NOMINAL, 0.9995, 0.43),
    ],
)
def test_sensitivity_matches_the_slope_of_a_polynomial_fit(model, x, z):
    found = pj.sensitivity(model, x, z)
    for name, reach in (("delta", -4e-3), ("c", -4e-3), ("R", 1e-2)):
        steps = np.sin(np.linspace(0, np.pi / 2, 7)) ** 2 * reach
        values = [pj.solve(replace(model, **{name: getattr(model, name) + h}), tol=1e-10)(x, z) for h in steps]
        assert found[name] == pytest.approx(np.polynomial.Polynomial.fit(steps, values, 5).deriv()(0), abs=1e-5)


@pytest.mark.parametrize("model", [NOMINAL, MEAN_FIELD])
def test_safe_region(model):
    solution = pj.solve(model, tol=1e-6)
    edge, z = solution.safe_region(0.05), solution.z
    inside = (edge >= 0) & (z > 0.45)
    np.testing.assert_allclose(solution(edge[inside], z[inside]), 0.05, atol=1e-9)
    assert (edge[z <= 0.42] == 1).all()
    assert ((edge == -np.inf) == (solution(0, z) > 0.05)).all()
    assert solution.safe_region(0.05, 0.6) == edge[120]


@pytest.mark.parametrize(
    ("model", "x", "z", "payoff", "discount"),
    [
        (NOMINAL, 0.1, 1, "f2", 0.1),
        pytest.param(pj.TourismModel(0.2, 0.6, 3), 0.97, 0.5, "f3", 2, marks=pytest.mark.heavy),
    ],
)
def test_retraced_steps_give_the_slopes_of_whole_solves(model, x, z, payoff, discount):
    found = solvers.at_point(parameters(model), payoff, discount, x, z, 1e-5, slopes=True)
    assert found == pj.sensitivity(model, x, z, payoff, discount)
    for name, slope in found.items():
        up, down = (replace(model, **{name: getattr(model, name) + h}) for h in (5e-5, -5e-5))
        rise = pj.solve(up, payoff, discount, tol=1e-10)(x, z) - pj.solve(down, payoff, discount, tol=1e-10)(x, z)
        assert slope == pytest.approx(rise / 1e-4, rel=1e-5, abs=1e-5)
