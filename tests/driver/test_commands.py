"""A driver on both command lines, and on several threads."""

import json
import os
import sys

import numpy as np
import pytest

import pyjacobi as pj

PROCESS = pj.JacobiProcess(1, 0.6, 0.3, driver=pj.Driver(0.5, 0.2, 0.1))
FLAGS = "--a 1 --b 0.6 --c 0.3 --x 0.5 --upper 0.8 --lower reflect --horizon 1"
DRIVER = "--driver-rate 0.5 --driver-sigma 0.2 --driver-start 0.1"
KEYS = "a=1 b=0.6 c=0.3 x=0.5 upper=0.8 lower='reflect' driver_rate=0.5 driver_sigma=0.2 driver_start=0.1"
LIMITS = {"horizon": 1, "lower": "reflect", "upper": 0.8}


@pytest.fixture
def both(run):
    def both(task, flags, keys, **options):
        report = json.loads(run(sys.executable, "-m", "pyjacobi", task, *flags.split(), "--json", **options).stdout)
        lines = run("jacobi", "/dev/stdin", input=f"&jacobi task='{task}' {keys} /", **options).stdout.splitlines()
        return report, dict(map(str.strip, line.split("=")) for line in lines)

    return both


@pytest.mark.parametrize("threads", ["1", "3"])
def test_passage_gives_the_bits_of_python(both, threads):
    environment = os.environ | {"OMP_NUM_THREADS": threads}
    report, summary = both("passage", f"{FLAGS} {DRIVER}", f"{KEYS} horizon=1", env=environment)
    assert report["p_upper"] == float(summary["p_upper"]) == pj.first_passage(PROCESS, 0.5, **LIMITS).p_upper
    assert report["process"]["driver_start"] == 0.1


def test_simulate_gives_the_bits_of_python(both, tmp_path):
    flags, keys = f"{FLAGS} {DRIVER} --paths 2000 --seed 3 --plot p.png", f"{KEYS} horizon=1 paths=2000 seed=3"
    report, summary = both("simulate", flags, keys)
    assert report["mean"] == float(summary["mean"]) == pj.simulate(PROCESS, 0.5, paths=2000, seed=3, **LIMITS).mean
    assert (tmp_path / "p.png").exists()


@pytest.mark.heavy
def test_the_map(run, tmp_path):
    run("pyjacobi", "passage", *f"{FLAGS} {DRIVER} --tol 1e-3 --map --output m.csv --plot m.png".split())
    table = np.genfromtxt(tmp_path / "m.csv", delimiter=",", names=True)
    row = table[200]
    process = pj.JacobiProcess(1, 0.6, 0.3, driver=pj.Driver(0.5, 0.2, row["y"]))
    assert row["p_upper"] == pytest.approx(pj.first_passage(process, row["x"], **LIMITS).p_upper, abs=1e-3)
    assert row["p_upper"] > 0.002
    assert (tmp_path / "m.png").exists()


def test_a_population_takes_a_driver(both):
    flags = "--N 100 --x 0.5 --upper 0.7 --lower 0.3 --horizon 20 --tol 1e-3 --driver-rate 0.1 --driver-sigma 0.005"
    keys = "N=100 x=0.5 upper=0.7 lower=0.3 horizon=20 tol=1e-3 driver_rate=0.1 driver_sigma=0.005"
    report, summary = both("passage", flags, keys)
    plain = pj.first_passage(pj.wright_fisher(100), 0.5, 20, 0.3, 0.7).p_upper
    assert report["p_upper"] == float(summary["p_upper"]) > plain + 0.02


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"passage {FLAGS} --driver-rate 1", "needs both --driver-rate and --driver-sigma"),
        (f"passage {FLAGS} --driver-rate -1 --driver-sigma 1", "rate must"),
        (f"passage {FLAGS} --map --plot m.png", "--map does not apply without a driver"),
        (f"passage {FLAGS} {DRIVER} --map", "--map does not apply without --output or --plot"),
        (f"simulate {DRIVER}", "--driver-rate does not apply without --a"),
    ],
)
def test_flags_that_are_refused(run, line, message):
    assert message in run(sys.executable, "-m", "pyjacobi", *line.split(), status=2).stderr


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (f"task='passage' {KEYS} horizon=inf", "infinite horizon is not offered"),
        (f"task='simulate' {KEYS} horizon=inf", "infinite horizon is not offered"),
        (f"task='passage' {KEYS} horizon=1 rtol=1e-3", "rtol is not offered"),
        ("task='passage' a=1 b=1 c=1 x=0.5 horizon=1 driver_start=1", "needs both driver_rate and driver_sigma"),
        ("task='passage' a=1 b=1 c=1 x=0.5 horizon=1 driver_rate=1 driver_sigma=-1", "sigma must"),
        ("driver_rate=1 driver_sigma=1", "driver_rate"),
    ],
)
def test_keys_that_are_refused(run, keys, message):
    assert message in run("jacobi", "/dev/stdin", input=f"&jacobi {keys} /", status=2).stderr


@pytest.mark.skipif(not hasattr(os, "fork"), reason="forks")
def test_a_child_forked_after_a_solve_does_not_hang(python):
    code = """
import os, signal
solve = lambda: pj.first_passage(pj.JacobiProcess(1, 0.6, 0.3, driver=pj.Driver(0.5, 0.2)), 0.5, 2, "reflect", 0.8)
first = solve().p_upper
if (child := os.fork()) == 0:
    signal.alarm(60)
    os._exit(solve().p_upper != first)
print(os.waitpid(child, 0)[1])"""
    assert python(code, env=os.environ | {"OMP_NUM_THREADS": "2"}).stdout == "0\n"
