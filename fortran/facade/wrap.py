"""Run f2py on the facade for meson: wrap.py OUTPUT_FOLDER F2CMAP SOURCE..."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy.f2py


def main() -> None:
    folder, kinds, *sources = sys.argv[1:]
    command = [sys.executable, "-m", "numpy.f2py", *sources, "-m", "_core", "--lower", "--quiet"]
    subprocess.run([*command, "--f2cmap", kinds, "--build-dir", folder], check=True, stdout=subprocess.DEVNULL)
    # Copied, because meson refuses an absolute path into the source tree, where a virtual environment may be.
    for name in ("fortranobject.c", "fortranobject.h"):
        shutil.copyfile(Path(numpy.f2py.get_include()) / name, Path(folder) / name)


if __name__ == "__main__":
    main()
