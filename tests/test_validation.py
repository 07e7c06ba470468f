"""The validation suite must be able to fail, and to resume."""

import json
import shutil
import sys

import pytest

from validation.__main__ import compute, main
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
    assert main() == 0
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
