import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import integrate, special, stats

import pyjacobi as pj
from validation.count_solvers import chebyshev_likelihood, neutral_likelihood
from validation.counts import stored_case
from validation.random_counts import scan_of
from validation.suite import REFERENCE, read_reference

SWEEP = pj.AlleleCounts(25 * np.arange(9), [3, 5, 11, 15, 26, 33, 41, 44, 48], 50)
SHORT = pj.AlleleCounts([0, 7.5, 30], [4, 9, 12], [20, 25, 20])


def close(found, truth, tol=1e-6):
    assert found.error <= tol
    assert abs(found.value - truth) <= found.error + 1e-9


@pytest.mark.parametrize("row", read_reference(REFERENCE, "counts.csv"), ids=lambda row: row["log_likelihood"])
def test_stored_values(row):
    data, model = stored_case(row)
    close(pj.log_likelihood(data, **model), float(row["log_likelihood"]))


@pytest.mark.parametrize(("count", "size"), [(0, 1), (0, 5000), (3, 40), (2500, 5000), (10**6, 10**6)])
def test_one_sample_of_a_uniform_start_is_uniform(count, size):
    close(pj.log_likelihood(pj.AlleleCounts([3.0], [count], size), 1e7, 0.1), -math.log(size + 1))


def test_samples_of_one_time_share_their_frequency():
    found = pj.log_likelihood(pj.AlleleCounts([5, 5, 9], [2, 7, 0], [10, 12, 0]), 100, 0)
    close(found, math.log(math.comb(10, 2) * math.comb(12, 7)) + special.betaln(10, 14))


@pytest.mark.parametrize(("N", "scale"), [(1e5, 1), (1e7, 1), (1e7, 8)])
def test_the_null_keeps_its_digits_far_in_the_tail(N, scale):
    """The last is exp(-1000), which only the guided pass can hold."""
    data = pj.AlleleCounts(SWEEP.times, scale * SWEEP.counts, 50 * scale)
    close(pj.log_likelihood(data, N, 0), neutral_likelihood(data, N))


def test_a_null_that_needs_drift_of_hundreds_of_standard_deviations():
    data = pj.AlleleCounts([0, 5.8], [3737, 388], 3824)
    close(pj.log_likelihood(data, 3e5, 0), neutral_likelihood(data, 3e5))
    assert pj.log_likelihood(data, 3e5, 0, start=0.99, misread=0.012, tol=1e-4).error < 1e-4


def test_the_guided_pass_with_selection_mutation_and_replicates():
    """A huge sample at the known start is exact, but rules out the shared pass."""
    model = {"N": 2e5, "s": 0.03, "h": 0.2, "u": 1e-4, "v": 3e-4, "start": 0.2, "misread": 0.01}
    one = pj.AlleleCounts([0, 7.5, 30], [40_000, 9, 12], [200_000, 25, 20])
    two = pj.AlleleCounts(np.tile(one.times, 2), np.tile(one.counts, 2), np.tile(one.sizes, 2), replicates=[*"aaabbb"])
    without = chebyshev_likelihood(pj.AlleleCounts(one.times, [0, 9, 12], [0, 25, 20]), 80, **model)
    close(pj.log_likelihood(two, **model), 2 * (without + stats.binom.logpmf(40_000, 200_000, 0.206)))


@pytest.mark.heavy
def test_huge_samples_that_contradict_each_other():
    """Drift is then so weak that the three are nearly one sample, and gains what its variance allows."""
    data = pj.AlleleCounts([0, 1e-3, 2e-3], [0, 10**6, 0], 10**6)
    alone = special.betaln(10**6 + 1, 2 * 10**6 + 1)
    assert pj.log_likelihood(data, 1e9, 0, tol=1e-4).value == pytest.approx(alone + 1e12 * 1e-3 / 4e9, abs=1e-3)


@pytest.mark.heavy
def test_what_cannot_be_resolved_is_finite_and_says_so():
    with pytest.warns(pj.AccuracyWarning, match="above tol"):
        found = pj.log_likelihood(pj.AlleleCounts([0, 10], [10**6, 0], 10**6), 1e9, 0.14)
    assert -2e6 < found.value < -1e6
    assert found.error == math.inf


def test_a_varying_size_is_a_change_of_clock():
    """Without selection, only the integral of 1 / N counts."""

    def size(t):
        return 200 * np.exp(0.1 * t) * (1.5 + np.sin(t))

    clock = [integrate.quad(lambda t: 500 / size(t), 0, end, epsabs=1e-12, limit=200)[0] for end in SHORT.times]
    close(pj.log_likelihood(SHORT, size, 0), neutral_likelihood(pj.AlleleCounts(clock, SHORT.counts, SHORT.sizes), 500))


def test_a_table_of_s_is_the_limit_of_its_epochs():
    def stepped(n):
        s = pj.Epochs({30 * k / n: -0.05 + 0.15 * (k + 0.5) / n for k in range(n)})
        return pj.log_likelihood(SHORT, 300, s, 0.2, tol=1e-9).value

    found = pj.log_likelihood(SHORT, 300, ([0, 30], [-0.05, 0.1]), 0.2, tol=1e-9)  # too fine for steps of order 2
    close(found, (4 * stepped(400) - stepped(200)) / 3, 1e-9)


