"""A reservoir with a seasonal inflow: will it spill or run low within three years, and when?"""

import math

import pyjacobi as pj

process = pj.JacobiProcess(a=2.0, b=lambda t: 1.2 + 0.6 * math.sin(2 * math.pi * t), c=0.5)
passage = pj.first_passage(process, x=0.6, horizon=3.0, lower=0.3, upper=0.9)
print(f"spills first:   {passage.p_upper:.6f}, half of that by year {passage.quantile(passage.p_upper / 2):.2f}")
print(f"runs low first: {passage.p_lower:.6f}")

check = pj.simulate(process, x=0.6, horizon=3.0, lower=0.3, upper=0.9, paths=20_000, seed=1)
print(f"Monte Carlo:    {check.p_upper:.3f} and {check.p_lower:.3f}")
