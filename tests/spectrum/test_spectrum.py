import math

import demes
import numpy as np
import pytest
from scipy import special

import pyjacobi as pj

BOTTLENECK = pj.Epochs({0: 10_000, 1: 500, 301: 20_000})
MODEL = """
time_units: years
generation_time: 2
demes:
  - {name: A, epochs: [{start_size: 10000, end_time: 1998}, {start_size: 500, end_time: 1398}, {start_size: 20000}]}
  - {name: B, epochs: [{start_size: 3000}]}
"""


def test_the_neutral_equilibrium():
    spectrum = pj.frequency_spectrum(1e6, 1000, mutation_rate=2.5e-3)
    assert (spectrum.n, spectrum[0], spectrum[1000]) == (1000, 0, 0)
    np.testing.assert_allclose(spectrum[1:-1], 1e4 / np.arange(1, 1000), rtol=1e-9)


@pytest.mark.parametrize("scaled", [-30, 2, 100])
@pytest.mark.parametrize("N", [1e5, pj.Epochs({0: 3e4, 1: 1e5})], ids=["always", "since long ago"])
def test_wrights_equilibrium(N, scaled):
    k = np.arange(1, 12)
    exact = 4e5 * 12 / (k * (12 - k)) * (1 - special.hyp1f1(12 - k, 12, -scaled)) / -math.expm1(-scaled)
    np.testing.assert_allclose(pj.frequency_spectrum(N, 12, scaled / 2e5, at=2e7)[1:-1], exact, rtol=1e-6)


def test_a_pair_differs_by_twice_its_time_to_coalesce():
    recent, narrow = math.exp(-699 / 40_000), math.exp(-300 / 1000)
    time = 40_000 * (1 - recent) + recent * (1000 * (1 - narrow) + narrow * 20_000)
    assert pj.frequency_spectrum(BOTTLENECK, 2, at=1000)[1] == pytest.approx(2 * time, rel=1e-6)


def test_a_smaller_sample_is_part_of_a_larger():
    large, small = (pj.frequency_spectrum(BOTTLENECK, n, -0.003, 0.1, 1000).sites for n in (21, 20))
    k = np.arange(1, 20)
    np.testing.assert_allclose(small[k], (large[k] * (21 - k) + large[k + 1] * (k + 1)) / 21, rtol=2e-6)


@pytest.mark.heavy
def test_the_error_covers_a_long_decline_before_a_boom():
    """Levels that share their steps in time agree here, and are both wrong."""
    pytest.importorskip("flint")
    from validation.spectra import Case
    from validation.spectrum_solvers import Epoch, coalescent

    epochs = [Epoch(217_089, 319_251, 1923, 0), Epoch(1457, 3.99e7, 3.99e7, 0), Epoch(44_908, 1.336e7, 1.336e7, 0)]
    found = Case(90_769, epochs, 34, 0.5).spectrum()
    assert (np.abs(found[1:-1] - coalescent(90_769, epochs, 34)) <= found.error[1:-1]).all()


def test_each_s_has_its_row_on_any_threads():
    s = [-0.002, 0, 0.001]
    one, two = (pj.frequency_spectrum(BOTTLENECK, 8, s, 0.2, 1000, threads=threads) for threads in (1, 2))
    np.testing.assert_array_equal(one, two)
    np.testing.assert_array_equal(one, [pj.frequency_spectrum(BOTTLENECK, 8, each, 0.2, 1000) for each in s])
    np.testing.assert_allclose(one.average([0.75, 0.25, 0]), 0.75 * one[0] + 0.25 * one[1])


@pytest.mark.parametrize("s", [pj.Epochs({0: 0, 1: -0.01}), ([0, 1, 1, 3000], [0, 0, -0.01, -0.01])])
def test_selection_that_changes_leads_to_its_own_equilibrium(s):
    later = pj.frequency_spectrum(100, 6, s, at=3000)
    assert later.s is None
    np.testing.assert_allclose(later, pj.frequency_spectrum(100, 6, -0.01), rtol=1e-5)


