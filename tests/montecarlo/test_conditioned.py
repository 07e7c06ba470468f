import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import pyjacobi as pj

SWEEP = pj.wright_fisher(pj.Epochs({0: 5000, 200: 100, 300: 5000}), s=0.01, h=0.2)
PATHS = 4000


def is_mean(values, expected):
    return abs(values.mean() - expected) < 4 * values.std() / math.sqrt(values.size)


@pytest.mark.parametrize(
    ("process", "x", "side"),
    [
        (pj.wright_fisher(10_000), 5e-5, "upper"),
        (pj.wright_fisher(10_000, -1.04e-3), 5e-5, "upper"),
        (pj.wright_fisher(1000, 0.02), 0.6, "lower"),
        pytest.param(SWEEP, 1e-4, "upper", marks=pytest.mark.heavy),
    ],
    ids=["neutral", "one in 1e12", "loss against selection", "a bottleneck"],
)
def test_every_path_hits_that_side_at_the_solvers_mean_time(process, x, side):
    paths = pj.simulate(process, x, horizon=math.inf, given=side, paths=PATHS, hit_times=True, seed=1)
    assert (paths.given, getattr(paths, f"p_{side}")) == (side, 1)
    assert is_mean(paths.hit_times, pj.first_passage(process, x, math.inf).mean_time(side))
    assert paths.steps < 1000 * PATHS


@pytest.mark.heavy
def test_hits_by_a_horizon_follow_the_cdf():
    passage = pj.first_passage(SWEEP, 1e-4, 900, rtol=1e-3)
    paths = pj.simulate(SWEEP, 1e-4, horizon=900, given="upper", paths=PATHS, hit_times=True, seed=1)
    assert stats.kstest(paths.hit_times, lambda t: passage.cdf(t) / passage.p_upper).pvalue > 1e-3


@pytest.mark.heavy
def test_a_bridge_is_the_same_backwards():
    """With constant coefficients the diffusion is reversible."""
    process, options = pj.wright_fisher(1000, 0.01, 0.9), {"horizon": 400, "paths": 1, "sample_paths": PATHS}
    there = pj.simulate(process, 0.02, given=0.7, times=[100, 400], seed=1, **options).samples
    back = pj.simulate(process, 0.7, given=0.02, times=[300, 400], seed=2, **options).samples
    np.testing.assert_allclose(there.x[:, 1], 0.7, rtol=1e-12)
    assert np.isinf(there.hit_times).all()
    assert stats.ks_2samp(there.x[:, 0], back.x[:, 0]).pvalue > 1e-3


def test_the_paths_do_not_depend_on_who_runs_them():
    options = {"horizon": math.inf, "given": 1.0, "paths": 3000, "hit_times": True, "seed": 5}
    with ThreadPoolExecutor(2) as pool:
        runs = [
            pj.simulate(pj.wright_fisher(500), 0.01, **options, **how) for how in ({"threads": 1}, {"executor": pool})
        ]
    np.testing.assert_array_equal(runs[0].hit_times, runs[1].hit_times)
    assert runs[0].given == "upper"


def test_a_table_of_paths_runs_from_each_start_to_its_hit(tmp_path):
    paths = pj.simulate(pj.wright_fisher(500), 0.001, horizon=math.inf, given="upper", paths=1, sample_paths=5, seed=1)
    paths.samples.save(tmp_path / "paths.csv")
    table = np.genfromtxt(tmp_path / "paths.csv", delimiter=",", names=True)
    for number, hit in enumerate(paths.samples.hit_times, 1):
        rows = table[table["path"] == number]
        np.testing.assert_allclose([rows[0].tolist(), rows[-1].tolist()], [[number, 0, 0.001], [number, hit, 1]])
        assert (np.diff(rows["time"]) > 0).all()
        assert 0 < rows["frequency"].min() <= rows["frequency"][:-1].max() < 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"given": "fixed"}, "given must be 'lower', 'upper' or a number"),
        ({"given": 1.5}, "given must lie between"),
        ({"given": 0.5, "horizon": math.inf}, "horizon must be finite"),
        ({"x": 0.0}, "already hit the lower side"),
        ({"scheme": "euler"}, "given"),
        ({"upper": ([0, 1], [1, 0.9])}, "stand still"),
        ({"model": pj.JacobiProcess(2, 1, 0.1)}, "cannot be hit"),
        ({"model": pj.JacobiProcess(0, 0, 1, driver=pj.Driver(1, 1))}, "driver"),
        ({"model": pj.TourismModel(), "horizon": None}, "tourism model"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        pj.simulate(**{"model": pj.JacobiProcess(0, 0, 1), "x": 0.3, "horizon": 1, "given": "upper"} | options)
