"""Times and peak memory."""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence


def alternate(works: Sequence[Callable[[], object]], repeats: int) -> list[float]:
    """Median seconds of each. They take turns, so that a busy machine slows them alike."""
    seconds: list[list[float]] = [[] for _ in works]
    for _ in range(repeats):
        for work, taken in zip(works, seconds, strict=True):
            start = time.perf_counter()
            work()
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken) for taken in seconds]


_SCRIPT = """
import json, math, re, time, warnings
import numpy as np, scipy.optimize, pyjacobi as pj
warnings.simplefilter("ignore")
model = pj.TourismModel()
seasonal = pj.JacobiProcess(1.0, lambda t: 0.8 + 0.25 * math.sin(2 * math.pi * t), 0.4)
{setup}
seconds = []
for _ in range(3):
    start = time.perf_counter()
    {statement}
    seconds.append(time.perf_counter() - start)
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(json.dumps([sorted(seconds)[1], int(peak) / 1024]))
"""


def in_new_process(statement: str, setup: str = "") -> tuple[float, float]:
    """Median seconds, and the peak resident megabytes of the whole process. Linux only."""
    script = _SCRIPT.format(statement=statement, setup=setup)
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tempfile.gettempdir())
    seconds, megabytes = json.loads(output)
    return seconds, megabytes
