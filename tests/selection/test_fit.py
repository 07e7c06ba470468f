import math
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from matplotlib import pyplot
from scipy import optimize, stats

import pyjacobi as pj
from pyjacobi._selection import batches
from pyjacobi._selection.batches import Effort
from pyjacobi._selection.model import model_for
from pyjacobi._selection.pictures import frequency_band
from pyjacobi._selection.population_size import _total_of, thinned
from validation.count_solvers import chebyshev_likelihood, neutral_likelihood
from validation.random_counts import chain_counts, scan_of

HORSES = pj.AlleleCounts(
    [0, 1380, 3260, 3440, 3780, 3900],
    [[0, 1, 15, 12, 15, 18], [0, 0, 1, 6, 13, 24]],
    [10, 22, 20, 20, 36, 38],
    names=["ASIP", "MC1R"],
)
ASIP, MC1R = HORSES["ASIP"], HORSES["MC1R"]


def drop(level):
    return stats.chi2.ppf(level, 1) / 2


def test_the_horses():
    fit = pj.fit_selection(HORSES, 2500)
    np.testing.assert_allclose(fit.s, [0.0011666, 0.0020308], atol=1e-7)
    np.testing.assert_allclose(fit.log_likelihood, [-18.98044306, -20.22808166], atol=1e-5)
    assert fit.statistic[0] == pytest.approx(2 * (19.4923676965 - 18.98044306), abs=2e-5)
    np.testing.assert_allclose(fit.p_value, stats.chi2.sf(fit.statistic, 1), rtol=1e-10)
    assert fit.flag.tolist() == ["", ""]


@pytest.mark.parametrize("level", [0.5, 0.95, 0.9999])
def test_an_interval_ends_where_the_likelihood_has_dropped(level):
    fit = pj.fit_selection(MC1R, 2500, h=0.2, u=1e-5)
    low, high = fit.interval(level)
    assert low < fit.s < high
    for end in (low, high):
        truth = chebyshev_likelihood(MC1R, 90, 2500, end, 0.2, 1e-5)
        assert truth == pytest.approx(fit.log_likelihood - drop(level), abs=1e-4)


@pytest.mark.filterwarnings("ignore::pyjacobi.DiffusionWarning")
def test_the_null_of_each_selected_locus_is_exact():
    data, _ = scan_of(200, 2, N=1e5, selected=1)
    fit = pj.fit_selection(data, 1e5)
    assert fit.error.max() <= 1e-4
    for k in np.argsort(fit.statistic)[-2:]:
        assert fit.statistic[k] > 200
        assert fit.null_log_likelihood[k] == pytest.approx(neutral_likelihood(data[k], 1e5), abs=1e-4)


def test_loci_without_an_estimate_are_flagged():
    counts = [[0, 0, 0], [30, 30, 30], [5, 0, 0], [0, 30, 30], [5, 9, 7], [0, 0, 0]]
    fit = pj.fit_selection(pj.AlleleCounts([0, 20, 40], counts, [[30]] * 5 + [[0]]), 1000)
    assert fit.flag.tolist() == ["not polymorphic"] * 2 + ["no top"] * 2 + ["", "not polymorphic"]
    np.testing.assert_equal(fit.s[:4], [math.nan, math.nan, -math.inf, math.inf])
    assert fit.p_value[[0, 1, 5]].tolist() == [1, 1, 1]
    low, high = fit.interval()
    assert low[2] == -math.inf < high[2] < 0 < low[3] < high[3] == math.inf
    lost = pj.fit_selection(fit.data[4], 1000, start=0)
    assert (lost.flag, lost.p_value, lost.log_likelihood) == ("impossible", 1, -math.inf)


@pytest.mark.heavy
def test_threads_and_executors_give_the_same_numbers(monkeypatch):
    monkeypatch.setattr(batches, "BATCH", 150)
    data, N = scan_of(400, 3, selected=0)[0], lambda t: 1e4 + 0 * t
    here = pj.fit_selection(data, N, threads=1)
    with ProcessPoolExecutor(2) as pool:
        for other in (pj.fit_selection(data, N, threads=3), pj.fit_selection(data, N, executor=pool)):
            np.testing.assert_equal(
                [other.s, other.statistic, *other.interval()], [here.s, here.statistic, *here.interval()]
            )


def test_strong_selection_warns_that_whole_generations_differ():
    with pytest.warns(pj.DiffusionWarning, match="over half a standard error"):
        pj.fit_selection(pj.AlleleCounts([0, 10], [100, 700], 1000), 1e5)


@pytest.mark.heavy
def test_dominance():
    fit = pj.fit_selection(ASIP, 2500, h="estimate")

    def loss(point):
        return -chebyshev_likelihood(ASIP, 60, 2500, point[0] / 1000, point[1] / point[0])

    other = optimize.minimize(loss, [0.5, 2], method="Nelder-Mead", options={"fatol": 1e-7})
    assert fit.log_likelihood == pytest.approx(-other.fun, abs=1e-4)
    assert (fit.s, fit.hs, fit.h * fit.s) == pytest.approx(other.x[[0, 1, 1]] / 1000, abs=2e-5)
    assert fit.p_value == pytest.approx(stats.chi2.sf(2 * (19.4923677 - other.fun), 2), rel=1e-3)
    end = 1000 * fit.interval(0.9, "hs")[1]
    profile = optimize.minimize_scalar(lambda s: loss([s, end]), bounds=(-5, 5.1))
    assert -profile.fun == pytest.approx(fit.log_likelihood - drop(0.9), abs=1e-4)


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore::pyjacobi.DiffusionWarning")
def test_a_second_top_under_a_strong_heterozygote_is_found():
    fit = pj.fit_selection(MC1R, 2500, h="estimate", origin="estimate", tol=0.1)
    strong = pj.log_likelihood(MC1R, 2500, -0.19, hs=1, start="one copy", origin=3254.4)
    assert fit.log_likelihood >= strong.value - 0.1 > -12  # the first top is at -12.77


