"""The two ways to solve a step. Elimination takes over where corrections fail, so no result would show that they do."""

import numpy as np
import pytest

import pyjacobi as pj
from pyjacobi._bridge.probes import step_both_ways
from pyjacobi._passage.problem import HittingProblem
from pyjacobi._process.sides import split_sides

ORDERS = [(8, 4), (8, 5), (8, 7), (12, 6), (16, 7)]


def one_step(process, length, lower=None, upper=None, orders=(8, 7), dual=False, tol=1e-8):
    """The number of corrections, and how far they end from the elimination."""
    problem = HittingProblem.checked(process, np.array(0.5), length, *split_sides(lower, upper), tol)
    found = step_both_ways(problem.coefficients | problem.options, *orders, dual)
    assert np.abs(found["eliminated"]).max() > 0.01
    return found["corrections"], np.abs(found["corrected"] - found["eliminated"]).max()


@pytest.mark.parametrize("orders", ORDERS)
def test_with_constant_coefficients_the_second_correction_only_confirms_the_first(orders):
    corrections, gap = one_step(pj.JacobiProcess(1, 0.95, 0.5, 2), 0.3, lower=0.1, orders=orders)
    assert corrections == 2
    assert gap < 1e-11


@pytest.mark.parametrize("orders", ORDERS)
@pytest.mark.parametrize("dual", [False, True])
@pytest.mark.parametrize(("lower", "upper"), [(None, None), ("reflect", 0.8), (([0, 1], [0.1, 0.15]), "reflect")])
def test_corrections_restore_what_varies(orders, dual, lower, upper):
    a, b, c, s = (([0, 1], values) for values in ([1, 1.1], [0.5, 0.6], [0.6, 0.65], [1, 0.5]))
    corrections, gap = one_step(pj.JacobiProcess(a, b, c, s), 0.4, lower, upper, orders, dual)
    assert 2 < corrections <= 10
    assert gap < 1e-9


def test_elimination_takes_over_where_the_coefficients_change_wholly():
    assert one_step(pj.JacobiProcess(1, ([0, 5], [-1, 2]), 0.2), 5) == (0, 0)
