import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT))  # for `validation`; last, so that the installed pyjacobi is the one tested
os.environ["MPLBACKEND"] = "Agg"
# The tests already run side by side, so a thread that waits must not spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=30, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--checked-build", action="store_true", help="expect the build with bounds checks and traps")
    parser.addoption("--other-build", action="store_true", help="expect a build in the folder on PYTHONPATH")


def pytest_configure(config):
    config.addinivalue_line("markers", "heavy: too much computing for the slower, checked build")
    if config.getoption("--checked-build") or config.getoption("--other-build"):
        import pyjacobi

        assert pyjacobi.build_info()["checked"] == config.getoption("--checked-build")
        programs = Path(pyjacobi.__file__).parents[1] / "bin"
        assert (programs / "jacobi").exists()
        os.environ["PATH"] = str(programs) + os.pathsep + os.environ["PATH"]


def pytest_collection_modifyitems(config, items):
    if config.getoption("--checked-build"):
        items[:] = [item for item in items if not item.get_closest_marker("heavy")]


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture
def run(tmp_path):
    """Run a command in an empty folder, and check its exit status."""

    def run(*command, status=0, limit=None, **options):
        if limit:
            command = ("sh", "-c", f'ulimit {limit} && exec "$@"', "sh", *command)
        done = subprocess.run(
            list(map(str, command)),
            cwd=tmp_path,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=300,
            **options,
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done

    return run


@pytest.fixture
def python(run):
    return lambda code, **options: run(sys.executable, "-c", f"import pyjacobi as pj\n{code}", **options)
