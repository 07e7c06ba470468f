"""What a user can get out of a saved object, in a form that JSON holds."""

import dataclasses

import numpy as np

import pyjacobi as pj

TIMES = [0.0, 0.3, 1.0]


def stored(value):
    """The public data. They must come back exactly."""
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if not field.name.startswith("_")]
        return {"class": type(value).__name__} | {name: stored(getattr(value, name)) for name in names}
    if isinstance(value, pj.Series):
        return {"class": "Series", "pair": stored(tuple(value)), **stored(vars(value))}
    if isinstance(value, BaseException):
        return {"class": type(value).__name__, "message": str(value)}
    if isinstance(value, dict):
        return {str(key): stored(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [stored(item) for item in (value.tolist() if isinstance(value, np.ndarray) else value)]
    return repr(value) if isinstance(value, float) and not np.isfinite(value) else value


def answers(value):
    """Numbers from the object's private parts. Those that take a new solve hold to its tolerance, 1e-6 or less."""
    match value:
        case pj.TourismModel():
            found = [value.rho, pj.solve(value)(0.1, 1)]
        case pj.Seasonal() | pj.Epochs() | pj.SizeHistory():
            found = [value(TIMES)]
        case pj.JacobiProcess():
            found = [pj.first_passage(value, 0.6, 1, upper=0.8, tol=1e-6 if value.driver else None).p_upper]
        case pj.Solution():
            found = [value([0.1, 0.5, 0.99], [[0.5], [1]]), value.values.mean(), value.safe_region(0.3, 0.8)]
            found += [] if value.iterations is None else [value.iterations, value.cycled_rows]
        case pj.Estimate():
            found = [value.interval(0.9)]
        case pj.FirstPassage():
            found = [value.cdf(TIMES), value.survival(TIMES), value.discounted(0.5, "either")]
            found += [value.mean_time()] if value.horizon == np.inf else []
        case pj.Fit():
            found = [value.times, value.residuals]
            found += [value.moments(value.origin, 0.5, value.origin + 0.3)] if value.model == "plain" else []
        case pj.Forecast():
            found = [answers(value.fit)]
        case _:
            found = [[]]
    return np.concatenate([np.ravel(part) for part in found]).tolist()


def seeded_runs():
    """People publish their seeds."""
    model, mean_field = pj.TourismModel(), pj.TourismModel(feedback=pj.TanhFeedback())
    process = pj.JacobiProcess(1, ([0, 0.5, 1], [0.05, 0.9, 1.1]), 0.5)
    cases = {
        "tourism": (model, {"payoff": "f2", "discount": 0.1}),
        "mean field": (mean_field, {"solution": pj.solve(mean_field, method="monotone", n=50)}),
        "ends": (process, {"x": 0.05, "horizon": 1}),
        "thresholds": (process, {"x": 0.5, "horizon": 1, "lower": 0.3, "upper": 0.7, "discount": 1}),
        "single": (model, {"noise": "single"}),
        "population": (pj.wright_fisher(pj.Epochs({0: 500, 50: 100}), 0.02, 0.2, 1e-5), {"x": 0.3, "horizon": 200}),
        "moving": (process, {"x": 0.5, "horizon": 1, "lower": "reflect", "upper": ([0, 1], [0.7, 0.9])}),
        "driver": (pj.JacobiProcess(1, 0.6, 0.4, driver=pj.Driver(2, 0.3)), {"x": 0.5, "horizon": 1, "upper": 0.8}),
    }
    found = {}
    for name, (subject, options) in cases.items():
        for scheme, dt in (("bessel", None), ("euler", 0.01)):
            run = pj.simulate(subject, paths=2000, seed=1, scheme=scheme, dt=dt, **options)
            found[f"{name}, {scheme}"] = [run.mean, run.stderr, run.hits, run.steps]
    return found
