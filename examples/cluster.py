"""Spreads a simulation and a scan over MPI ranks: mpiexec -n 3 python -m mpi4py.futures cluster.py"""

from mpi4py.futures import MPIPoolExecutor

import pyjacobi as pj

if __name__ == "__main__":
    model = pj.TourismModel()
    with MPIPoolExecutor() as pool:
        estimate = pj.simulate(model, paths=200_000, seed=1, executor=pool)
        grid = pj.scan(model, R=[0.1, 0.2, 0.4], c=[0.3, 0.4], executor=pool)
    print(estimate.mean, estimate.stderr)
    print(grid.values.tolist())
