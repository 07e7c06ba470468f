"""Spectra, sojourns and conditioned paths give the numbers of Python."""

import math

import numpy as np
import pytest

import pyjacobi as pj

from .test_cli import is_picture


def test_spectrum(cli, tmp_path):
    line = "spectrum --N-epochs 0=5000 10=500 --at 200 --n 6 --h 0.2 --mutation-rate 0.01 --s 0 -0.001"
    own = pj.frequency_spectrum(pj.Epochs({0: 5000, 10: 500}), 6, [0, -0.001], 0.2, 200, 0.01)
    assert cli(line, "--output", "all.csv", "--plot", "all.png")["sites"] == own.sites.tolist()
    table = np.genfromtxt("all.csv", delimiter=",", names=True)
    assert table[7].tolist()[:3] == (-0.001, 3, own[1, 3])
    assert is_picture(tmp_path / "all.png")
    cli(line + " --weights 0.3 0.7 --fold --output mixed.fs")
    own.average([0.3, 0.7]).fold().save("own.fs")
    assert (tmp_path / "mixed.fs").read_text() == (tmp_path / "own.fs").read_text()


def test_the_sizes_alone(cli, tmp_path):
    (tmp_path / "two.yaml").write_text(
        "time_units: generations\n"
        "demes: [{name: A, epochs: [{start_size: 1000}]}, {name: B, epochs: [{start_size: 50}]}]"
        "\npulses: [{sources: [B], dest: A, proportions: [0.2], time: 10}]"
    )
    assert "--sizes-only" in cli("spectrum --demes two.yaml --deme A --n 4", status=2)
    report = cli("spectrum --demes two.yaml --deme A --n 4 --sizes-only")
    assert report["sites"] == pytest.approx([0, 4000, 2000, 4000 / 3, 0])
    assert "20% of its ancestry" in report["warnings"][0]


def test_before_the_hit(cli, tmp_path):
    report = cli("fixation --N 500 --s 0.01 --sojourn 0:1:3 --age-at 0.3 --sample 4 --sample-at 50 --plot f.png")
    own = pj.first_passage(pj.wright_fisher(500, 0.01), 0.001, math.inf)
    assert report["sojourn"]["fixation"] == own.sojourn([0, 0.5], [0.5, 1], "upper").tolist()
    assert report["mean_age"]["age"] == own.mean_age([0.3]).tolist()
    assert report["sample"]["probabilities"] == own.sample_probabilities([50], 4).tolist()
    assert is_picture(tmp_path / "f.png")


def test_conditioned_paths(cli, tmp_path):
    report = cli("simulate --N 500 --horizon inf --given upper --paths 500 --seed 3 --sample-paths 2 --output p.csv")
    options = {"horizon": math.inf, "given": "upper", "paths": 500, "seed": 3, "sample_paths": 2, "hit_times": True}
    own = pj.simulate(pj.wright_fisher(500), 0.001, **options)
    own.samples.save("own.csv")
    assert (tmp_path / "p.csv").read_text() == (tmp_path / "own.csv").read_text()
    assert report["mean_time"] == pytest.approx(own.hit_times.mean())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("spectrum --n 5", "needs --N"),
        ("spectrum --N 100 --n 5 --s 0 0.01 --output a.fs", "holds one spectrum"),
        ("spectrum --N 100 --n 5 --s 0 0.01 --weights 1", "one share for each"),
        ("fixation --N 100 --sample 5", "needs its time"),
        ("fixation --N 100 --sojourn 0.5 0.1", "values that rise"),
    ],
)
def test_bad_input_is_named(cli, line, message):
    assert message in cli(line, status=2)
