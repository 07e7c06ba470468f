"""Long memory, and lists of drivers."""

import math
from dataclasses import replace

import numpy as np
import pytest

import pyjacobi as pj
from validation.memory import covariance_error, moment_gaps, two_drivers

MEMORY = pj.LongMemory(sd=0.2, time=0.5, exponent=0.3)
PROCESS = pj.JacobiProcess(1, 0.6, 0.3, driver=MEMORY)
LIMITS = {"x": 0.5, "horizon": 2, "lower": "reflect", "upper": 0.8}


@pytest.mark.parametrize("exponent", [1e-6, 0.3, 1, 7, 100])
@pytest.mark.parametrize("horizon", [1e-9, 1, 1e4, 1e15])
def test_few_short_memories_match_the_covariance(exponent, horizon):
    memory = replace(MEMORY, exponent=exponent)
    assert covariance_error(memory, horizon) < 1e-3
    assert len(memory.drivers(horizon)) < 2.5 * (4 + math.log1p(horizon / memory.time))


def test_a_stored_value():
    estimate = pj.simulate(PROCESS, paths=20_000, seed=5, **LIMITS)
    assert abs(estimate.mean - 0.15068) < 4 * estimate.stderr


@pytest.mark.parametrize("scheme", [{}, {"scheme": "euler", "dt": 5e-3}])
def test_the_moments_have_their_closed_forms(scheme):
    assert np.abs(moment_gaps(pj.LongMemory(0.15, 0.2, 0.5), scheme, 4000, seed=1)).max() < 4


@pytest.mark.heavy
@pytest.mark.parametrize("upper", [0.85, 1.0])
def test_two_drivers_of_one_rate_are_one(upper):
    solved, mean, stderr = two_drivers(upper, 20_000, seed=1)
    assert abs(mean - solved) < 4 * stderr


def test_the_same_bits_on_any_threads_and_instructions_and_as_a_list(monkeypatch):
    options = LIMITS | {"upper": 1, "paths": 3000, "seed": 1, "hit_times": True}
    first = pj.simulate(PROCESS, threads=1, **options).hit_times
    listed = replace(PROCESS, driver=list(MEMORY.drivers(2)))
    for isa in pj.build_info()["available"]:
        monkeypatch.setenv("PYJACOBI_ISA", isa)
        np.testing.assert_array_equal(pj.simulate(listed, threads=2, **options).hit_times, first)


def test_sample_paths_hold_the_sum_with_its_mean():
    process = replace(PROCESS, driver=[pj.Driver(1, 0, 0.1), pj.Driver(0, 0, -0.2), replace(MEMORY, sd=0)])
    samples = pj.simulate(process, 0.5, horizon=1, paths=1, times=[0, 1]).samples
    assert samples.y[0] == pytest.approx([-0.1, 0.1 / math.e - 0.2])


@pytest.mark.parametrize(("driver", "name"), [(MEMORY, "LongMemory"), (MEMORY.drivers(1), "a list of drivers")])
def test_first_passage_points_to_simulate(driver, name):
    with pytest.raises(ValueError, match=f"{name}.*use simulate"):
        pj.first_passage(replace(PROCESS, driver=driver), **LIMITS)


def test_a_list_of_one_is_that_driver():
    assert replace(PROCESS, driver=[pj.Driver(1, 1)]) == replace(PROCESS, driver=pj.Driver(1, 1))
    assert replace(PROCESS, driver=[]).driver is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pj.LongMemory(-1, 1, 1), "sd must lie in"),
        (lambda: pj.LongMemory(1, 0, 1), "time must lie in"),
        (lambda: pj.LongMemory(1, 1, 0), "exponent must lie in"),
        (lambda: replace(PROCESS, driver=[MEMORY, MEMORY]), "one LongMemory"),
        (lambda: replace(PROCESS, driver=[MEMORY, 1]), "driver must be a Driver"),
        (lambda: pj.simulate(PROCESS, 0.5, horizon=math.inf), "infinite horizon"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
