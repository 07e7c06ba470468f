"""Paths of processes with selection, varying coefficients, reflecting ends and moving thresholds."""

import math

import numpy as np
import pytest
from scipy import stats

import pyjacobi as pj
from validation import wider
from validation.suite import REFERENCE, read_reference

STORED = read_reference(REFERENCE, "wider.csv")


@pytest.mark.heavy
@pytest.mark.parametrize("row", STORED, ids=range(1, len(STORED) + 1))
def test_stored_values(row):
    process, horizon, lower, upper = wider.case_of(row)
    limits = {"horizon": horizon, "lower": lower, "upper": upper, "side": row["side"]}
    estimate = pj.simulate(process, float(row["x"]), paths=wider.PATHS // 5, seed=1, **limits)
    assert estimate.mean == pytest.approx(float(row["probability"]), abs=4 * estimate.stderr)


def test_reflected_paths_tend_to_the_beta_law():
    limits = {"horizon": 12, "lower": "reflect", "upper": "reflect"}
    estimate = pj.simulate(
        pj.JacobiProcess(0.4, 0.1, 1.2), 0.9, paths=10, sample_paths=5000, times=[12], seed=1, **limits
    )
    assert estimate.hits == 0
    assert stats.kstest(estimate.samples.x[:, 0], stats.beta(0.2 / 1.44, 0.6 / 1.44).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("process", "x", "limits"),
    [
        (pj.wright_fisher(pj.Epochs({0: 200, 50: 20, 70: 200}), s=0.02), 0.05, {}),
        (pj.JacobiProcess(1, 0.1, 1), 0, {"lower": "reflect", "upper": pj.Epochs({0: 0.9, 1: 0.5})}),
    ],
)
def test_without_a_horizon_every_path_hits(process, x, limits):
    estimate = pj.simulate(process, x, horizon=math.inf, paths=20_000, seed=1, hit_times=True, **limits)
    passage, times = pj.first_passage(process, x, math.inf, **limits), estimate.hit_times
    assert estimate.hits == 20_000
    assert stats.binomtest(round(estimate.p_upper * 20_000), 20_000, min(passage.p_upper + 1e-7, 1)).pvalue > 1e-4
    assert times.mean() == pytest.approx(passage.mean_time(), abs=4 * stats.sem(times))


@pytest.mark.parametrize(
    ("process", "limits", "message"),
    [
        (pj.JacobiProcess(1, 0.5, 0.3), {}, "neither side can be reached"),
        (pj.JacobiProcess(0, 0, 1), {"lower": "reflect"}, "stay for ever on the lower end"),
        (pj.JacobiProcess(1, 0.5, 0.05), {"upper": 0.95}, "steps, past the limit"),
    ],
)
def test_without_a_horizon_a_hit_must_be_within_reach(process, limits, message):
    with pytest.raises(ValueError, match=message):
        pj.simulate(process, 0.5, horizon=math.inf, **limits)


def test_a_pulse_shortens_only_its_own_steps():
    pulse = ([0, 1, 1, 1 + 1e-4, 1 + 1e-4, 3], [0.4, 0.4, 2000, 2000, 0.4, 0.4])
    runs = [pj.simulate(pj.JacobiProcess(1, b, 0.3), 0.4, horizon=3, upper=0.75, seed=1) for b in (pulse, 0.4)]
    assert runs[0].steps < 3 * runs[1].steps
    exact = pj.first_passage(pj.JacobiProcess(1, pulse, 0.3), 0.4, 3, upper=0.75).p_upper
    assert runs[0].mean == pytest.approx(exact, abs=4 * runs[0].stderr)


@pytest.mark.parametrize("scheme", ["bessel", "euler"])
def test_the_same_bits_on_any_number_of_threads(scheme):
    process = pj.JacobiProcess(pj.Epochs({0: 1, 0.4: 2}), 0.1, ([0, 1], [1, 0.7]), s=3, h=0.1)
    options = {"horizon": 1, "lower": "reflect", "upper": ([0, 1], [0.9, 0.6]), "dt": 0.01, "scheme": scheme}
    one, two = (pj.simulate(process, 0.3, paths=5000, seed=1, threads=k, hit_times=True, **options) for k in (1, 2))
    assert one.hits > 500
    np.testing.assert_array_equal(one.hit_times, two.hit_times)
