"""Inner parts that the tests and the validation look at."""

from collections.abc import Sequence

import numpy as np

from .._support.arguments import Floats
from .extension import core
from .parcels import Reply, Request, call


def formulas(coefficients: Request, t: float, x: Floats) -> Reply:
    """What fortran/model/instant.f90 says of a process, at one time and at points inside (0, 1)."""
    return call(core.probes.formulas, coefficients, t=t, x=x)


def step_both_ways(problem: Request, degree: int, stages: int, dual: bool = False) -> Reply:
    """One step of the marcher, "corrected" by a number of "corrections" (0 if they failed), and "eliminated"."""
    return call(core.probes.step_both_ways, problem, degree=degree, stages=stages, dual=dual)


def expectation(problem: Request, x: Floats, discount: float, steady: bool) -> Floats:
    """Of the "terminal" function at the horizon, plus the integral of the "source", over the time before a hit."""
    return np.asarray(call(core.probes.expectation, problem, x=x, discount=discount, steady=steady)["values"])


def generator_words(state: list[int], count: int, long_jumps: int = 0) -> tuple[list[int], list[list[int]]]:
    """The starting state, and the outputs of streams 0 and 1 (no jump, one jump). A state of one word is a seed."""
    start, words = np.zeros(4, np.int64), np.zeros((2, count), np.int64, order="F")
    signed = np.array(state, np.uint64).view(np.int64)
    call(core.probes.generator_words, state=signed, long_jumps=long_jumps, start=start, words=words)
    return start.astype(np.uint64).tolist(), words.astype(np.uint64).tolist()


def draw(count: int, shapes: Sequence[float] = (), seed: int = 1, single: bool = False) -> Floats:
    """Gamma variates with these shapes in turn, or normal ones if there are none."""
    samples = np.empty(count)
    call(core.probes.draw, seed=seed, single=single, shapes=np.resize(shapes, count if shapes else 0), samples=samples)
    return samples
