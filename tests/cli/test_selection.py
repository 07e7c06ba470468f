import csv
import json
import math
import shutil
import subprocess
import time

import numpy as np
import pytest

import pyjacobi as pj
from pyjacobi._selection.batches import BATCH
from pyjacobi.cli import main
from validation.random_counts import chain_counts

pytestmark = pytest.mark.heavy


@pytest.fixture
def report(capsys, root):
    def report(*words, file=root / "examples/horses.txt", status=0):
        assert main(["selection", str(file), "--json", *map(str, words)]) == status
        printed = capsys.readouterr()
        return printed.err if status else json.loads(printed.out)

    return report


def write_counts(path, loci, N=300):
    random = np.random.default_rng(1)
    counts = chain_counts(random, random.uniform(0.2, 0.8, loci), [0, 20], 12, N, 0.0)
    lines = (f"{k // 9000}\t{k}\t{first}\t12\t{second}\t12\n" for k, (first, second) in enumerate(counts))
    path.write_text("##SampTimes.gen.ago: 20, 0\nchr\tpos\td1\tn1\td2\tn2\n" + "".join(lines))
    return path


def test_the_report_and_the_rows_are_pythons(report, root, tmp_path):
    found = report("--N-epochs", "0=2500", "2000=900", "--h", 0.3, "--level", 0.9, "--output", tmp_path / "s.csv")
    fit = pj.fit_selection(pj.read_counts(root / "examples/horses.txt"), pj.Epochs({0: 2500, 2000: 900}), 0.3)
    rows = list(csv.DictReader((tmp_path / "s.csv").read_text().splitlines()))
    assert [float(row["high"]) for row in rows] == fit.interval(0.9)[1].tolist()
    assert {row["locus"]: row["s"] for row in found["rows"]} == {row["locus"]: float(row["s"]) for row in rows}
    assert "ages that run backward" in found["read"][1]


def test_a_given_s_gives_the_likelihood(report):
    assert report("--N", 2500, "--s", 0.005)["log_likelihood"] == pytest.approx(-23.7817916 - 21.8822535, abs=2e-6)


def test_one_locus(report, tmp_path):
    words = ("--N", 2500, "--locus", "ASIP", "--epochs", 3260, "--tol", 0.01)
    (row,) = report(*words, "--plot", tmp_path / "one.png", "--output", tmp_path / "one.csv")["rows"]
    assert (row["s1"], row["s2"]) == pytest.approx((0.00257, -0.00352), abs=1e-4)
    assert (tmp_path / "one.csv").read_text().startswith("locus,s1,low1,high1,s2")


@pytest.mark.filterwarnings("ignore::pyjacobi.DiffusionWarning")
def test_the_size_is_estimated(report, tmp_path):
    file = write_counts(tmp_path / "counts", 400, N=30)
    found = report("--N", "estimate", "--tol", 0.01, "--plot", tmp_path / "scan.png", file=file)
    assert found["N"]["estimate"] == pj.fit_selection(pj.read_counts(file), "estimate", tol=0.01).N
    assert found["N"]["low"] < found["N"]["estimate"] < found["N"]["high"] < math.inf
    for more in (("--plot", tmp_path / "one.png"), ("--h", "estimate")):
        one = report("--N", "estimate", "--tol", 0.01, "--locus", "0:7", *more, file=file)
        assert (one["N"], one["loci"]) == (found["N"], 1)


def test_it_resumes_after_a_kill_and_mpi_gives_the_same_file(report, run, tmp_path):
    file, output = write_counts(tmp_path / "counts", 2 * BATCH + 50), tmp_path / "s.csv"
    words = ["--N", "300", "--tol", "0.01", "--output"]
    with subprocess.Popen(["pyjacobi", "selection", file, *words, output], stdout=subprocess.DEVNULL) as child:
        while child.poll() is None and not (output.exists() and output.read_bytes().count(b"\n") > BATCH):
            time.sleep(0.01)
        child.kill()
    with output.open("a") as stream:
        stream.write("1:16384,1,163")
    assert report(*words, output, "--threads", 3, file=file)["resumed"] == BATCH
    whole = output.read_bytes()
    assert whole.count(b"\n") == 2 * BATCH + 51
    assert report(*words, output, file=file)["resumed"] == 2 * BATCH + 50
    assert "not from these counts and options" in report(*words, output, "--h", 0.4, file=file, status=2)
    assert output.read_bytes() == whole
    pytest.importorskip("mpi4py")
    if shutil.which("mpiexec"):
        run("mpiexec", "-n", 3, "pyjacobi", "selection", file, "--mpi", *words, "mpi.csv")
        assert (tmp_path / "mpi.csv").read_bytes() == whole


def test_another_file_is_left_alone(report, tmp_path):
    (tmp_path / "notes").write_text("mine")
    assert "not from these counts" in report("--N", 2500, "--output", tmp_path / "notes", status=2)
    assert (tmp_path / "notes").read_text() == "mine"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((), "needs --N"),
        (("--N", 100, "--h", "estimate"), "pick it with --locus"),
        (("--N", 100, "--locus", "KIT"), "no loci of"),
        (("--N", 100, "--s", 0, "--level", 0.9), "--level does not apply with --s"),
        (("--N", 100, "--level", 0), "level must lie"),
        (("--N", 100, "--hs", 0.1), "--hs does not apply without --s"),
        (("--N", 100, "--start", 0.1), "--initial"),
    ],
)
def test_refusals(report, words, message):
    assert message in report(*words, status=2)
