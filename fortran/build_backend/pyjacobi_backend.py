"""meson-python's build backend, except that it refuses an editable install that could not be imported."""

import sys
from typing import Any

import mesonpy
from mesonpy import (  # noqa: F401
    build_sdist,
    build_wheel,
    get_requires_for_build_editable,
    get_requires_for_build_sdist,
    get_requires_for_build_wheel,
)

_ADVICE = """
An editable pyjacobi rebuilds itself when it is imported, and so needs build tools that outlive the installation. Run:

    pip install meson-python meson ninja numpy
    pip install --no-build-isolation -e .
"""


def build_editable(*arguments: Any, **options: Any) -> Any:
    if any(folder in mesonpy.__file__ for folder in ("pip-build-env-", "builds-v0")):  # pip's and uv's
        sys.exit(_ADVICE)
    return mesonpy.build_editable(*arguments, **options)
