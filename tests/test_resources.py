"""Memory, stack and interrupts, each in a process of its own."""

import fcntl
import os
import platform
import pty
import select
import signal
import struct
import subprocess
import sys
import termios

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc and sets limits")

MEMORY = """
def megabytes(kind):
    return int(open('/proc/self/status').read().split(kind + ':')[1].split()[0]) / 1024
model = pj.TourismModel()
"""
FEW_THREADS = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "2"}


def test_import_loads_no_heavy_library(python):
    code = (
        "import sys; pj.solve(pj.TourismModel(), tol=0.01); print({'scipy', 'matplotlib', 'tqdm'} & set(sys.modules))"
    )
    assert python(code).stdout == "set()\n"


def test_import_from_the_checkout_works_or_says_what_to_do(root, tmp_path):
    def attempt(code):
        return subprocess.run([sys.executable, "-c", code], cwd=root, capture_output=True, text=True)

    assert attempt("import pyjacobi as pj; print(pj.TourismModel().rho)").stdout == "0.42\n"
    hidden = "import sys, pkgutil; pkgutil.extend_path = lambda path, name: path; import pyjacobi"
    assert "run `make setup`" in attempt(hidden).stderr


@pytest.mark.heavy
def test_memory_does_not_grow_with_n_or_paths(python):
    code = """
pj.simulate(model, paths=10**5, dt=1); before = megabytes('VmHWM')
pj.simulate(model, paths=5 * 10**6, dt=1); print(megabytes('VmHWM') - before)
pj.solve(model, method='monotone', n=32000, stride=10); print(megabytes('VmHWM'))"""
    growth, peak = map(float, python(MEMORY + code).stdout.split())
    assert growth < 2
    assert peak < 300


@pytest.mark.heavy
def test_repeated_calls_leak_nothing(python):
    code = """
process = pj.JacobiProcess(1, ([0, 0.5, 1], [0.9, 1.2, 1]), 0.5)
def work():
    pj.solve(model, tol=1e-3)(0.5, 1)
    pj.solve(model, 'f2', method='filtered', n=100)
    pj.simulate(model, paths=1100, threads=2, sample_paths=1)
    pj.first_passage(process, 0.8, 0.6, tol=1e-3).cdf(0.5)
import ctypes, gc
class Heap(ctypes.Structure):
    _fields_ = [(name, ctypes.c_size_t) for name in 'a b c d mapped f g used i j'.split()]
report = ctypes.CDLL(None).mallinfo2
report.restype = Heap
def used(calls):
    for _ in range(calls): work()
    gc.collect()
    return report().used + report().mapped
print(-used(20) + used(100))"""
    assert int(python(MEMORY + code).stdout) < 20_000  # bytes


@pytest.mark.heavy
def test_large_runs_fit_in_a_small_stack(python):
    code = """
import numpy as np
model = pj.TourismModel(feedback=pj.TanhFeedback())
print(pj.solve(pj.TourismModel(0.05, 0.05), method='filtered', n=8000, stride=80)(1, 1))
print(pj.solve(model, tol=1e-10)(np.ones(10**6), 1).mean())
print(pj.simulate(model, 0.999999, paths=10**5, hit_times=True, sample_paths=2000).mean)
t = np.linspace(0, 1, 300_000)
print(pj.simulate(pj.JacobiProcess(1, (t, 5 + t), 0.3), 0.9, horizon=1, paths=9, times=t, sample_paths=1).mean)
print(pj.first_passage(pj.JacobiProcess(1, 5, 0.3), t, 1).p_upper.min())
print(pj.first_passage(pj.JacobiProcess(1, 5, 0.3), t, np.inf).p_upper.min())
print(pj.first_passage(pj.JacobiProcess(1, 5, 0.3), 0.5, 1).cdf(t)[-1])"""
    lines = python(code, limit="-s 1024", env=FEW_THREADS | {"OMP_STACKSIZE": "256K"}).stdout.split()
    assert [float(line) for line in lines] == pytest.approx([1] * 7, abs=1e-6)


def test_a_request_past_a_memory_cap_is_refused(run, tmp_path):
    capped = {"limit": "-v 1000000", "env": FEW_THREADS}
    command = (sys.executable, "-m", "pyjacobi", "solve", "--method", "monotone", "--n")
    assert "not enough memory for n = 16000" in run(*command, 16000, status=2, **capped).stderr
    run(*command, 100, **capped)
    (tmp_path / "in.nml").write_text("&jacobi method='monotone', n=16000 /")
    assert "not enough memory for n = 16000" in run("jacobi", "in.nml", status=1, **capped).stderr


@pytest.mark.heavy
@pytest.mark.parametrize(
    "arguments",
    [
        "simulate --scheme euler --dt 1e-8 --paths 1e9",
        "solve --c 0.001 --tol 1e-10",
        "selection counts.txt --times 0 11 --N 9e5 --s 0.9",
        "passage --a 1 --b 0.8 --amplitude 0.3 --c 0.4 --x 0.5 --horizon 300 --driver-rate 1 --driver-sigma 0.3",
        "solve --method filtered --solver relaxation --n 20000 --stride 100",
        "scan --R 1e6 2e6 1e-3 2e-3 --method monotone --n 2500 --stride 50 --solver relaxation --output s.csv",
    ],
)
def test_progress_on_a_terminal_and_ctrl_c(arguments, tmp_path):
    """Each would run for a long time. The spectral solve is first tried on the calling thread, which shows no bar."""
    (tmp_path / "counts.txt").write_text("ID d1 n1 d2 n2\n" + "a 3700 3790 20 3790\n" * 100)
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    command = [sys.executable, "-m", "pyjacobi", *arguments.split()]
    with subprocess.Popen(
        command, cwd=tmp_path, stderr=theirs, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as child:
        try:
            shown = b""
            while b"%|" not in shown and select.select([ours], [], [], 60)[0]:
                shown += os.read(ours, 1000)
            child.send_signal(signal.SIGINT)
            assert child.wait(60) == 130
        finally:
            child.kill()
    assert b"%|" in shown
    assert b"interrupted" in os.read(ours, 10**5)
    os.close(ours)
    os.close(theirs)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc can switch traps on")
def test_the_checked_build_traps(python, request):
    """An overflow that the argument checks would never let through."""
    code = """
import numpy as np
from pyjacobi._bridge.piecewise import Piecewise
Piecewise(np.array([0.0, 1.0]), np.array([[1e308], [1e308]]))(1.0)"""
    python(code, status=-signal.SIGFPE if request.config.getoption("--checked-build") else 0, limit="-c 0")
