"""Runs the examples: the python, sh and nml blocks of the manual, the docstrings, and examples/.

Blocks marked bash install or build; tests/install.sh and .ci/run cover those.
"""

import doctest
import importlib
import json
import re
import shutil
import sys
from pathlib import Path

import pytest

import pyjacobi as pj

pytestmark = pytest.mark.heavy

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in sorted(ROOT.glob("pyjacobi/**/*.py"))
    if ">>>" in path.read_text()
]

# Runs a script, and prints as JSON what the print() on each of its lines printed.
BY_LINE = """
import builtins, io, json, sys
printed = {}
def record(*values, **options):
    builtins.print(*values, **options, file=printed.setdefault(sys._getframe(1).f_lineno, io.StringIO()))
exec(sys.stdin.read(), {"print": record, "__name__": "__main__"})
print(json.dumps({line: text.getvalue().rstrip() for line, text in printed.items()}))
"""


@pytest.fixture(autouse=True)
def examples(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, run, tmp_path):
    text = page.read_text()
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", text, re.S | re.M)
    script = "".join(code for kind, code in blocks if kind == "python")
    printed = json.loads(run(sys.executable, "-c", BY_LINE, input=script).stdout)
    for number, line in enumerate(script.splitlines(), 1):
        if promise := re.search(r"print\(.*\)  +# (.*)", line):
            assert printed.get(str(number)) == promise[1], line  # a comment after print() states what it prints
    run("sh", "-ec", "".join(code for kind, code in blocks if kind == "sh").replace(".venv/bin/", ""))
    for code in (code for kind, code in blocks if kind == "nml"):
        run("jacobi", "/dev/stdin", input=code)
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists(), link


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
    assert [name for name in pj.__all__ if not re.search(rf"`(pj\.)?{name}\b", reference)] == []


def test_every_namelist_key_is_in_the_manual_and_the_help(run):
    source = (ROOT / "fortran/exchange/names.f90").read_text().split("subroutine pass_profile(")[0]
    keys = {"task", "output", "seed", "payoff", "density_at", "sojourn", *re.findall(r'"(\w+)"', source)} - {"reflect"}
    keys |= {f"KEY_{part}" for part in ("times", "values", "epochs", "file")}
    assert {"R", "N", "h", "max_iterations"} < keys
    manual, usage = (ROOT / "docs/command-line.md").read_text(), run("jacobi", "--help").stdout
    assert [key for key in keys if f"`{key}`" not in manual or not re.search(rf"\b{key}\b", usage)] == []
