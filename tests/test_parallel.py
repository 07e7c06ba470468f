import ast
import csv
import multiprocessing
import os
import pickle
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from types import SimpleNamespace

import numpy as np
import pytest

import pyjacobi as pj
from pyjacobi._bridge.extension import core
from pyjacobi.cli import main

NOMINAL = pj.TourismModel()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_processes_give_the_same_bits_after_the_parent_used_openmp(method):
    cases = [
        (NOMINAL, {"payoff": lambda z: z * z, "paths": 70_001}),
        (pj.TourismModel(feedback=pj.TanhFeedback()), {"paths": 1500, "scheme": "euler", "dt": 0.02}),
        (pj.JacobiProcess(1, lambda t: 0.5 + t, 0.5), {"horizon": 1, "upper": 0.7, "paths": 3000}),
    ]
    local = [pj.simulate(model, 0.3, seed=5, threads=2, hit_times=True, **options) for model, options in cases]
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context(method)) as pool:
        assert pool.submit(pj.simulate, NOMINAL, paths=5000, threads=2).result(timeout=120).hits > 0
        for (model, options), here in zip(cases, local, strict=True):
            there = pj.simulate(model, 0.3, seed=5, hit_times=True, executor=pool, **options)
            assert (there.mean, there.stderr, there.steps, there.interval()) == (
                here.mean,
                here.stderr,
                here.steps,
                here.interval(),
            )
            np.testing.assert_array_equal(there.hit_times, here.hit_times)
        grid = pj.scan(NOMINAL, R=[0.2, -1], tol=1e-4, executor=pool)
    assert grid.values[0] == pj.solve(NOMINAL, tol=1e-4)(0.1, 1)
    assert list(grid.failures) == [(1,)]


@pytest.mark.heavy
def test_mpi_ranks_give_the_same_bits(run, root, tmp_path):
    pytest.importorskip("mpi4py")
    if not shutil.which("mpiexec"):
        pytest.skip("there is no mpiexec")
    launch = ("mpiexec", "-n", 3, sys.executable, "-m", "mpi4py.futures")
    estimate, grid = run(*launch, root / "examples/cluster.py").stdout.splitlines()
    here = pj.simulate(NOMINAL, paths=200_000, seed=1)
    assert estimate == f"{here.mean} {here.stderr}"
    assert ast.literal_eval(grid) == pj.scan(NOMINAL, R=[0.1, 0.2, 0.4], c=[0.3, 0.4]).values.tolist()
    run(*launch, "-m", "pyjacobi", "scan", "--mpi", "--R", "0.2", "--output", "scan.csv")
    assert read_scan(tmp_path / "scan.csv")[0]["value"] == str(pj.solve(NOMINAL)(0.1, 1))
    done = run("mpiexec", "-n", 3, "pyjacobi", "scan", "--mpi", "--R", "0.1:0.4:7", "--output", "plain.csv")
    assert (done.stdout.count("points"), len(read_scan(tmp_path / "plain.csv"))) == (1, 7)


def test_concurrent_calls_give_the_serial_results():
    def work(k):
        model = pj.TourismModel(R=0.1 + 0.02 * k)
        with pytest.raises(ValueError, match=f"got {2 + k}$"):
            pj.TourismModel(c=2 + k)
        return (
            pj.solve(model, tol=1e-4)(0.3, 1),
            pj.solve(model, "f3", method="filtered", n=60)(0.3, 1),
            pj.simulate(model, payoff="f2", paths=2000, seed=k).mean,
            pj.first_passage(model.to_process(), 0.5, 1, tol=1e-3).cdf(0.9),
        )

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(work, range(12))) == [work(k) for k in range(12)]


def test_scan_labels_its_axes_and_survives_a_failed_point():
    grid = pj.scan(NOMINAL, c=[0.4, 0.9], delta=[0.3, 0.5, 0.75], x=0.5, payoff="f2", tol=1e-6)
    assert {name: axis.tolist() for name, axis in grid.axes.items()} == {"c": [0.4, 0.9], "delta": [0.3, 0.5, 0.75]}
    np.testing.assert_allclose(grid.values[0, 1:], [0.7326981357, 0.0008214751], rtol=0, atol=1e-6)
    assert set(grid.failures) == {(1, 0), (1, 2)} == set(map(tuple, np.argwhere(np.isnan(grid.values))))
    assert "condition (7)" in grid.failures[1, 0]


