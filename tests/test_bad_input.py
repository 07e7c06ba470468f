"""Every public call names the argument that is wrong."""

import math
from functools import partial

import numpy as np
import pytest

import pyjacobi as pj

MODEL = pj.TourismModel()
PROCESS = pj.JacobiProcess(1, 0.95, 0.4)
SOLUTION = pj.solve(MODEL, method="monotone", n=10)
PASSAGE = pj.first_passage(PROCESS, 0.5, 1, tol=1e-3)
SERIES = (np.arange(20), 0.5 + 0.3 * np.sin(np.arange(20)))

solve, simulate = partial(pj.solve, MODEL), partial(pj.simulate, MODEL)
sweep = partial(solve, method="monotone")
passage = partial(pj.first_passage, process=PROCESS, x=0.5, horizon=1)

REALS = {
    pj.TourismModel: ["delta", "c", "R"],
    pj.TanhFeedback: ["kappa"],
    partial(pj.JacobiProcess, a=1, b=0.5, c=0.4): ["a", "c"],
    partial(pj.wright_fisher, N=100): ["u", "v"],
    solve: ["discount", "tol"],
    partial(sweep, solver="relaxation"): ["weight", "tol", "n", "stride", "max_iterations"],
    simulate: ["x", "z", "discount", "dt", "paths", "seed", "threads", "sample_paths", "times"],
    partial(pj.simulate, PROCESS, x=0.5, horizon=1): ["horizon", "lower", "upper"],
    passage: ["x", "horizon", "lower", "upper", "tol"],
    partial(SOLUTION, x=0.5, z=0.5): ["x", "z"],
    SOLUTION.safe_region: ["risk"],
    PASSAGE.cdf: ["t"],
    PASSAGE.quantile: ["q"],
    PASSAGE.discounted: ["discount"],
    pj.simulate(MODEL, paths=10).interval: ["level"],
    partial(pj.required_rate, MODEL): ["x", "z", "risk"],
    partial(pj.sensitivity, MODEL): ["x", "z", "discount"],
    partial(pj.scan, MODEL, R=[0.1]): ["x", "z", "threads", "tol"],
    partial(pj.fit, *SERIES, period=5): ["period", "harmonics", "model"],
    partial(pj.forecast, SERIES, horizon=2): ["horizon", "lower", "upper", "level", "paths", "seed", "period"],
    partial(pj.backtest, SERIES): ["horizon", "level", "origins", "period", "harmonics"],
}


