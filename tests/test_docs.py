"""Runs the examples: the blocks of the manual, the docstrings, and examples/."""

import doctest
import importlib
import re
import shutil
import sys
from pathlib import Path

import pytest

import pyjacobi as pj

pytestmark = pytest.mark.heavy

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in sorted(ROOT.glob("pyjacobi/**/*.py"))
    if ">>>" in path.read_text()
]


@pytest.fixture(autouse=True)
def examples(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, run, tmp_path):
    run(sys.executable, ROOT / "tests/pages.py", page)
    for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
        assert (page.parent / link).exists(), link
    if page.parent.name == "tutorials":
        (picture,) = re.findall(r"\(\.\./figures/(.*?)\)", page.read_text())
        assert (tmp_path / picture).exists()


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_docstrings(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(importlib.import_module(name), extraglobs=vars(pj))
    assert failed == 0 < attempted


@pytest.mark.parametrize("name", sorted(path.name for path in ROOT.glob("examples/*.nml")))
def test_namelist(name, run):
    assert re.search(r"(value|mean|p_upper) += \d\.\d{16}E-00[12]", run("jacobi", f"examples/{name}").stdout)


def test_scripts(run, tmp_path):
    """cluster.py runs in test_parallel.py."""
    assert {path.stem for path in ROOT.glob("examples/*.py")} == {"demo", "reservoir", "make_occupancy", "cluster"}
    assert "0.26798699" in run(sys.executable, "examples/demo.py").stdout
    assert (tmp_path / "demo.png").exists()
    spills, _, runs_low, simulated, _ = map(
        float, re.findall(r"\d\.\d+", run(sys.executable, "examples/reservoir.py").stdout)
    )
    assert 0 < runs_low < 1 - spills
    assert simulated == pytest.approx(spills, abs=0.015)
    lines = run(sys.executable, "examples/make_occupancy.py").stdout.splitlines()
    assert lines[:5] == (ROOT / "examples/occupancy.csv").read_text().splitlines()[:5]


def test_every_public_name_is_in_the_manual():
    reference = (ROOT / "docs/python.md").read_text()
    assert [name for name in pj.__all__ if f"   {name}\n" not in reference] == []


def test_every_namelist_key_is_in_the_manual_and_the_help(run):
    source = (ROOT / "fortran/exchange/names.f90").read_text().split("subroutine pass_profile(")[0]
    keys = {"task", "output", "seed", "payoff", "density_at", "sojourn", *re.findall(r'"(\w+)"', source)} - {"reflect"}
    keys |= {f"KEY_{part}" for part in ("times", "values", "epochs", "file")}
    assert {"R", "N", "h", "max_iterations"} < keys
    manual, usage = (ROOT / "docs/command-line.md").read_text(), run("jacobi", "--help").stdout
    assert [key for key in keys if f"`{key}`" not in manual or not re.search(rf"\b{key}\b", usage)] == []
