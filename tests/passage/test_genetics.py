"""First passage at the scales of population genetics, from one copy."""

import math

import numpy as np
import pytest

import pyjacobi as pj
from validation import chain

BOTTLENECK = pj.Epochs({0: 1e4, 200: 100, 300: 1e4})


def one_copy(N, horizon=math.inf, **rates):
    return pj.first_passage(pj.wright_fisher(N, **rates), 0.5 / (N(0) if callable(N) else N), horizon)


def kimura(N, s):
    return math.expm1(-s) / math.expm1(-2 * N * s)


@pytest.mark.parametrize(("N", "share", "time"), [(1e7, 0.5, 3.478787e7), (1e6, 0.975, 9.574751e6)])
def test_quantiles_of_a_rare_fixation(N, share, time):
    allele = one_copy(N)
    assert allele.quantile(share * allele.p_upper) == pytest.approx(time, rel=2e-7)


@pytest.mark.heavy
def test_a_steep_front():
    assert one_copy(1e9, v=1e-5).cdf(1.1e6) == pytest.approx(0.5126295, abs=1.5e-7)


def test_mean_time_to_loss_under_strong_mutation():
    allele = one_copy(1e9, u=1e-3)
    assert (allele.p_lower, allele.mean_time("lower")) == (pytest.approx(1), pytest.approx(13.289, abs=5e-4))


def test_the_wait_for_a_substitution():
    allele = pj.first_passage(pj.wright_fisher(1000, u=1e-9, v=1e-9), 0, math.inf, lower="reflect")
    assert (allele.p_upper, allele.mean_time()) == (pytest.approx(1), pytest.approx(1.000008e9, abs=500))
    assert allele.cdf(1e9) == pytest.approx(1 - 1 / math.e, abs=1e-5)  # nearly all of it is an exponential wait


@pytest.mark.heavy
@pytest.mark.parametrize("theta", [4e-7, 4e-6, 7.5e-6, 1e-5, 2e-5, 4e-5])
@pytest.mark.parametrize("N", [300, 1e4])
def test_the_curve_of_a_long_neutral_wait(N, theta):
    """From an end that reflects, the time is a sum of exponential ones, whose rates are the eigenvalues."""
    n = np.arange(100_000)
    rates = (n + 1 - theta) * (n + theta) / (4 * N)
    waits = np.array([0.1, 1, 5])
    survival = np.exp(-waits) * np.prod(rates[1:] / (rates[1:] - rates[0]))
    process = pj.wright_fisher(N, u=theta / (4 * N), v=theta / (4 * N))
    allele = pj.first_passage(process, 0, math.inf, lower="reflect")
    assert allele.cdf(waits / rates[0]) == pytest.approx(1 - survival, abs=1e-7)


@pytest.mark.heavy
@pytest.mark.parametrize(("N", "s"), [(1e5, 0.01), (1e8, 0.005)])
def test_a_sweep_ends_at_kimuras_probability(N, s):
    horizon = 12 * math.log(2 * N * s) / s
    allele = one_copy(N, horizon, s=s)
    assert [allele.p_upper, allele.cdf(horizon)] == pytest.approx([kimura(N, s)] * 2, abs=1e-7)
    t = np.linspace(0, horizon, 2001)
    mean = np.sum(t * allele.pdf(t)) * t[1] / allele.p_upper
    assert mean == pytest.approx(one_copy(N, s=s).mean_time("upper"), rel=1e-5)


@pytest.mark.parametrize("s", [0.002, -0.001])
def test_epochs_that_change_nothing(s):
    """The march back from Feller's integrals must give those integrals."""
    marched, exact = one_copy(pj.Epochs({0: 5000, 3000: 5000 + 1e-7}), s=s), one_copy(5000, s=s)
    assert marched.p_upper == pytest.approx(kimura(5000, s), rel=1e-7)
    for side in ("lower", "upper", "either"):
        assert marched.mean_time(side) == pytest.approx(exact.mean_time(side), rel=1e-7)


def test_a_neutral_allele_only_feels_its_size_as_a_clock():
    """Through the bottleneck, 100 generations count as 10,000."""
    squeezed, steady = one_copy(BOTTLENECK), one_copy(1e4)
    assert squeezed.p_upper == pytest.approx(5e-5, rel=1e-7)
    np.testing.assert_allclose(squeezed.cdf([250, 20_000]), steady.cdf([5200, 29_900]), rtol=0, atol=2e-7 * 5e-4)


@pytest.mark.heavy
def test_mean_times_through_a_bottleneck_are_those_of_the_curve():
    allele = one_copy(BOTTLENECK, s=-0.01)
    t = np.linspace(0, 3000, 30_001)
    mean = np.sum((allele.p_upper - allele.cdf(t[1:] - t[1] / 2)) * t[1]) / allele.p_upper
    assert 1e-8 < allele.p_upper < 1e-7
    assert allele.mean_time("upper") == pytest.approx(mean, rel=1e-4)


def test_a_mean_given_a_hopeless_side_is_refused_and_the_others_are_not():
    allele = one_copy(pj.Epochs({0: 4e5, 100: 1.5e6}), s=-0.065)
    with pytest.raises(pj.ConvergenceError, match="needs a probability above about 1e-30"):
        allele.mean_time("upper")
    assert allele.mean_time() == pytest.approx(allele.mean_time("lower"), rel=1e-7)


@pytest.mark.heavy
def test_the_exact_chain():
    """validation/chain.py compares the diffusion with it."""
    assert chain.chain_fate(chain.Population(50)).fixation == pytest.approx(0.01, rel=1e-10)
    assert chain.chain_fate(chain.Population(1000, v=3e-4)).fixation == pytest.approx(0.269, abs=5e-4)


def test_the_warning_about_mutation():
    process = pj.wright_fisher(1000, v=3e-4)
    with pytest.warns(pj.DiffusionWarning, match="fixation is 1, and the population's about 0.27") as caught:
        assert pj.first_passage(process, 1 / 2000, math.inf).p_upper == 1
    assert caught[0].filename == __file__
    with pytest.warns(pj.DiffusionWarning, match="4 N v = 1.2"):
        pj.simulate(process, 1 / 2000, horizon=100, paths=10)
    with pytest.warns(pj.DiffusionWarning, match="4 N u = 1.2"):
        pj.first_passage(pj.wright_fisher(1000, u=3e-4), 1 - 1 / 2000, math.inf)
    with pytest.warns(pj.DiffusionWarning, match="4 N v = 0.4"):
        one_copy(1e6, 4e6, v=1e-7)
    pj.first_passage(process, 1 / 2000, math.inf, lower="reflect")
    pj.first_passage(pj.JacobiProcess(process.a, process.b, process.c), 1 / 2000, math.inf)


@pytest.mark.parametrize(("s", "message"), [(0.3, "fitness differs by 0.3"), (-0.03, r"N s\^2 = 0.9")])
def test_the_warning_about_selection(s, message):
    with pytest.warns(pj.DiffusionWarning, match=message):
        one_copy(1000, s=s)
    one_copy(1000, s=s / 3)
