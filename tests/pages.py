"""Runs the blocks of Markdown pages in the current folder: python tests/pages.py PAGE ...

A comment after print() states what it prints, and so does a text block that follows its python block directly.
Blocks marked bash install or build; tests/install.sh and .ci/run cover those.
"""

import io
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path


def run_python(code, names, shown):
    printed, whole = defaultdict(io.StringIO), io.StringIO()

    def record(*values, **options):
        for stream in (printed[sys._getframe(1).f_lineno], whole):
            print(*values, **options, file=stream)

    names["print"] = record
    exec(code, names)
    for number, line in enumerate(code.splitlines(), 1):
        if promise := re.search(r"print\(.*\)  +# (.*)", line):
            assert printed[number].getvalue().rstrip() == promise[1], f"{line}\nprints {printed[number].getvalue()}"
    assert shown in ("", whole.getvalue()), f"{code}prints\n{whole.getvalue()}"


def run_page(page):
    names = {"__name__": "__main__"}
    for kind, code, shown in re.findall(
        r"^```(\S*)\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", page.read_text(), re.S | re.M
    ):
        if kind == "python":
            run_python(code, names, shown)
        elif kind == "sh":
            printed = subprocess.check_output(["sh", "-ec", code.replace(".venv/bin/", "")], text=True)
            assert shown in ("", printed), f"{code}prints\n{printed}"
        elif kind == "nml":
            subprocess.run(["jacobi", "/dev/stdin"], input=code, text=True, check=True)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        run_page(Path(name))
