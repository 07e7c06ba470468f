"""The equation's terminal function and source, against what the moments and the hitting times give."""

import math

import numpy as np
import pytest
from numpy.polynomial import Chebyshev, Polynomial
from scipy import integrate

import pyjacobi as pj
from pyjacobi._bridge.piecewise import Piecewise
from pyjacobi._bridge.probes import expectation
from pyjacobi._passage.problem import HittingProblem
from pyjacobi._process.sides import split_sides

X = np.array([0.25, 0.5, 0.7])


def polynomial(*powers):
    series = Polynomial(powers).convert(kind=Chebyshev, domain=[0, 1])
    return Piecewise(np.array([0.0, 1.0]), series.coef[:, None])


def solved(process, horizon, sides, terminal, source, discount=0.0, steady=False, tol=1e-8):
    problem = HittingProblem.checked(process, X, horizon, *split_sides(*sides), tol)
    functions = {"terminal": polynomial(*terminal), "source": polynomial(*source)}
    return expectation(problem.coefficients | problem.options | functions, X, discount, steady)


@pytest.mark.parametrize(("c", "discount"), [(0.6, 0), (0.6, 0.7), (0.01, 0)])
def test_the_second_moment_at_the_end_and_the_first_on_the_way(c, discount):
    a, b, horizon = 1.0, 0.4, 1.5

    def slopes(t, y):
        first, second, _ = y.reshape(3, -1)
        return np.ravel(
            [b - a * first, (2 * b + c**2) * first - (2 * a + c**2) * second, np.exp(-discount * t) * first]
        )

    exact = integrate.solve_ivp(slopes, (0, horizon), np.ravel([X, X**2, 0 * X]), rtol=1e-11, atol=1e-13).y[:, -1]
    _, second, earned = exact.reshape(3, -1)
    found = solved(pj.JacobiProcess(a, b, c), horizon, ("reflect", "reflect"), [0, 0, 1], [0, 1], discount)
    assert found == pytest.approx(math.exp(-discount * horizon) * second + earned, abs=1e-7)


def test_a_steady_source_of_1_gives_the_mean_time():
    process = pj.JacobiProcess(1, 0.6, 0.5, s=1)
    mean = pj.first_passage(process, X, math.inf, 0.2, 0.8).mean_time()
    assert solved(process, 1, (0.2, 0.8), [0], [1], 1e-12, steady=True) == pytest.approx(mean, rel=1e-7)


@pytest.mark.parametrize("c", [0.4, 0.01])
def test_a_source_between_thresholds_that_move(c):
    """By Dynkin's formula, a source of minus the drift and a terminal function of x leave x, less X at a hit."""
    process, upper = pj.JacobiProcess(1, 1.2, c), ([0, 1], [0.8, 0.9])
    passage, t = pj.first_passage(process, X, 1, "reflect", upper, tol=1e-8), np.linspace(0, 1, 20001)
    at_hit = 0.9 * passage.p_upper - 0.1 * integrate.simpson(passage.cdf(t), x=t)
    assert solved(process, 1, ("reflect", upper), [0, 1], [-1.2, 1]) == pytest.approx(X - at_hit, abs=1e-6)


def test_a_source_with_a_driver():
    """The mean of X obeys a linear equation, in which only the driver's mean path counts."""
    process = pj.JacobiProcess(2, 1, 0.3, driver=pj.Driver(1, 0.1, 0.2))
    gap = X - 0.5 - 0.2
    final = 0.5 + 0.2 * math.exp(-1) + gap * math.exp(-2)
    earned = 0.5 + 0.2 * (1 - math.exp(-1)) + gap * (1 - math.exp(-2)) / 2
    assert solved(process, 1, ("reflect", "reflect"), [0, 1], [0, 1], tol=1e-5) == pytest.approx(
        final + earned, abs=1e-5
    )