@pytest.mark.heavy
def test_the_age():
    fit = pj.fit_selection(MC1R, 2500, origin="estimate", tol=1e-3)
    young, old = fit.interval(of="age")
    assert young < fit.age == 3900 - fit.origin < old
    for origin, lower in ((fit.origin, 0), (3900 - old, drop(0.95))):
        held = pj.fit_selection(MC1R, 2500, start="one copy", origin=origin)
        assert held.log_likelihood == pytest.approx(fit.log_likelihood - lower, abs=1e-3)


@pytest.mark.heavy
def test_epochs():
    fit = pj.fit_selection(ASIP, 2500, epochs=[3260])

    def at(first, second):
        return pj.log_likelihood(ASIP, 2500, pj.Epochs({0: first, 3260: second})).value

    assert at(*fit.s) == pytest.approx(fit.log_likelihood, abs=1e-5)
    assert all(at(*(fit.s + 1e-4 * step)) < fit.log_likelihood for step in np.vstack([np.eye(2), -np.eye(2)]))
    low, high = fit.interval()
    assert fit.s[0] > 0 > fit.s[1] and (low < fit.s).all() and (fit.s < high).all()  # noqa: PT018
    assert pickle.loads(pickle.dumps(fit)).interval()[1].tolist() == high.tolist()


def drifting(s, loci=1000):
    random, times = np.random.default_rng(5), [0, 20, 40]
    return pj.AlleleCounts(times, chain_counts(random, random.random(loci), times, 60, 200, s), 60)


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore::pyjacobi.DiffusionWarning")
def test_the_size_ignores_selected_and_unvarying_loci():
    data = drifting(0.0)
    counts = np.vstack([data.counts, np.zeros((3000, 3)), [[2, 40, 60]] * 30])
    fit = pj.fit_selection(pj.AlleleCounts(data.times, counts, 60), "estimate", tol=0.01)
    low, high = fit.interval(0.999, "N")
    assert 150 < low < min(fit.N, 200) < max(fit.N, 200) < high < 270


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore::pyjacobi.DiffusionWarning")
def test_a_size_from_selected_loci_is_doubted():
    with pytest.warns(pj.FitWarning, match="most loci do not look neutral"):
        pj.fit_selection(drifting(0.15, 300), "estimate", tol=0.01)


def test_the_size_is_conditioned_on_both_alleles():
    """Over all that small samples can show, the conditioned probabilities add up to 1."""
    seen = [[i, j] for i in range(3) for j in range(3) if 0 < i + j < 4]
    model = model_for(pj.AlleleCounts([0, 9], seen, 2), 100, u=0.01)
    totals = [_total_of(pj.AlleleCounts([0, 9], [counts], 2), model, Effort(1e-8))(math.log(30)) for counts in seen]
    assert np.exp(totals).sum() == pytest.approx(1, abs=1e-7)


def test_thinning_does_not_depend_on_the_parts():
    data = pj.AlleleCounts(
        [0, 1], [[k % 7 > 0, 0] for k in range(40_000)] * np.ones(2, int), 2, positions=range(40_000)
    )
    whole, parts = thinned([data]), thinned(data[k : k + 999] for k in range(0, 40_000, 999))
    assert whole.positions.tolist() == parts.positions.tolist() == [k for k in range(40_000) if k % 7][::4]


def test_the_band_is_the_posterior():
    """With hardly any drift, the frequency has a beta distribution throughout."""
    data = pj.AlleleCounts([0, 10], [3, 6], 20)
    band = frequency_band(data, pj.fit_selection(data, 1e8)._model.with_s(0.0), 0.9)
    assert np.abs(band.quantiles - stats.beta.ppf([0.05, 0.5, 0.95], 10, 32)).max() < 2e-3
    known = frequency_band(data, pj.fit_selection(data, 1e5, start=0.2)._model.with_s(0.1), 0.9)
    assert np.abs(known.quantiles[:, 1] - 1 / (1 + 4 * np.exp(-0.05 * known.times))).max() < 3e-3


@pytest.mark.heavy
def test_plots():
    fit = pj.fit_selection(HORSES, 2500)
    assert fit.plot(locus="MC1R").collections[-1].get_offsets()[-1].tolist() == [3900, 24 / 38]
    s, values = fit.plot_likelihood(locus=1).lines[0].get_data()
    assert (s[values.argmax()], values.max()) == pytest.approx((fit.s[1], fit.log_likelihood[1]), abs=1e-3)
    assert fit.plot_scan().lines[0].get_ydata() == pytest.approx(-np.log10(fit.p_value))
    assert fit.plot_null().lines[0].get_xdata() == pytest.approx(-np.log10([0.25, 0.75]))
    pyplot.close("all")
    with pytest.raises(ValueError, match="pass locus"):
        fit.plot()


@pytest.mark.parametrize(
    ("data", "changes", "message"),
    [
        (HORSES, {"h": "estimate"}, "for one locus"),
        (ASIP, {"h": "fit"}, "a number or 'estimate'"),
        (ASIP, {"N": "estimate"}, "from many loci"),
        (ASIP, {"epochs": [5000]}, "rising times between 0 and 3900"),
        (ASIP, {"origin": "estimate", "start": "uniform"}, "known start"),
        (pj.AlleleCounts([4, 4], [1, 2], 5), {}, "only over time"),
    ],
)
def test_refusals(data, changes, message):
    with pytest.raises(ValueError, match=message):
        pj.fit_selection(data, **{"N": 2500} | changes)
