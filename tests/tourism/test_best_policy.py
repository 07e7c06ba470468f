import pickle
from dataclasses import replace

import numpy as np
import pytest

import pyjacobi as pj
from validation.efforts import constant_speed, sampled_effort, tanh_rule
from validation.policy import policy_of
from validation.suite import REFERENCE, read_reference

NOMINAL = pj.TourismModel()
X, Z = np.array([0, 0.1, 0.5, 0.9, 0.999, 1])[:, None], np.array([0.3, 0.45, 0.7, 1])


@pytest.fixture(scope="module")
def policy():
    return pj.best_policy(NOMINAL, slowest=0.5, fastest=1.0, cost=3.0)


@pytest.mark.parametrize("row", read_reference(REFERENCE, "policy.csv"))
def test_stored_values(row):
    found, start = policy_of(row), (float(row["x"]), float(row["z"]))
    assert found.value(*start) == pytest.approx(float(row["value"]), abs=1e-6)
    assert found.risk(*start) == pytest.approx(float(row["risk"]), abs=1e-4)
    assert (found.error < 1e-6, found.risk_error < 1.01e-4) == (True, True)


def test_the_parts_add_up_everywhere(policy):
    np.testing.assert_allclose(policy.risk(X, Z) + 3 * policy.effort(X, Z), policy.value(X, Z), atol=policy.risk_error)
    assert np.all(policy.speed(X, 0.3) == 0.5)
    assert np.all(policy.value(X, 0.3) == 0)
    assert (policy.value(1, 0.8), policy.risk(1, 0.8), policy.effort(1, 0.8)) == (1, 1, 0)


def test_the_speed_follows_the_slope_of_the_value(policy):
    x, z = np.linspace(0, 0.95, 20), 0.8
    gain = 0.2 * (2 * z + 1) * z * (policy.value(x, z + 1e-3) - policy.value(x, z - 1e-3)) / 2e-3
    assert policy.speed(x, z) == pytest.approx(0.5 + np.clip(gain / 3, 0, 0.5), abs=1e-3)
    assert 0.5 < policy.speed(x, z).min() < 0.6 < 0.95 < policy.speed(x, z).max()


@pytest.mark.parametrize(("slowest", "fastest", "cost", "speed"), [(0.5, 2, 1e-9, 2), (0.5, 2, 1e9, 0.5), (2, 2, 1, 2)])
def test_the_limits_of_the_cost_are_linear_models(slowest, fastest, cost, speed):
    found, linear = pj.best_policy(NOMINAL, slowest, fastest, cost, "f2", 0.1), replace(NOMINAL, R=0.2 * speed)
    for quantity in (found.value, found.risk):
        np.testing.assert_allclose(quantity(X, Z), pj.solve(linear, "f2", 0.1)(X, Z), atol=1e-6)


@pytest.mark.heavy
def test_no_tanh_rule_or_constant_speed_does_better(policy):
    rules = [tanh_rule(kappa, paths=2000) for kappa in (0.1, 0.4, 1, 4)]
    rules += [constant_speed(0.5, speed) for speed in (0.5, 0.8, 1)]
    assert min(risk + 3 * effort for effort, risk in rules) > policy.value(0.1, 1)


def test_paths_that_follow_it_have_its_risk_and_effort(policy):
    estimate = pj.simulate(NOMINAL, x=0.1, z=1.0, policy=policy, paths=8000, seed=1)
    assert abs(estimate.mean - policy.risk(0.1, 1)) < 4 * estimate.stderr
    effort, stderr = sampled_effort(NOMINAL, lambda x, z: policy._at("speed", x, z), 0.5, 1000, policy=policy)
    assert abs(effort - policy.effort(0.1, 1)) < 4 * stderr


def test_paths_take_its_payoff_and_discount_by_default():
    found = pj.best_policy(NOMINAL, 0.5, 3, 0.1, "f2", 0.5, tol=1e-4)
    estimate = pj.simulate(NOMINAL, 0.9, policy=found, paths=4000, seed=2)
    assert abs(estimate.mean - found.risk(0.9, 1)) < 4 * estimate.stderr
    plain = pj.simulate(NOMINAL, 0.9, payoff="f1", discount=0, policy=found, paths=4000, seed=2)
    assert plain.mean == estimate.p_upper


def test_it_pickles_and_warns_near_rho(policy):
    assert pickle.loads(pickle.dumps(policy)).effort(0.2, 0.9) == policy.effort(0.2, 0.9)
    with pytest.warns(pj.AccuracyWarning, match="above rho"):
        policy.risk(0.99, NOMINAL.rho + 1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"slowest": 0}, "slowest must lie in"),
        ({"fastest": 0.4}, "fastest must be at least slowest = 0.5"),
        ({"cost": 0}, "cost must lie in"),
        ({"tol": 1}, "tol must lie in"),
        ({"model": pj.TourismModel(feedback=pj.TanhFeedback())}, "takes the place of feedback"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(ValueError, match=message):
        pj.best_policy(**{"model": NOMINAL, "slowest": 0.5, "fastest": 1, "cost": 1} | changes)


def test_paths_refuse_the_policy_of_another_model(policy):
    with pytest.raises(ValueError, match="another model"):
        pj.simulate(pj.TourismModel(R=0.3), policy=policy)


def test_a_planner_who_gives_up_is_solved_and_its_effort_jumps():
    model = pj.TourismModel(0.08689, 0.20775, 0.04764)
    found = pj.best_policy(model, 0.309, 1.35, 0.0103, "f2", tol=1e-5)
    effort = found.effort(1e-6, np.linspace(0.97, 0.98, 101))
    assert -np.diff(effort).min() > 1
    assert effort[-1] < found.effort_error