@pytest.mark.parametrize("value", [math.nan, -math.inf, -1, "0.5", 1j, True, 10**400, object])
def test_no_number_argument_takes_nonsense(value):
    for call, names in REALS.items():
        for name in names:
            with pytest.raises((ValueError, TypeError), match=rf"^{name} must"):
                call(**{name: value})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pj.TourismModel(c=1.0), r"condition \(7\)"),
        (lambda: pj.TourismModel(delta=0.95), r"condition \(7\)"),
        (lambda: pj.TourismModel(feedback=0.5), "feedback must be a TanhFeedback"),
        (lambda: pj.TourismModel(feedback=pj.TanhFeedback()).to_process(), "with feedback"),
        (lambda: pj.solve(PROCESS), "model must be a TourismModel"),
        (lambda: solve(method="upwind"), "method must be one of 'spectral'"),
        (lambda: solve("f4"), "payoff must be one of"),
        (lambda: solve(2.0), "payoff must be"),
        (lambda: solve(lambda z: {}[z]), "payoff raised KeyError"),
        (lambda: solve(lambda z: np.sqrt(0.9 - z)), "payoff returned nan at 0.9"),
        (lambda: sweep(lambda z: math.inf), "payoff returned inf"),
        (lambda: simulate(payoff=lambda z: None), "payoff must return one real number"),
        (lambda: solve(tol=1e-11), "tol must lie in"),
        (lambda: solve(n=100), "n does not apply to method 'spectral'"),
        (lambda: solve(solver="direct"), "solver does not apply"),
        (lambda: sweep(tol=1e-6), "tol does not apply to solver 'direct'"),
        (lambda: sweep(weight=0.3), "weight does not apply"),
        (lambda: sweep(n=0), "n must be a positive integer"),
        (lambda: sweep(n=2.5), "n must be a positive integer"),
        (lambda: sweep(n=10**5), "memory.*stride"),
        (lambda: sweep(n=2**40), "n must not exceed the limit"),
        (lambda: SOLUTION(1.001, 1), r"x must lie in \[0, 1\]"),
        (lambda: SOLUTION([0, 1], [0, 0.5, 1]), "do not broadcast"),
        (lambda: SOLUTION(np.ma.array([0.5], mask=True), 1), "masked"),
        (lambda: simulate(paths=0), "paths must be a positive integer"),
        (lambda: simulate(paths=10**15), "paths must not exceed"),
        (lambda: simulate(paths=10**9, hit_times=True), "hit_times.*limit"),
        (lambda: simulate(seed=2**64), "seed must not exceed"),
        (lambda: simulate(dt=1e-12), "steps, past the limit"),
        (lambda: simulate(horizon=1), "horizon does not apply to the tourism model"),
        (lambda: simulate(solution=SOLUTION), "only to a mean-field model"),
        (lambda: simulate(times=[1, 0.5]), "times must ascend"),
        (lambda: simulate(executor=4), "executor must be"),
        (lambda: simulate(paths=1).plot(), "sample_paths"),
        (lambda: pj.simulate(PROCESS, 0.5), "horizon is required"),
        (lambda: pj.simulate(PROCESS, 0.5, 1.0, horizon=1), "z does not apply"),
        (lambda: pj.simulate(PROCESS, 0.5, payoff="f1", horizon=1), "payoff does not apply"),
        (lambda: pj.JacobiProcess(1, math.nan, 1), "b must be finite"),
        (lambda: pj.JacobiProcess(1, ([0, 2, 1], [0, 0, 0]), 1), "times of b must ascend"),
        (lambda: pj.JacobiProcess(1, ([0, 1], [0]), 1), "2 times but 1 values"),
        (lambda: passage(process=pj.JacobiProcess(1, ([0, 0.5], [1, 1]), 1)), "must cover 0 to the horizon"),
        (lambda: passage(process=pj.JacobiProcess(1, math.log, 1)), "b raised ValueError at 0"),
        (
            lambda: passage(process=pj.JacobiProcess(1, math.sin, 1), horizon=math.inf),
            "b is a function, which need never become constant",
        ),
        (lambda: passage(lower=0.6, upper=0.6), "lower must be below upper"),
        (lambda: passage(lower=([0, 1], [0.1, 0.9]), upper=0.7), "they cross at t = 0.75$"),
        (lambda: passage(upper=lambda t: 0.8 + t**2), r"upper must stay in \[0, 1\], but leaves it at t = 0.447214$"),
        (lambda: passage(lower=pj.Epochs({0: 0, 5: -1}), horizon=math.inf), "lower must stay in .* at t = 5$"),
        (lambda: pj.simulate(PROCESS, 0.5, horizon=1, lower=lambda t: t, upper=0.6), "they cross at t = 0.6$"),
        (lambda: passage(upper=([0, 0.5], [1, 1])), "table of upper covers times 0 to 0.5"),
        (lambda: passage(upper=([0, 2], [1, 0.9]), horizon=math.inf), "a row at time inf"),
        (lambda: passage(lower="absorb"), "lower must be .* 'reflect'"),
        (lambda: passage(process=pj.JacobiProcess(1, 1, lambda t: 0.5 - t)), "c must lie in .* at t = 0.5"),
        (lambda: pj.JacobiProcess(pj.Epochs({0: 1, 1: -1}), 1, 1), "a must lie in"),
        (lambda: pj.JacobiProcess(1, {0: 1, 1: 2}, 1), r"pass Epochs\(b\)"),
        (lambda: pj.JacobiProcess(1, 1, 1, h=math.sin), "h must be"),
        (lambda: pj.Epochs({1: 5}), "must cover time 0"),
        (lambda: pj.Epochs({}), "must not be empty"),
        (lambda: pj.wright_fisher(9), r"N must lie in \[10, "),
        (lambda: pj.wright_fisher(pj.Epochs({0: 100, 5: 2e9})), "N must lie in"),
        (lambda: PASSAGE.density(0.5, 1.5), r"x must lie in \[0, 1\]"),
        (lambda: PASSAGE.cdf(1.5), "t must lie between 0 and the horizon"),
        (lambda: PASSAGE.pdf(0.5, "top"), "side must be one of"),
        (lambda: PASSAGE.mean_time(), "horizon=math.inf"),
        (lambda: pj.scan(MODEL), "values to scan"),
        (lambda: pj.scan(MODEL, R=[1], rate=[1]), "rate is not an option"),
        (lambda: pj.fit([1, 2, 3], [0.1, 0.2, 0.3]), "too few points"),
        (lambda: pj.fit(SERIES[0], SERIES[1] * 100), r"values must lie in \[0, 1\]"),
        (lambda: pj.fit(SERIES[0] // 2, SERIES[1]), "times must be distinct"),
        (lambda: pj.fit(SERIES[0], SERIES[1] * 0), "do not vary"),
        (lambda: pj.fit(*SERIES, harmonics=2), "harmonics needs a period"),
        (lambda: pj.load(3), "path must be"),
    ],
)
def test_message_names_the_cause(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