def test_an_entry_too_small_to_resolve_is_a_bound_and_says_so():
    exact = pj.frequency_spectrum(1e6, 60, -0.005)
    with pytest.warns(pj.AccuracyWarning, match="too small to resolve"):
        found = pj.frequency_spectrum(pj.Epochs({0: 5e5, 1: 1e6}), 60, -0.005, at=1e5)
    assert found.sites.min() == found[50] == 0 < exact[50] < found.error[50]
    assert (np.abs(found - exact) <= found.error + exact.error).all()


@pytest.mark.parametrize(("n", "mask"), [(4, "1 0 0 1 1"), (5, "1 0 0 1 1 1")])
def test_folding_keeps_every_site_and_is_saved_for_dadi(n, mask, tmp_path):
    whole = pj.frequency_spectrum(300, n)
    folded = whole.fold()
    np.testing.assert_allclose(folded[1:3], [1200 + 1200 / (n - 1), 600 + 400 * (n - 4)])
    assert folded.sites.sum() == pytest.approx(whole.sites.sum())
    np.testing.assert_array_equal(folded.fold(), folded)
    folded.save(tmp_path / "a.fs")
    head, sites, masked = (tmp_path / "a.fs").read_text().splitlines()
    assert (head, list(map(float, sites.split())), masked) == (f"{n + 1} folded", folded.sites.tolist(), mask)


@pytest.mark.parametrize("start", [None, 0, 1500, 1e5])
def test_a_demes_model_has_its_whole_past_wherever_it_starts(start):
    found = pj.frequency_spectrum(pj.read_demes(demes.loads(MODEL), "A", start), 8, -0.001)
    np.testing.assert_allclose(found, pj.frequency_spectrum(BOTTLENECK, 8, -0.001, at=1000), rtol=2e-6)


def test_flow_before_the_start_still_shapes_a_spectrum():
    graph = demes.loads(MODEL + "pulses: [{sources: [B], dest: A, proportions: [0.25], time: 5000}]")
    with pytest.raises(ValueError, match=r"before the start.*pulse"):
        pj.frequency_spectrum(pj.read_demes(graph, "A"), 8)
    with pytest.warns(pj.DiffusionWarning, match="25% of its ancestry"):
        pj.frequency_spectrum(pj.read_demes(graph, "A", sizes_only=True), 8)


@pytest.mark.parametrize(
    ("arguments", "kind", "message"),
    [
        ({"N": pj.Epochs({-50: 100, -5: 1000, 5: 500}), "at": 9}, UserWarning, "add 50 to the times"),
        ({"s": 0.4}, pj.DiffusionWarning, "only weak selection"),
        ({"n": 300}, pj.DiffusionWarning, "over a tenth of the population"),
    ],
)
def test_what_the_spectrum_leaves_out_draws_a_warning(arguments, kind, message):
    with pytest.warns(kind, match=message):
        pj.frequency_spectrum(**{"N": 1000, "n": 5} | arguments)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 1}, "n must"),
        ({"n": 10**6}, "n must"),
        ({"N": BOTTLENECK}, "at is needed"),
        ({"at": -1}, "at must"),
        ({"s": [[0.01]]}, "a row of them"),
        ({"s": [0, math.nan]}, "s must"),
        ({"mutation_rate": 0}, "mutation_rate must be positive"),
        ({"rtol": 1e-14}, "rtol must"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        pj.frequency_spectrum(**{"N": 1000, "n": 5} | arguments)


def test_several_spectra_are_not_one(tmp_path):
    several = pj.frequency_spectrum(1000, 5, [0, 0.01])
    with pytest.raises(ValueError, match="holds one spectrum"):
        several.save(tmp_path / "a.fs")
    with pytest.raises(ValueError, match="each of the 2 values"):
        several.average([1])
