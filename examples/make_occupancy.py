"""Prints occupancy.csv: twenty years of simulated monthly hotel occupancy."""

import numpy as np

import pyjacobi as pj

MONTHS = 240
process = pj.JacobiProcess(a=5.0, b=pj.Seasonal(3.6, cos=(-0.5,), sin=(0.6,)), c=0.4)
times = np.arange(MONTHS) / 12
samples = pj.simulate(process, x=0.6, horizon=times[-1], times=times, sample_paths=1, paths=1, dt=1e-3, seed=1).samples
assert samples is not None

print("# Simulated data; no real hotel. Made by make_occupancy.py.")
print("month,occupancy")
for month, value in enumerate(samples.x[0]):
    print(f"{2005 + month // 12}-{month % 12 + 1:02},{value:.4f}")
