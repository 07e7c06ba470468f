import pickle

import numpy as np
import pytest

import pyjacobi as pj
from pyjacobi._support.files import atomic

MODEL = pj.TourismModel(feedback=pj.TanhFeedback(0.5))
X, Z = np.random.default_rng(0).random((2, 200))


@pytest.fixture(
    scope="module", params=[{"tol": 1e-3}, {"method": "filtered", "n": 30, "stride": 4}], ids=["series", "grid"]
)
def solution(request):
    return pj.solve(MODEL, lambda z: abs(z - 0.7), 0.1, **request.param)


def test_round_trip(solution, tmp_path):
    solution.save(tmp_path / "v.npz")
    for copy in (pj.load(tmp_path / "v.npz"), pickle.loads(pickle.dumps(solution))):
        assert (repr(copy), copy.stats) == (repr(solution), solution.stats)
        np.testing.assert_array_equal(copy(X, Z), solution(X, Z))
        np.testing.assert_array_equal(copy.values, solution.values)
        np.testing.assert_array_equal(copy.iterations, solution.iterations)
    with np.load(tmp_path / "v.npz", allow_pickle=False) as arrays:
        assert dict(arrays)["format_version"] == 1


def test_csv(solution, tmp_path):
    solution.save(tmp_path / "v.csv")
    x, z, v = np.loadtxt(tmp_path / "v.csv", delimiter=",", skiprows=1, unpack=True)
    assert v.size == solution.values.size
    np.testing.assert_allclose(v, solution(x, z), rtol=0, atol=1e-15)


def rewrite(solution, path, **changes):
    solution.save(path)
    with np.load(path) as saved:
        arrays = dict(saved)
    np.savez(path, **{name: changes.get(name, lambda same: same)(array) for name, array in arrays.items()})


def test_newer_format_is_named(solution, tmp_path):
    rewrite(solution, tmp_path / "v.npz", format_version=lambda _: 3)
    with pytest.raises(ValueError, match=r"format version 3.*upgrade"):
        pj.load(tmp_path / "v.npz")


@pytest.mark.parametrize(
    "change", [lambda a: a[:-1], lambda a: a * np.nan, lambda a: a.astype(object), lambda a: a[None]]
)
def test_inconsistent_arrays_are_refused(solution, tmp_path, change):
    for name in ("payoff_breaks", *(("times", "last", "edges") if solution.error else ("axis", "values"))):
        rewrite(solution, tmp_path / "v.npz", **{name: change})
        with pytest.raises(ValueError, match="damaged"):
            pj.load(tmp_path / "v.npz")


def test_a_damaged_byte_is_noticed_or_harmless(solution, tmp_path):
    path = tmp_path / "v.npz"
    solution.save(path)
    whole, refused = path.read_bytes(), 0
    for place in np.linspace(0, len(whole) - 1, 150).astype(int):
        for damaged in (whole[:place], whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :]):
            path.write_bytes(damaged)
            try:
                np.testing.assert_array_equal(pj.load(path)(X, Z), solution(X, Z))
            except ValueError:
                refused += 1
    assert refused > 250


def test_an_interrupt_leaves_the_old_file(tmp_path):
    def interrupted():
        with atomic(tmp_path / "v.csv") as stream:
            stream.write(b"half")
            raise KeyboardInterrupt

    (tmp_path / "v.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"v.csv": "old"}


def test_saving_through_a_link_keeps_the_link(solution, tmp_path):
    (tmp_path / "link.npz").symlink_to(tmp_path / "v.npz")
    solution.save(tmp_path / "link.npz")
    assert (tmp_path / "link.npz").is_symlink()
    assert pj.load(tmp_path / "v.npz").model == MODEL


@pytest.mark.filterwarnings("ignore::pyjacobi.FitWarning")
def test_models_and_results_pickle(root):
    def copy(value):
        return pickle.loads(pickle.dumps(value))

    models = (MODEL, pj.JacobiProcess(1, ([0, 1], [0.5, 2]), 0.3), pj.JacobiProcess(1, pj.Seasonal(1, [0], [1]), 0.3))
    assert copy(models) == models
    assert copy(pj.TourismModel().to_process()).b(0) == pytest.approx(1.5)
    estimate = pj.simulate(pj.TourismModel(), paths=500, sample_paths=2)
    assert copy(estimate).interval() == estimate.interval()
    passage = pj.first_passage(pj.JacobiProcess(1, lambda t: 1 + t, 0.3), 0.8, 1, tol=1e-3)
    assert copy(passage).cdf(0.5) == passage.cdf(0.5) == copy(passage).cdf(0.5)
    series = pj.read_series(root / "examples/occupancy.csv")
    assert copy(series).columns == ("month", "occupancy")
    fit = pj.fit(*series, period=1)
    assert copy(fit).moments(0, 0.5, 1) == fit.moments(0, 0.5, 1)
