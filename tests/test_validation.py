"""The validation suite must be able to fail, and to resume."""

import json
import shutil
import sys

import numpy as np
import pytest

pytest.importorskip("flint")

import pyjacobi as pj
from validation import bias, collocation, laplace
from validation.__main__ import compute, main
from validation.random_models import Passage
from validation.suite import REFERENCE


@pytest.mark.parametrize(
    ("section", "name", "stored", "perturbed"),
    [
        ("generator", "xoshiro.csv", "9228616714210784205", "9228616714210784206"),
        pytest.param("converged", "converged.csv", "0.2679869945", "0.2679870145", marks=pytest.mark.heavy),
    ],
)
def test_a_perturbed_value_is_reported(section, name, stored, perturbed, tmp_path, monkeypatch, capsys):
    folder = shutil.copytree(REFERENCE, tmp_path / "reference")
    monkeypatch.setattr(sys, "argv", ["validation", "--only", section, "--reference", str(folder)])
    (folder / name).write_text((folder / name).read_text().replace(stored, perturbed))
    assert main() == 1
    (miss,) = [line for line in capsys.readouterr().out.splitlines() if line.startswith("MISS")]
    assert perturbed in miss


def test_the_journal_is_reused_only_for_the_same_build(tmp_path):
    journal = tmp_path / "journal.json"
    journal.write_text(json.dumps({"this build": {"first": "saved"}}))
    jobs = {"first": lambda: "fresh", "second": lambda: "fresh"}
    assert compute(jobs, journal, "this build") == {"first": "saved", "second": "fresh"}
    assert compute(jobs, journal, "another build") == {"first": "fresh", "second": "fresh"}


@pytest.mark.heavy
def test_the_two_references_for_first_passage_agree():
    case = Passage(pj.JacobiProcess(1, 0.1, 0.8), 0.7, 0, 0.8)
    question = (case, [0.001, 0.5, 0.79], case.horizon, 0.3)
    (exact, rounding), (meshed, gap) = laplace.hit_values(*question), collocation.hit_values(*question)
    assert exact.max() > 0.1
    assert np.abs(meshed - exact).max() <= gap + rounding < 1e-10


@pytest.mark.heavy
def test_the_bias_study_measures_a_known_bias():
    """Moving the truth by one standard error of the run must show as that, and miss the limit."""
    case = bias.tourism_case(pj.TourismModel(), "f1", 0.0, 0.5, 1.0)
    stderr = np.sqrt(case.truth * (1 - case.truth) / bias.PATHS)
    fair, moved = (bias.measure(case._replace(truth=case.truth - k * stderr), bias.PATHS, 0.1, 1) for k in (0, 1))
    assert moved["bias"] == pytest.approx(fair["bias"] + 1, abs=0.2)
    assert [bias.verdict_row("", found).verdict for found in (fair, moved)] == ["ok", "MISS"]
