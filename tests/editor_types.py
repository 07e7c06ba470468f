"""What an editor makes of the results. `make lint` checks this file, and nothing runs it."""

import numpy as np
from numpy.typing import NDArray
from typing_extensions import assert_type

import pyjacobi as pj

Array = NDArray[np.float64]
model, process, series = pj.TourismModel(), pj.JacobiProcess(1, 0.6, 0.3), pj.read_series("a.csv")

assert_type(pj.solve(model)(0.1, 1), float)
assert_type(pj.solve(model)([0.1, 0.2], 1), Array)
assert_type(pj.first_passage(process, 0.5, 2, upper="90%").p_upper, float)
assert_type(pj.first_passage(process, 0.5, 2).cdf(1), float)
assert_type(pj.first_passage(process, 0.5, 2).cdf([1, 2]), Array)
assert_type(pj.first_passage(process, [0.4, 0.5], 2).mean_time(), Array)
assert_type(pj.simulate(model, 0.1, 1, "f2", paths=10).mean, float)
assert_type(pj.simulate(process, 0.5, 2, upper=0.8, seed=1), pj.Estimate)
assert_type(pj.forecast(series, "1y").risk, float | None)
assert_type(pj.forecast(data=([1, 2], [0.1, 0.2]), horizon=1), pj.Forecast)
assert_type(pj.forecast({"a": series}, 1), pj.Forecasts)
assert_type(pj.fit_selection(pj.read_counts("a.vcf"), 1000).s, float | Array)

# An ignore that is not needed is an error, so each of these is seen to be wrong.
pj.simulate(process, 0.5)  # type: ignore[call-overload]
pj.simulate(model, horizon=1)  # type: ignore[call-overload]
print(pj.fit(series).parameters)  # type: ignore[attr-defined]
