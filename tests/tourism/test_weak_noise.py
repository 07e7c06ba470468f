"""With weak noise V is nearly a step, which a mesh or a finite difference could miss."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import pyjacobi as pj
from pyjacobi._bridge import solvers
from pyjacobi._tourism import policy
from pyjacobi._tourism.model import parameters
from validation import edgeworth

MODEL = pj.TourismModel(0.6, 0.005, 2.0)
START = 0.9832, 0.9


@pytest.mark.heavy
def test_the_step_is_where_the_series_puts_it():
    starts = START[0] + np.linspace(-8e-4, 8e-4, 9)
    truth, doubts = np.transpose([edgeworth.probability(0.6, 0.005, 2.0, x, START[1]) for x in starts])
    assert truth[0] < 1e-9
    assert truth[-1] > 1 - 1e-9
    assert doubts.max() < 1e-6
    assert (np.abs(pj.solve(MODEL)(starts, START[1]) - truth) <= 1e-8 + doubts).all()


@pytest.mark.heavy
def test_retraced_steps_give_its_slopes():
    expected, errors = edgeworth.derivatives(0.6, 0.005, 2.0, *START)
    assert np.abs(expected).min() > 1
    found = solvers.at_point(parameters(MODEL), "f1", 0.0, *START, 1e-5, slopes=True)
    assert (np.abs(list(found.values()) - expected) <= 1e-5 * np.abs(expected) + errors).all()


def test_differences_of_whole_solves_do_not_step_over_a_peak(monkeypatch):
    """A narrow payoff makes V such a peak in R. Its real solves take minutes."""

    def peak(model, *arguments, **options):
        return SimpleNamespace(_at=lambda x, z: math.exp(-((math.log(model.R) / model.c - 1) ** 2)))

    monkeypatch.setattr(policy, "solved", peak)
    slope = pj.sensitivity(pj.TourismModel(0.5, 5e-4, 1.0), 0.8, 1.0, payoff=np.square)["R"]
    assert slope == pytest.approx(2 / math.e / 5e-4, rel=1e-5)


@pytest.mark.heavy
def test_the_mean_field_slows_the_policy_until_paths_graze_the_end():
    """V is a martingale, so as c vanishes it stays put along a path. At the rate omega(V) R, X just touches 1."""
    model = pj.TourismModel(0.5, 0.01, 1.0, pj.TanhFeedback(0.3, 0.5))
    values = np.array([0.25, 0.4, 0.6])
    rates = (1 + np.tanh((values - 0.5) / 0.3)) / 2
    first, last = (np.array([edgeworth.cumulants(0.5, 0.01, rate, x, 1.0)[0] for rate in rates]) for x in (0.0, 1.0))
    found = pj.solve(model, tol=1e-3)(first / (first - last), 1.0)
    np.testing.assert_allclose(found, values, atol=1e-3 + 5 * model.c**2)  # the limit is reached like c^2


@pytest.mark.heavy
def test_the_bend_of_v_near_rho_shows_in_the_error_of_a_central_difference():
    """With so small a delta, a change in c moves rho far."""
    model, x, z = pj.TourismModel(0.00288385, 0.074015, 0.1915), 0.0, 0.0338
    up, down = (pj.solve(replace(model, c=model.c + h), tol=1e-10)(x, z) for h in (1e-7, -1e-7))
    assert pj.sensitivity(model, x, z)["c"] == pytest.approx((up - down) / 2e-7, rel=1e-5)
