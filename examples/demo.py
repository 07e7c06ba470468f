"""The paper's nominal overtourism case, solved and then checked by Monte Carlo: demo.py [PICTURE]"""

import sys
from pathlib import Path

from matplotlib import pyplot

import pyjacobi as pj

picture = Path(sys.argv[1] if len(sys.argv) > 1 else "demo.png")
picture.parent.mkdir(parents=True, exist_ok=True)

model = pj.TourismModel()
solution = pj.solve(model)
estimate = pj.simulate(model, x=0.1, z=1.0, paths=10**6, seed=1, sample_paths=25)
print("Probability that demand, starting at 10% of capacity, hits its limit")
print(f"  spectral solver  {solution(0.1, 1.0):.8f}  (error below {solution.error:.0e})")
print(f"  Monte Carlo      {estimate.mean:.5f}     (standard error {estimate.stderr:.5f})")

figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
solution.plot(left, risk=0.05)
estimate.plot(right)
figure.savefig(picture, dpi=100)
print(f"Wrote {picture}")
