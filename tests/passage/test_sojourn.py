"""What paths do before their hit: sojourn times, ages, and the copies in a sample."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import pyjacobi as pj

NEUTRAL = pj.wright_fisher(1000)
SWEEP = pj.wright_fisher(pj.Epochs({0: 500, 100: 50, 150: 500}), s=0.01, h=0.2)


def test_neutral_sojourns_are_ewenss():
    passage = pj.first_passage(NEUTRAL, 0.1, math.inf)
    assert passage.sojourn(0.2, 0.5) == pytest.approx(400 * math.log(2.5), rel=1e-7)
    assert passage.sojourn(0.2, 0.5, "upper") == pytest.approx(4000 * 0.3, rel=1e-7)
    assert passage.sojourn(0.2, 0.5, "lower") == pytest.approx(4000 / 9 * (math.log(2.5) - 0.3), rel=1e-7)


@pytest.mark.parametrize("side", ["lower", "upper", "either"])
def test_the_sojourns_add_up_to_the_mean_time(side):
    passage = pj.first_passage(SWEEP, [0.001, 0.4], math.inf)
    parts = passage.sojourn([0, 0.01, 0.6], [0.01, 0.6, 1], side)
    np.testing.assert_allclose(parts.sum(axis=1), passage.mean_time(side), rtol=2e-7)


def test_up_to_a_horizon_a_sojourn_is_the_integral_of_the_mass():
    passage = pj.first_passage(pj.JacobiProcess(1, 0.6, 0.4), 0.5, 1.5, upper=0.8)
    times, weights = np.polynomial.legendre.leggauss(40)
    roots = (times + 1) / 2
    mass = np.diff(passage.mass_below(1.5 * roots[:, None] ** 2, [0.6, 0.7])).ravel()
    assert passage.sojourn(0.6, 0.7) == pytest.approx(1.5 * (weights * roots) @ mass, rel=1e-5)
    t = np.linspace(0, 1.5, 401)
    given = 1.5 - integrate.simpson(passage.cdf(t), x=t) / passage.p_upper
    assert passage.sojourn(0, 1, "upper") == pytest.approx(given, rel=1e-5)
    assert passage.sojourn(0.8, 1) == 0


def test_the_age_of_a_new_neutral_allele_is_kimura_and_ohtas():
    x = np.array([0.01, 0.5, 0.99])
    ages = pj.first_passage(pj.wright_fisher(1e9), 5e-10, math.inf).mean_age(x)
    np.testing.assert_allclose(ages, -4e9 * x * np.log(x) / (1 - x), rtol=1e-7)


def test_the_age_does_not_depend_on_the_sign_of_s():
    """Maruyama, Genet. Res. 23, 1974."""
    helpful, harmful = (pj.first_passage(pj.wright_fisher(1000, s), 5e-4, math.inf) for s in (0.01, -0.01))
    assert helpful.mean_age(0.3) == pytest.approx(harmful.mean_age(0.3), rel=2e-7)
    assert helpful.mean_age(0.3) < 0.5 * pj.first_passage(NEUTRAL, 5e-4, math.inf).mean_age(0.3)


def test_a_neutral_sample_keeps_its_mean_and_loses_its_heterozygosity():
    t, k = np.array([0, 300, 5000]), np.arange(41)
    found = pj.first_passage(NEUTRAL, 0.3, 5000).sample_probabilities(t, 40)
    np.testing.assert_allclose(found[0], stats.binom.pmf(k, 40, 0.3), atol=2e-7)
    np.testing.assert_allclose(found @ np.c_[k**0, k / 40], [[1, 0.3]] * 3, atol=2e-7)
    np.testing.assert_allclose(found @ (k * (40 - k) / (40 * 39)), 0.21 * np.exp(-t / 2000), atol=2e-7)


def test_a_sample_has_the_likelihood_of_its_count():
    found = pj.first_passage(SWEEP, 0.2, 200).sample_probabilities(200, 10)
    counts = pj.AlleleCounts([200], np.arange(11)[:, None], 10)
    other = pj.log_likelihood(counts, pj.Epochs({0: 500, 100: 50, 150: 500}), 0.01, 0.2, start=0.2, origin=0)
    np.testing.assert_allclose(found, np.exp(other.value), rtol=1e-4)


@pytest.mark.parametrize(
    ("options", "question", "message"),
    [
        ({}, lambda p: p.sojourn(0.5, 0.2), "low must not be above high"),
        ({}, lambda p: p.sojourn(0, 2), "high must"),
        ({}, lambda p: p.sojourn(0, 1, "fixed"), "side must"),
        ({}, lambda p: p.mean_age(1), "frequency must lie between"),
        ({}, lambda p: p.sample_probabilities(1, 0), "n must"),
        ({"horizon": 10}, lambda p: p.mean_age(0.5), "needs horizon=math.inf"),
        ({"process": SWEEP}, lambda p: p.mean_age(0.5), "constant coefficients"),
        ({"horizon": 1, "upper": ([0, 1], [1, 0.9])}, lambda p: p.sojourn(0, 1), "stand still"),
        ({"horizon": 1, "upper": ([0, 1], [1, 0.9])}, lambda p: p.sample_probabilities(1, 5), "stand still"),
    ],
)
def test_bad_input_is_named(options, question, message):
    passage = pj.first_passage(**{"process": NEUTRAL, "x": 0.3, "horizon": math.inf} | options)
    with pytest.raises(ValueError, match=message):
        question(passage)
