"""Neither program destroys what it was not told to, or hides a write that failed."""

import os
import signal
import subprocess
import sys
import time

import pytest

import pyjacobi as pj

PYJACOBI = sys.executable, "-m", "pyjacobi"


@pytest.fixture(params=["pyjacobi", "scan", "jacobi"])
def writer(request, tmp_path):
    """Gives the command that writes a CSV file, with a line that begins "t," or "delta,", to a path."""

    def command(path):
        if request.param == "scan":
            return [*PYJACOBI, "scan", "--R", "0.1:0.4:30", "--tol", "1e-3", "--output", path]
        if request.param == "pyjacobi":
            return [
                *PYJACOBI,
                *[
                    "passage",
                    "--a",
                    "1",
                    "--b",
                    "0.6",
                    "--c",
                    "0.3",
                    "--x",
                    "0.5",
                    "--upper",
                    "0.8",
                    "--horizon",
                    "1",
                    "--output",
                ],
                path,
            ]
        (tmp_path / "in.nml").write_text(
            f"&jacobi task='passage' a=1 b=.6 c=.3 x=.5 upper=.8 horizon=1 output='{path}' /"
        )
        return ["jacobi", "in.nml"]

    return command


def has_table(text):
    return any(line.startswith(("t,", "x,t,", "delta,")) for line in text.splitlines()) and text.count("\n") > 30


@pytest.mark.parametrize(
    ("path", "redirect"), [("/dev/stdout", ">>"), ("/dev/stderr", "2>>"), ("/dev/fd/7", "7>>"), ("log", ">>")]
)
def test_a_log_is_appended_to(run, tmp_path, writer, path, redirect):
    (tmp_path / "log").write_text("earlier\n")
    run("sh", "-c", f'"$@" {redirect} log', "sh", *writer(path))
    text = (tmp_path / "log").read_text()
    assert text.startswith("earlier\n")
    assert has_table(text)


def test_pipes_are_written_straight(run, tmp_path, writer):
    assert has_table(run(*writer("/dev/stdout")).stdout)
    os.mkfifo(tmp_path / "pipe")
    with subprocess.Popen(["cat", tmp_path / "pipe"], stdout=subprocess.PIPE, text=True) as reader:
        run(*writer("pipe"))
        assert has_table(reader.communicate(timeout=60)[0])


def test_links_are_followed_even_to_nothing(run, tmp_path, writer):
    (tmp_path / "store").mkdir()
    (tmp_path / "store/second").symlink_to("real.csv")
    (tmp_path / "first").symlink_to("store/second")
    for _ in range(2):
        run(*writer("first"))
        assert (tmp_path / "first").is_symlink()
        assert has_table((tmp_path / "store/real.csv").read_text())
    (tmp_path / "loop").symlink_to("loop")
    assert "cannot write" in run(*writer("loop"), status=1).stderr


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no device that is always full")
def test_a_full_disk_is_reported(run, writer):
    assert "cannot write" in run(*writer("/dev/full"), status=1).stderr
    error = run("sh", "-c", '"$@" > /dev/full', "sh", *writer("out.csv"), status=1).stderr
    assert ("standard output" in error, error.count("\n")) == (True, 1)


@pytest.mark.parametrize("command", [(*PYJACOBI, "solve", "--output", "v.csv"), ("jacobi", "in.nml")])
def test_a_failed_write_leaves_the_old_file(run, tmp_path, command):
    (tmp_path / "in.nml").write_text("&jacobi output='v.csv' /")
    (tmp_path / "v.csv").write_text("old")
    assert "cannot write" in run(*command, limit="-f 20", status=1).stderr
    assert (tmp_path / "v.csv").read_text() == "old"
    assert len(list(tmp_path.iterdir())) == 2


def test_an_archive_survives_a_stream_that_appends(run, tmp_path):
    code = "import pyjacobi as pj; pj.solve(pj.TourismModel(), tol=1e-3).save('/dev/stdout')"
    run("sh", "-c", '"$@" >> v.npz', "sh", sys.executable, "-c", code)
    assert pj.load(tmp_path / "v.npz")(0.1, 1) == pytest.approx(0.268, abs=1e-3)


@pytest.mark.parametrize("name", ["in.nml", "./in.nml", "soft", "hard"])
def test_no_name_for_the_input_is_written(run, tmp_path, name):
    content = f"&jacobi output='{name}' /"
    (tmp_path / "in.nml").write_text(content)
    (tmp_path / "soft").symlink_to("in.nml")
    os.link(tmp_path / "in.nml", tmp_path / "hard")
    for command in (
        ("jacobi", "in.nml"),
        ("sh", "-c", "jacobi /dev/stdin < in.nml"),
        (*PYJACOBI, "forecast", "in.nml", "--horizon", "1", "--output", name),
    ):
        assert "would overwrite the input" in run(*command, status=2).stderr
    assert (tmp_path / "in.nml").read_text() == content


SLOW_WRITE = "import time; from pyjacobi._support.files import atomic\nwith atomic('v.csv'): time.sleep(100)"


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGTERM, signal.SIGUSR1])
@pytest.mark.parametrize("command", [("jacobi", "in.nml"), (sys.executable, "-c", SLOW_WRITE)])
def test_a_signal_leaves_no_draft(tmp_path, command, number):
    (tmp_path / "in.nml").write_text("&jacobi task='simulate' paths=1e12 threads=1 output='v.csv' /")
    with subprocess.Popen(command, cwd=tmp_path, preexec_fn=lambda: signal.signal(number, signal.SIG_DFL)) as child:
        try:
            while child.poll() is None and not list(tmp_path.glob(".*.tmp")):
                time.sleep(0.01)
            time.sleep(0.05)
            child.send_signal(number)
            assert child.wait(60) == -number
        finally:
            child.kill()
    assert [path.name for path in tmp_path.iterdir()] == ["in.nml"]
