"""First passage with a driver, beside finite differences and our own Monte Carlo."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import pyjacobi as pj

from .measure import alternate
from .tables import Line, compared, duration

# The first row of validation/reference/driven.csv.
A, B, C, RATE, SIGMA, X, HORIZON, UPPER, TRUTH = 1.0, 0.6, 0.3, 0.5, 0.2, 0.5, 2.0, 0.8, 0.19346520621
PROCESS = pj.JacobiProcess(A, B, C, driver=pj.Driver(RATE, SIGMA))
_LIMITS: dict[str, Any] = {"horizon": HORIZON, "lower": "reflect", "upper": UPPER, "progress": False}
# Its errors in x, y and t are about 3e-6 each, so that it is within 1e-5 without relying on their signs.
_GRID = 560, 140, 170


def _differences(size: int, width: float) -> tuple[Any, Any]:
    """The first and the second, central."""
    first = sparse.diags([-1.0, 1.0], [-1, 1], (size, size), format="lil") / (2 * width)
    return first.tolil(), (sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], (size, size)) / width**2).tolil()


def finite_differences(cells_x: int, cells_y: int, steps: int) -> float:
    """Second order throughout: Crank-Nicolson after four backward Euler half steps, all with one sparse LU."""
    x, y = np.linspace(0, UPPER, cells_x + 1)[:-1], np.linspace(-0.9, 0.9, cells_y + 1)
    (slope_x, bend_x), (slope_y, bend_y) = _differences(x.size, x[1]), _differences(y.size, y[1] - y[0])
    slope_x[0, :3] = np.array([-1.5, 2, -0.5]) / x[1]
    slope_y[[0, -1]] = 0
    bend_y[0, 1] *= 2
    bend_y[-1, -2] *= 2
    drift = B + y[:, None] - A * x
    drift[:, 0] = np.maximum(drift[:, 0], 0)
    generator = (
        sparse.kron(sparse.eye(y.size), sparse.diags(C**2 / 2 * x * (1 - x)) @ bend_x)
        + sparse.diags(drift.ravel()) @ sparse.kron(sparse.eye(y.size), slope_x)
        + sparse.kron(SIGMA**2 / 2 * bend_y - sparse.diags(RATE * y) @ slope_y, sparse.eye(x.size))
    )
    implicit = sparse.eye(drift.size) - HORIZON / steps / 2 * generator
    solve, survival = splu(implicit.tocsc(), permc_spec="MMD_AT_PLUS_A").solve, np.ones(drift.size)
    for _ in range(4):
        survival = solve(survival)
    for _ in range(steps - 2):
        survival = 2 * solve(survival) - survival
    return float(1 - survival.reshape(drift.shape)[cells_y // 2, round(X / x[1])])


def beside_peers() -> Iterator[Line]:
    ours, peer = partial(pj.first_passage, PROCESS, X, **_LIMITS), partial(finite_differences, *_GRID)
    paths = int(np.ceil(TRUTH * (1 - TRUTH) / 3e-4**2))
    simulate = partial(pj.simulate, PROCESS, X, paths=paths, seed=1, **_LIMITS)
    solved, simulated, differenced = alternate([ours, simulate, peer], 5)
    name = f"with a driver, error {abs(ours().p_upper - TRUTH):.0e}"
    yield compared(name, solved, "`simulate` to a standard error of 3e-4, both on all cores", simulated, 4)
    yield compared(
        "the same", solved, f"finite differences and `splu`, error {abs(peer() - TRUTH):.0e}", differenced, 30
    )


def alone() -> Iterator[Line]:
    passage = partial(pj.first_passage, PROCESS, X, **_LIMITS)
    fast = pj.JacobiProcess(A, B, C, driver=pj.Driver(100, 10))
    works: dict[str, Callable[[], object]] = {
        "with that driver, at tol 1e-7": partial(passage, tol=1e-7),
        "its curve too, at the default": lambda: passage().cdf(1),
        "its map": lambda: passage().map(),
        "with the end 1 as the threshold": partial(passage, upper=1),
        "with a driver of rate 100 and sigma 10": partial(pj.first_passage, fast, X, **_LIMITS),
    }
    yield from zip(works, map(duration, alternate(list(works.values()), 3)), strict=True)
