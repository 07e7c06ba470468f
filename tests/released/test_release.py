"""The two promises: programs written against a release keep working, and what they saved opens whole.

The fixtures were written by the release itself. tests/install.sh compiles its Fortran programs.
"""

import csv
import json
import pickle
import shutil
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import pyjacobi as pj

from . import contents, interface
from .record import SCAN

RELEASES = sorted(interface.DATA.glob("release-*"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text())


def unpickled(release, name):
    return pickle.loads((release / f"{name}.pickle").read_bytes())


@pytest.mark.heavy
def test_signatures_flags_json_keys_and_namelist_keys(tmp_path):
    kept, now = interface.promises(tmp_path), interface.required()
    for release in RELEASES:
        assert sorted(set((release / "interface.txt").read_text().splitlines()) - kept) == []
        assert [name for name, then in recorded(release, "required").items() if not set(now[name]) <= set(then)] == []


def test_seeds_repeat():
    now = contents.seeded_runs()
    for release in RELEASES:
        for name, then in recorded(release, "seeds").items():
            assert now[name] == pytest.approx(then, rel=1e-9), name


def holds(now, then):
    """Equal, apart from attributes that were added since."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    return now == then


@pytest.mark.parametrize(
    ("release", "name"),
    [pytest.param(each, name, id=f"{each.name}-{name}") for each in RELEASES for name in recorded(each, "contents")],
)
def test_pickles_open_whole(release, name):
    for value, then in zip(unpickled(release, name), recorded(release, "contents")[name], strict=True):
        assert type(value) is getattr(pj, name)
        for copy in (value, pickle.loads(pickle.dumps(value))):
            assert holds(contents.stored(copy), then["stored"])
            np.testing.assert_allclose(contents.answers(copy), then["answers"], rtol=0, atol=2e-6)
        if hasattr(value, "plot"):
            assert value.plot(Figure().add_subplot()).has_data()


@each_release
def test_pickled_functions_are_found(release):
    assert all(function is getattr(pj, name) for name, function in unpickled(release, "functions").items())


@each_release
def test_a_pickle_opens_before_the_package_is_imported(run, release):
    code = f"import pickle; print(pickle.load(open({str(release / 'TourismModel.pickle')!r}, 'rb'))[0].delta)"
    assert run(sys.executable, "-c", code).stdout == "0.6\n"


@each_release
def test_a_scan_file_resumes(run, tmp_path, release):
    def finished(folder):
        return [row for row in csv.DictReader((folder / "scan.csv").read_text().splitlines()) if row["value"]]

    shutil.copy(release / "scan.csv", tmp_path)
    report = json.loads(run(sys.executable, "-m", "pyjacobi", *SCAN.split(), "scan.csv", "--json", status=1).stdout)
    assert (report["points"], report["resumed"], report["failed"]) == (4, 2, 2)
    assert finished(tmp_path) == finished(release)


def test_solutions_open():
    series, grid = (pj.load(interface.DATA / f"format1_{name}.npz") for name in ("spectral", "filtered"))
    model = pj.TourismModel(feedback=pj.TanhFeedback(0.5))
    assert (series.model, series.payoff, series.discount, series.options) == (model, "f2", 0.1, {"tol": 1e-4})
    assert series(0.1, 1) == pytest.approx(0.4454408519, abs=series.error)
    assert (series(1, 0.47), grid.error, grid.iterations.size) == (pytest.approx(0.5), None, 201)
    assert grid(0.1, 1) == pytest.approx(0.27156 + 0.04862, abs=2e-5)  # Table 2 of the paper
