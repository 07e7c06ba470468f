"""Checks that each folder of Fortran uses only its own modules and those of the layers below it."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

# From the bottom up. Folders in one layer do not use each other.
LAYERS = [
    ["common"],
    ["model", "text"],
    ["simd"],
    ["sweep", "marcher", "fit", "counts"],
    ["contour", "structural"],
    ["solve", "passage"],
    ["montecarlo", "spectrum"],
    ["exchange"],
    ["facade", "app"],
]


def violations(root: Path) -> Iterator[str]:
    height = {folder: level for level, folders in enumerate(LAYERS) for folder in folders}
    sources = {path.relative_to(root): path.read_text().lower() for path in sorted(root.rglob("*.f90*"))}
    home = {name: path.parts[0] for path, text in sources.items() for name in re.findall(r"^module (\w+)", text, re.M)}
    for path, text in sources.items():
        folder = path.parts[0]
        if folder not in height:
            yield f"{path} is in no layer"
            continue
        for name in re.findall(r"^[!$ ]*use[ :]+(pj_\w+)", text, re.M):
            other = home[re.sub(r"_avx\d+$", "_baseline", name)]  # meson makes those copies
            if other != folder and height.get(other, len(LAYERS)) >= height[folder]:
                yield f"{path} uses {name}, but {other}/ is not below {folder}/"


if __name__ == "__main__":
    found = list(violations(Path(__file__).parent))
    print(*found or ["The Fortran layers hold."], sep="\n")
    sys.exit(bool(found))