def read_scan(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.heavy
def test_scan_command_resumes_after_a_kill(run, tmp_path):
    path = tmp_path / "scan.csv"
    command = [sys.executable, "-m", "pyjacobi", "scan", "--R", "0.1:0.4:100", "--output", str(path)]
    with subprocess.Popen(command, cwd=tmp_path) as child:
        while child.poll() is None and not (path.exists() and path.read_text().count("\n") > 4):
            time.sleep(0.01)
        child.kill()
    done = read_scan(path)
    assert 4 <= len(done) < 100
    path.write_text(path.read_text()[:-9])  # as if the kill had cut the last row short
    assert f"resumed   {len(done) - 1}\n" in run(*command).stdout
    rows = read_scan(path)
    assert rows[: len(done) - 1] == done[:-1]
    assert len(rows) == len({row["R"] for row in rows}) == 100
    values = {float(row["R"]): float(row["value"]) for row in rows}
    assert values[0.2] == pj.solve(NOMINAL)(0.1, 1)


def test_scan_command_keeps_other_rows_and_other_files(run, tmp_path):
    command = [sys.executable, "-m", "pyjacobi", "scan", "--tol", "1e-3", "--output"]
    run(*command, "scan.csv", "--c", "0.4", "1.2", status=1)
    run(*command, "scan.csv", "--c", "0.4", "--x", "0.5")
    rows = sorted((row["c"], row["x"], bool(row["failure"])) for row in read_scan(tmp_path / "scan.csv"))
    assert rows == [("0.4", "0.1", False), ("0.4", "0.5", False), ("1.2", "0.1", True)]
    (tmp_path / "notes.csv").write_text("mine")
    assert "choose another --output" in run(*command, "notes.csv", "--c", "0.4", status=2).stderr
    assert (tmp_path / "notes.csv").read_text() == "mine"


SCAN = (sys.executable, "-m", "pyjacobi", "scan", "--tol", "1e-3", "--output", "scan.csv")


@pytest.mark.heavy
def test_a_second_scan_into_one_file_is_refused(run, tmp_path):
    path = tmp_path / "scan.csv"
    run(*SCAN, "--R", "0.3", "--c", "1.2", status=1)  # a failed row, so that the file is rewritten and locked again
    with subprocess.Popen([*SCAN, "--R", "0.3", "0.1:0.4:5000", "--c", "1.2", "0.4"], cwd=tmp_path) as first:
        try:
            while first.poll() is None and path.read_text().count("\n") < 5:
                time.sleep(0.01)
            first.send_signal(signal.SIGSTOP)
            assert "another scan is writing 'scan.csv'" in run(*SCAN, "--R", "0.7", status=2).stderr
        finally:
            first.kill()
    run(*SCAN, "--R", "0.7")


def test_a_scan_resumes_from_a_file_that_a_spreadsheet_saved(run, tmp_path):
    path = tmp_path / "scan.csv"
    run(*SCAN, "--R", "1", "2")
    path.write_bytes(path.read_text().replace(".0,", ",").replace("0.001", "1.00E-03").replace("\n", "\r\n").encode())
    assert "resumed   2" in run(*SCAN, "--R", "1", "2", "3").stdout
    assert len(read_scan(path)) == 3


class Breaking(ThreadPoolExecutor):
    """As a process pool does when a worker is killed: a task fails, and later ones are refused."""

    def __init__(self):
        super().__init__(1)
        self.count = 0

    def submit(self, function, task):
        self.count += 1
        if self.count > 3:
            raise BrokenProcessPool("a worker was killed")
        if self.count < 3:
            return super().submit(function, task)
        lost = Future()
        lost.set_exception(BrokenProcessPool("a worker was killed"))
        return lost


def test_a_fault_of_the_executor_is_an_error_that_keeps_the_finished_points():
    with Breaking() as pool, pytest.raises(pj.ExecutorError, match=r"2 of 4 points.*killed") as caught:
        pj.scan(NOMINAL, R=[0.2, -1, 0.3, 0.4], tol=1e-3, executor=pool)
    assert np.isfinite(caught.value.scan.values).tolist() == [True, False, False, False]
    assert list(caught.value.scan.failures) == [(1,)]


@pytest.mark.heavy
def test_a_lambda_or_a_killed_worker_is_an_error():
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        with pytest.raises(pj.ExecutorError, match="top of a module"):
            pj.scan(NOMINAL, R=[0.2, 0.3], payoff=lambda z: z, executor=pool)
        pool.submit(os._exit, 9)
        with pytest.raises(pj.ExecutorError, match="BrokenProcessPool"):
            pj.scan(NOMINAL, R=[0.2, 0.3], executor=pool)


def test_the_command_leaves_lost_points_to_be_resumed(tmp_path, monkeypatch, capsys):
    line = [*SCAN[3:-1], str(tmp_path / "scan.csv"), "--R", "0.1:0.4:4"]
    with monkeypatch.context() as patch:
        patch.setattr("pyjacobi._bridge.parallel.ThreadPoolExecutor", lambda workers: Breaking())
        assert main(line) == 1
    assert "run it again to resume" in capsys.readouterr().err
    assert [bool(row["value"]) for row in read_scan(tmp_path / "scan.csv")] == [True, True]
    assert main(line) == 0
    assert len(read_scan(tmp_path / "scan.csv")) == 4


@pytest.mark.parametrize(("setting", "limit"), [("1", 1), ("1,4", 1), ("nonsense", None), ("0", None)])
def test_pools_keep_to_omp_num_threads_and_the_quota(monkeypatch, setting, limit):
    sizes = []

    def pool(workers):
        sizes.append(workers)
        return ThreadPoolExecutor(workers)

    monkeypatch.setattr("pyjacobi._bridge.parallel.ThreadPoolExecutor", pool)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", setting)
    monkeypatch.setattr("pyjacobi._bridge.parallel.core", SimpleNamespace(system=SimpleNamespace(quota=lambda _: 5)))
    pj.scan(NOMINAL, R=[0.2, 0.3], tol=1e-3)
    assert sizes == [limit or 5]


def test_the_threads_do_not_pass_the_processors(python):
    threads = python("print(pj.build_info()['threads'])", env=os.environ | {"OMP_NUM_THREADS": "4000"}).stdout
    assert 1 <= int(threads) <= os.cpu_count()


V1 = "3:cpuset:/other\n2:cpu,cpuacct:/docker/abc\n0::/\n"


@pytest.mark.parametrize(
    ("groups", "files", "quota"),
    [
        ("0::/\n", {"cpu.max": "150000 100000"}, 2),
        ("0::/\n", {"cpu.max": "max 100000"}, None),
        ("0::/a/b\n", {"a/b/cpu.max": "800000 100000", "a/cpu.max": "300000 100000", "c/cpu.max": "1 2"}, 3),
        (V1, {"cpu/cpu.cfs_quota_us": "20000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        (V1, {"cpu/docker/abc/cpu.cfs_quota_us": "-1", "cpu/docker/abc/cpu.cfs_period_us": "100000"}, None),
        (V1, {"cpu/other/cpu.cfs_quota_us": "1", "cpu/other/cpu.cfs_period_us": "2"}, None),
        ("nonsense\n0::/\n", {"cpu.max": "5 0"}, None),
    ],
)
def test_a_containers_quota_is_read(tmp_path, groups, files, quota):
    for name, text in ({f"sys/fs/cgroup/{name}": files[name] for name in files} | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert core.system.quota(str(tmp_path)) == (quota or 2**31 - 1)


@pytest.mark.heavy
def test_a_dask_client_is_an_executor(python):
    pytest.importorskip("distributed")
    python("""
from distributed import Client
model, data = pj.TourismModel(), pj.AlleleCounts([0, 20], [[5, 9], [7, 3]], 30)
def numbers(**how):
    paths, grid = pj.simulate(model, paths=5000, seed=1, **how), pj.scan(model, R=[0.2, 0.3], tol=1e-3, **how)
    return paths.mean, grid.values.tolist(), pj.fit_selection(data, 1000, **how).s.tolist()
with Client(processes=False, n_workers=2, threads_per_worker=1, dashboard_address=None) as client:
    assert numbers(executor=client) == numbers()
""")


@pytest.mark.heavy
def test_a_mean_field_table_is_not_sent_with_every_task():
    sent = []

    class Remote(ThreadPoolExecutor):
        def submit(self, *task):
            sent.append(pickle.dumps(task))
            return super().submit(*pickle.loads(sent[-1]))

    model, options = (
        pj.TourismModel(feedback=pj.TanhFeedback()),
        {"payoff": lambda z: z, "paths": 70_000, "seed": 1, "dt": 0.05},
    )
    with Remote(1) as pool:
        assert pj.simulate(model, executor=pool, **options).mean == pj.simulate(model, **options).mean
    assert sum(map(len, sent)) < 25e6


@pytest.mark.skipif(len(getattr(os, "sched_getaffinity", lambda _: ())(0)) < 2, reason="needs Linux and two cores")
@pytest.mark.parametrize("setting", [{"OMP_PLACES": "threads"}, {"OMP_PROC_BIND": "true"}])
def test_binding_openmp_binds_neither_python_nor_the_tasks_of_a_pool(python, setting):
    code = """
import os
from pyjacobi._bridge import long_calls
from pyjacobi._bridge.parallel import in_order

def call(*arguments, real=long_calls.call, **options):
    reply = real(*arguments, **options)
    print(sorted(os.sched_getaffinity(0)))
    return reply

pj.simulate(pj.TourismModel(), paths=5000)
print(sorted(os.sched_getaffinity(0)))
long_calls.call = call
in_order(lambda _: pj.simulate(pj.TourismModel(), paths=5000), [0], "", False, None)
"""
    seen = python(code, env=os.environ | setting).stdout.splitlines()
    assert len(seen) >= 2
    assert set(seen) == {str(sorted(os.sched_getaffinity(0)))}