def test_a_demes_history(root):
    history = pj.read_demes(root / "examples/bottleneck.yaml", start=1000)
    data = pj.AlleleCounts([0, 900], [4, 12], 20)
    clock = integrate.quad(lambda t: 500 / history(t), 0, 900, limit=500, points=np.arange(0, 900, 50))[0]
    close(pj.log_likelihood(data, history, 0), neutral_likelihood(pj.AlleleCounts([0, clock], [4, 12], 20), 500))


def test_one_copy_and_the_samples_before_it():
    data = pj.AlleleCounts([0, 100, 400], [0, 0, 6], 20)
    later = pj.AlleleCounts([50, 100, 400], [0, 0, 6], [0, 20, 20])
    truth = chebyshev_likelihood(later, 100, 500, 0.02, start=1e-3)
    close(pj.log_likelihood(data, 500, 0.02, start="one copy", origin=50), truth)
    found = pj.log_likelihood(SHORT, 500, 0.02, start="one copy", origin=1)
    assert (found.value, found.error) == (-math.inf, 0)
    assert pj.log_likelihood(data, 500, 0, start=0).value == -math.inf
    assert math.isfinite(pj.log_likelihood(data, 500, 0, v=1e-4, start=0).value)


def test_a_heterozygote_alone():
    close(pj.log_likelihood(SHORT, 300, 0, hs=0.05), chebyshev_likelihood(SHORT, 70, 300, 1e-12, 5e10))


def test_replicates_add_and_share_the_origin():
    both = pj.AlleleCounts([0, 3, 7.5, 20, 30], [4, 1, 9, 5, 12], [20, 9, 25, 9, 20], replicates=[1, 2, 1, 2, 1])
    other = pj.log_likelihood(pj.AlleleCounts([3, 20], [1, 5], 9), 300, 0.02, origin=0, tol=1e-9)
    close(pj.log_likelihood(both, 300, 0.02), chebyshev_likelihood(SHORT, 70, 300, 0.02) + other.value)


def test_many_loci_are_each_alone_on_any_threads_and_instructions(monkeypatch):
    counts = scan_of(300, 1)[0].counts
    sizes = np.maximum(counts, np.random.default_rng(1).integers(0, 60, counts.shape))
    data = pj.AlleleCounts([0, 25, 50, 75, 80, 80, 100, 125, 150, 151.5, 250], counts, sizes)
    N = pj.Epochs({0: 300, 110: 100})
    found = pj.log_likelihood(data, N, 0.01, threads=1)
    for k in (0, 150, 299):
        assert abs(pj.log_likelihood(data[k], N, 0.01, tol=1e-9).value - found.value[k]) < found.error[k] + 1e-9
    with ThreadPoolExecutor(2) as pool:
        assert pj.log_likelihood(data, N, 0.01, executor=pool).value.tolist() == found.value.tolist()
    for isa in pj.build_info()["available"]:
        monkeypatch.setenv("PYJACOBI_ISA", isa)
        assert pj.log_likelihood(data, N, 0.01, threads=3).value.tolist() == found.value.tolist()


def test_it_warns_where_a_population_would_differ():
    with pytest.warns(pj.DiffusionWarning, match="fitness differs by 0.3"):
        pj.log_likelihood(SHORT, 300, 0.3)
    with pytest.warns(pj.DiffusionWarning, match="25 copies is larger than the population's 20"):
        pj.log_likelihood(SHORT, 10, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 1], [1, 2, 3], 5), "2 times, and counts has shape"),
        (([0, 1], [1, 6], 5), r"counts\[1\] is 6, more than the size 5"),
        (([0, 1], [0.2, 0.4], 5), "whole numbers"),
        (([0, 1], [-1, 2], 5), "whole numbers"),
        (([0, 1], [1, math.nan], 5), "finite"),
        (([0, 1], [[1, 2]] * 3, [5, 5, 5]), "do not broadcast"),
        (([900, 400], [1, 2], 5), "must run forward, but 400 follows 900; for ages"),
        (([], [], 5), "at least one"),
    ],
)
def test_bad_counts(arguments, message):
    with pytest.raises(ValueError, match=message):
        pj.AlleleCounts(*arguments)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"N": 1}, "N must lie in"),
        ({"start": 1.5}, "start must lie in"),
        ({"start": "rare"}, "start must be 'uniform'"),
        ({"origin": 5}, "not lie after the first sample"),
        ({"misread": 0.5}, "misread must be"),
        ({"h": 0.3, "hs": 0.1}, "h or hs"),
        ({"tol": 0}, "tol must lie in"),
        ({"N": pj.Epochs({0: 100, 5: 200}), "origin": -3}, "must not lie before it"),
        ({"s": ([0, 10], [0, 0.1])}, "table"),
    ],
)
def test_bad_models(changes, message):
    with pytest.raises(ValueError, match=message):
        pj.log_likelihood(SHORT, **{"N": 100, "s": 0} | changes)
