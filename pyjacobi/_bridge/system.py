"""The build, and the numbers that Fortran decides."""

from __future__ import annotations

from typing import TypedDict

from .extension import CHECKED, core
from .parcels import call

_shared = call(core.system.constants)

VERSION: str = _shared["version"]
MONITOR_SIZE = int(_shared["monitor_size"])
CANCEL_SLOT, PROGRESS_SLOT = (int(_shared[name]) - 1 for name in ("cancel_slot", "progress_slot"))
FULL_PROGRESS: float = _shared["full_progress"]
WORD_LENGTH = int(_shared["word_length"])
LOWER_SIDE, UPPER_SIDE, EITHER_SIDE = (int(_shared[f"{side}_side"]) for side in ("lower", "upper", "either"))
FOR_EVER: float = _shared["for_ever"]
RAREST: float = _shared["rarest"]
LARGEST_RATE: float = _shared["largest_rate"]
LONGEST_HORIZON: float = _shared["longest_horizon"]
MOST_DEGREE, MOST_STAGES = int(_shared["most_degree"]), int(_shared["most_stages"])
RHO_MARGIN: float = _shared["rho_margin"]
SPECTRAL_NODES = int(_shared["spectral_nodes"])
TALLY_SIZE = int(_shared["tally_size"])
FAMILY_SIZE, SCENARIO_PATHS = int(_shared["family_size"]), int(_shared["scenario_paths"])
SIZE_LIMITS: tuple[float, float] = _shared["least_size"], _shared["greatest_size"]
STRONG_SELECTION: float = _shared["large_selection"]
STRONGEST: float = _shared["strongest"]
LARGEST_SAMPLE = int(_shared["largest_sample"])
VERDICTS = {int(_shared[name]): name for name in ("no top", "not polymorphic", "impossible")}
QUAD = int(_shared["quad"])
DYNAMICS_COLUMNS, STRUCTURE_COLUMNS = (
    {name.removeprefix(kind): int(slot) - 1 for name, slot in _shared.items() if name.startswith(kind)}
    for kind in ("dynamics_", "structure_")
)


class BuildInfo(TypedDict):
    isa: str
    available: list[str]
    openmp: bool
    threads: int
    checked: bool


def build_info() -> BuildInfo:
    """Describe the kernels in use.

    Returns
    -------
    dict
        ``isa``: the vector instructions in use, which the environment variable ``PYJACOBI_ISA`` can force;
        ``available``: those that this processor can run; ``openmp``; ``threads``: the default number;
        ``checked``: whether this is a build with bounds checks and floating-point traps.

    Examples
    --------
    >>> build_info()["threads"] >= 1
    True
    """
    facts = call(core.system.describe)
    return {
        "isa": facts["isa"],
        "available": facts["available"].split(),
        "openmp": facts["threads"] > 0,
        "threads": max(int(facts["threads"]), 1),
        "checked": CHECKED,
    }
