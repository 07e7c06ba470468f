"""The peers, each set up as its own users would. All solve the nominal tourism model."""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import pde
from scipy.integrate import solve_ivp
from scipy.linalg.lapack import dgtsv

DELTA, C, R = 0.5, 0.4, 0.2
RHO = 0.5 - C**2 / (4 * DELTA)


def py_pde_solver(cells: int) -> Callable[[], float]:
    """V(0.1, 1) for f1 by the method of lines: py-pde's compiled right-hand side, and LSODA told of the band."""
    grid = pde.CartesianGrid([[0, 1]], cells)
    drift = f"({2 * DELTA} * t + {1 - DELTA} - x) * d_dx(V) + {C**2 / 2} * x * (1 - x) * laplace(V)"
    speed = f"{2 * DELTA * R} * ({2 * DELTA / (1 - DELTA)} * t + 1) * t"
    equation = pde.PDE({"V": f"({drift}) / ({speed})"}, bc={"x-": {"curvature": 0}, "x+": {"value": 1}})
    state = pde.ScalarField(grid, 0.0)
    rate = equation.make_pde_rhs(state, backend="numba")

    def run() -> float:
        band = {"lband": 1, "uband": 1, "rtol": 1e-6, "atol": 1e-8}
        found = solve_ivp(lambda z, v: rate(v, z), (RHO, 1), state.data, method="LSODA", t_eval=[1], **band)
        return float(np.interp(0.1, grid.axes_coords[0], found.y[:, -1]))

    return run


def lapack_rows(n: int) -> Callable[[], None]:
    """dgtsv alone, on as many rows of size n as the sweep solves. No row is assembled or stored."""
    i = np.arange(n + 1.0)
    west = C**2 / 2 * i * (n - i)
    east = west + (1.5 * n - i)
    system = (-west[1:], west + east + 0.6 * n, -east[:-1], np.ones(n + 1))
    rows = int(np.sum(i / n > RHO + 1e-12))

    def run() -> None:
        for _ in range(rows):
            dgtsv(*system)

    return run


def _relaxation(n: int) -> Any:
    """The paper's filtered scheme for f2 by its iteration (50)."""
    v = np.zeros((n + 1, n + 1))
    limit = math.sqrt(1 / n)
    for j in range(n + 1):
        z = j / n
        if z <= RHO + 1e-12:
            continue
        south = 2 * DELTA * R * (2 * DELTA / (1 - DELTA) * z + 1) * z * n
        row = v[j]
        row[n] = min(1.0, 20 * DELTA * (z - RHO))
        for sweep in range(1, 10**6):
            change = 0.0
            for i in range(n):
                drift = (2 * DELTA * z + 1 - DELTA) * n - i
                diffusion = C**2 / 2 * i * (n - i)
                west, east = diffusion + max(-drift, 0.0), diffusion + max(drift, 0.0)
                total = west * row[max(i - 1, 0)] + east * row[i + 1] + south * v[j - 1, i]
                if 3 <= i <= n - 3:
                    k = 1 if drift >= 0 else -1
                    term = abs(drift) * (
                        -5 / 6 * row[i] + 2 * row[i + k] - 1.5 * row[i + 2 * k] + row[i + 3 * k] * (1 / 3)
                    )
                    total += term if abs(term) <= limit else 0.0
                term = south * (-5 / 6 * row[i] + 2 * v[j - 1, i] - 1.5 * v[j - 2, i] + v[j - 3, i] * (1 / 3))
                total += term if abs(term) <= limit else 0.0
                new = 0.5 * row[i] + 0.5 * total / (west + east + south)
                change = max(change, abs(new - row[i]))
                row[i] = new
            if sweep % 100 == 0 and change < 1e-12:
                break
    return v[n, n // 10]


def _euler(generator: Any, paths: int, dt: float) -> Any:
    """The share of hits from (0.1, 1), and the steps taken. Paths stop at rho, as pyjacobi's do."""
    hits = steps = 0
    for _ in range(paths):
        x, z = 0.1, 1.0
        while z > RHO and x < 1:
            x += (2 * DELTA * z + 1 - DELTA - x) * dt + C * math.sqrt(x * (1 - x) * dt) * generator.standard_normal()
            z -= 2 * DELTA * R * (2 * DELTA / (1 - DELTA) * z + 1) * z * dt
            x = max(x, 0.0)
            steps += 1
        hits += x >= 1
    return hits / paths, steps


numba_relaxation = numba.njit(_relaxation, error_model="numpy")
numba_euler = numba.njit(_euler, error_model="numpy")
