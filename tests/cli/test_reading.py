"""What a person reads from both programs, and what a program gets in its place."""

import json
import os
import pty
import re
import subprocess

import pytest

from pyjacobi.cli import main

RARE = "passage --a 1 --b 0.6 --c 0.3 --x 0.5 --horizon 0.05 --upper 0.9"
RARE_KEYS = "task='passage' a=1 b=0.6 c=0.3 x=0.5 horizon=0.05 upper=0.9"


def lines_of(text, separator=None):
    return dict(map(str.strip, line.split(separator, 1)) for line in text.splitlines())


@pytest.fixture
def said(capsys):
    def said(line):
        assert main(line.split()) == 0
        text = capsys.readouterr().out
        return json.loads(text) if "--json" in line else lines_of(text)

    return said


@pytest.fixture
def jacobi(run):
    return lambda keys: run("jacobi", "/dev/stdin", input=f"&jacobi {keys} /")


def test_a_probability_below_its_error_reads_as_a_bound(said):
    report = said(f"{RARE} --discount 1 --quantile 1e-30")
    assert re.fullmatch(r"< 1e-0[789]", report["p_upper"])
    assert "upper = < 1e-0" in report["discounted"]
    assert "--rtol" in report["note"]
    assert "too few digits" in report["warning"]
    parsed = said(f"{RARE} --json")
    assert 0 <= parsed["p_upper"] <= parsed["error_upper"] == parsed["error"] < 1e-7


def test_rtol_gives_its_digits(said, jacobi):
    report, parsed = said(f"{RARE} --rtol 1e-6"), said(f"{RARE} --rtol 1e-6 --json")
    assert re.fullmatch(r"9\.197760\d{0,3}e-45", report["p_upper"])
    assert "note" not in report
    summary = lines_of(jacobi(f"{RARE_KEYS} rtol=1e-6").stdout, "=")
    assert [float(summary[key]) for key in ("p_upper", "error_upper")] == [parsed["p_upper"], parsed["error_upper"]]
    assert said("fixation --N 1000 --horizon 200 --rtol 1e-6")["p_fixation"].startswith("1.174577")


@pytest.mark.parametrize("method", ["contour", "march"])
def test_both_programs_take_a_method_and_say_what_was_done(said, jacobi, method):
    stats = said(f"{RARE} --method {method} --json")["stats"]
    summary = lines_of(jacobi(f"{RARE_KEYS} method='{method}'").stdout, "=")
    assert stats == {"route": method, "solves": int(summary["solves"]), "steps": int(summary["steps"])}
    assert (summary["route"], stats["solves"]) == (method, 2)


@pytest.mark.parametrize(("name", "value"), [("tol", 1e-3), ("method", "monotone")])
def test_both_programs_say_what_a_solve_took(said, jacobi, name, value):
    stats, summary = said(f"solve --{name} {value} --json")["stats"], lines_of(jacobi(f"{name}={value!r}").stdout, "=")
    assert {key: str(item) for key, item in stats.items()} == {key: summary[key] for key in stats}
    assert stats["steps"] > 10


@pytest.mark.heavy
def test_both_programs_write_the_curve_of_a_rare_side(said, jacobi, tmp_path):
    said(f"passage --a 1 --b 0.6 --c 0.3 --x 0.5 --horizon 2 --upper 0.99 --rtol 1e-3 --output {tmp_path / 'a.csv'}")
    jacobi("task='passage' a=1 b=0.6 c=0.3 x=0.5 horizon=2 upper=0.99 rtol=1e-3 output='b.csv'")
    ends = [float((tmp_path / name).read_text().split()[-1].split(",")[-4]) for name in ("a.csv", "b.csv")]
    assert ends[0] == ends[1] == pytest.approx(3.70155e-11, rel=1e-3, abs=0)


def test_other_results_show_only_supported_digits(said):
    assert re.fullmatch(r"0\.26[78]\d?", said("solve --tol 1e-3")["value"])
    assert re.fullmatch(r"0\.\d{3}", said("simulate --paths 3000 --seed 1")["mean"])
    endless = said("passage --a 0 --b 0 --c 1 --x 0.5 --horizon inf --tol 1e-4 --quantile 0.5")
    assert "either = 1.386" in endless["mean_time"]
    assert not re.search(r"\d\.\d{5}", endless["mean_time"] + endless["quantile"])


def test_jacobi_tells_a_terminal_from_a_pipe(jacobi, tmp_path):
    piped = jacobi(RARE_KEYS)
    assert re.fullmatch(r"\d\.\d{16}E[-+]\d{3}", lines_of(piped.stdout, "=")["p_upper"])
    assert re.search(r"p_upper < 1e-0\d is below its error; set rtol", piped.stderr)
    (tmp_path / "in.nml").write_text(f"&jacobi {RARE_KEYS} /")
    reader, terminal = pty.openpty()
    subprocess.run(["jacobi", tmp_path / "in.nml"], stdout=terminal, stderr=subprocess.DEVNULL, check=True)
    os.write(terminal, b"end = here\n")
    shown = b""
    while b"here" not in shown:
        shown += os.read(reader, 4096)
    for end in (reader, terminal):
        os.close(end)
    assert re.fullmatch(r"< 1e-0\d", lines_of(shown.decode(), "=")["p_upper"])


@pytest.mark.parametrize(
    ("task", "options", "count"),
    [
        ("solve", {"x": 0.9999, "z": 0.4205, "tol": 1e-4}, 1),
        ("simulate", {"delta": 0.49, "c": 0.988, "R": 9.5, "paths": 100, "seed": 1, "noise": "single"}, 1),
        pytest.param(
            "simulate",
            {"delta": 0.9, "c": 0.01, "R": 6, "kappa": 0.5, "center": 0.5, "x": 0.9967, "paths": 6000, "seed": 1}
            | {"tol": 1e-4},
            2,
            marks=pytest.mark.heavy,
        ),
    ],
)
def test_both_programs_give_the_same_warnings(said, jacobi, task, options, count):
    keys = " ".join(f"{key}={value!r}" for key, value in options.items())
    heard = [line.removeprefix("jacobi: warning: ") for line in jacobi(f"task='{task}' {keys}").stderr.splitlines()]
    assert heard == said(f"{task} --json " + " ".join(f"--{key} {value}" for key, value in options.items()))["warnings"]
    assert len(heard) == count
