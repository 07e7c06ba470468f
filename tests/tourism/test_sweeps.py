import numpy as np
import pytest

import pyjacobi as pj
from validation.suite import REFERENCE, read_reference

NOMINAL = pj.TourismModel()
CELLS = [cell for cell in read_reference(REFERENCE, "paper_tables.csv") if cell["n"] == "200"]


def cell_id(cell):
    return "-".join(cell[key] for key in ("method", "payoff", "discount", "n"))


@pytest.mark.parametrize("cell", CELLS, ids=cell_id)
def test_relaxation_reproduces_the_paper_and_direct_agrees(cell):
    setting = {
        "payoff": cell["payoff"],
        "discount": float(cell["discount"]),
        "method": cell["method"],
        "n": int(cell["n"]),
    }
    relaxed, direct = (pj.solve(NOMINAL, solver=solver, **setting) for solver in ("relaxation", "direct"))
    expected = float(cell["printed_ground_truth"]) + float(cell["recomputed_error"] or cell["printed_error"])
    assert relaxed(0.1, 1) == pytest.approx(expected, abs=2e-5)
    if cell["method"] == "monotone":
        np.testing.assert_allclose(direct.values, relaxed.values, rtol=0, atol=1e-7)
    assert direct(0.1, 1) == pytest.approx(relaxed(0.1, 1), abs=2e-3)
    assert ((relaxed.iterations > 0) == (relaxed.z > 0.42 + 1e-9)).all()


@pytest.mark.parametrize("feedback", [pj.TanhFeedback(0.5), pj.TanhFeedback(0.3, 0.5)])
@pytest.mark.parametrize("payoff", ["f2", lambda z: np.cos(20 * z)])
def test_mean_field_direct_equals_relaxation(feedback, payoff):
    model = pj.TourismModel(feedback=feedback)
    direct, relaxed = (
        pj.solve(model, payoff, 0.1, method="monotone", n=40, solver=s) for s in ("direct", "relaxation")
    )
    np.testing.assert_allclose(direct.values, relaxed.values, rtol=0, atol=1e-7)


def test_monotone_values_satisfy_the_scheme():
    n, eta = 50, 0.3
    v = pj.solve(
        pj.TourismModel(feedback=pj.TanhFeedback(0.2, 0.1)), lambda z: np.sin(15 * z), eta, method="monotone", n=n
    ).values
    x, z = np.arange(1, n)[:, None] / n, np.arange(22, n + 1) / n
    here, west, east, south = v[1:-1, 22:], v[:-2, 22:], v[2:, 22:], v[1:-1, 21:-1]
    drift = z + 0.5 - x
    omega = (1 + np.tanh((np.maximum(here, south) - 0.1) / 0.2)) / 2
    terms = (
        0.08 * x * (1 - x) * (east - 2 * here + west) * n**2
        + drift * np.where(drift >= 0, east - here, here - west) * n
    )
    np.testing.assert_allclose(
        terms - 0.2 * (2 * z + 1) * z * omega * (here - south) * n, eta * here, rtol=0, atol=1e-10
    )


@pytest.mark.parametrize("center", [0.0, 0.5])
def test_direct_solver_handles_sharp_feedback(center):
    model = pj.TourismModel(feedback=pj.TanhFeedback(1e-4, center))
    monotone, filtered = (pj.solve(model, "f2", method=method, n=800) for method in ("monotone", "filtered"))
    assert max(monotone.largest_fall) < 1e-13
    assert max(filtered.largest_fall) < 5e-3
    converged = pj.solve(model, "f2", tol=1e-5)(0.1, 1)
    assert converged < filtered(0.1, 1) < monotone(0.1, 1) < converged + 0.02


def test_stalled_relaxation_names_the_row():
    model = pj.TourismModel(feedback=pj.TanhFeedback(1e-4, 0.5))
    with pytest.raises(pj.ConvergenceError, match=r"row \d+ .* max_iterations = 2000"):
        pj.solve(model, "f2", method="monotone", n=100, solver="relaxation", max_iterations=2000)


def test_weight_and_tolerance_steer_relaxation():
    def sweeps(**options):
        return pj.solve(NOMINAL, method="monotone", n=60, solver="relaxation", **options).iterations.sum()

    assert sweeps(weight=0.0) < sweeps() < sweeps(weight=0.9)
    assert sweeps(tol=1e-3) < sweeps()


def test_cycles_of_the_filter_are_reported():
    solution = pj.solve(NOMINAL, "f3", method="filtered", n=400)
    assert 0 < solution.cycled_rows.size < 60
    assert (solution.iterations[solution.cycled_rows] > 5).all()
    assert pj.solve(NOMINAL, "f3", method="monotone", n=400).cycled_rows.size == 0


@pytest.mark.parametrize("n", [50, 100, 150, 250, 350])
def test_the_row_on_rho_is_zero(n):
    solution = pj.solve(NOMINAL, method="monotone", n=n)
    row = n * 42 // 100
    assert not solution.values[:, : row + 1].any()
    assert solution.values[-1, row + 1] == 1
    assert solution.error is None


@pytest.mark.parametrize("stride", [4, 7, 100])
def test_stride_keeps_the_same_values(stride):
    whole, part = (pj.solve(NOMINAL, "f2", method="filtered", n=100, stride=k) for k in (1, stride))
    kept = np.rint(part.x * 100).astype(int)
    assert kept.tolist() == sorted({*range(0, 101, stride), 100})
    np.testing.assert_array_equal(part.values, whole.values[np.ix_(kept, kept)])


def test_interpolation_is_bilinear():
    solution = pj.solve(NOMINAL, method="monotone", n=10)
    assert solution(0.35, 0.85) == pytest.approx(solution.values[3:5, 8:10].mean())
    np.testing.assert_allclose(solution(solution.x[:, None], solution.z), solution.values, atol=1e-15)


def test_callable_payoff_equals_the_named_one():
    named, own = (pj.solve(NOMINAL, f, method="monotone", n=80) for f in ("f2", lambda z: min(1, 10 * (z - 0.42))))
    np.testing.assert_allclose(own.values, named.values, atol=1e-13)
