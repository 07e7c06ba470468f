"""The .npz container of a saved solution. docs/tourism.md describes the format."""

import json
import zipfile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.files import FilePath, as_path, atomic

FORMAT_VERSION = 2  # the newest
_LARGEST_CONTENT = 3_300_000_000  # bytes; just above the largest grid


class DamagedError(ValueError):
    def __init__(self, path: FilePath, reason: object) -> None:
        super().__init__(f"'{path}' is damaged, or is not a pyjacobi solution: {reason}")


def write_archive(path: FilePath, description: dict[str, Any], arrays: dict[str, Any], version: int) -> None:
    """The version is the oldest that holds this content, so that earlier releases read all that they can."""
    with atomic(path) as stream:
        np.savez(stream, format_version=version, description=json.dumps(description), **arrays)


def read_archive(path: FilePath) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    with as_path(path).open("rb") as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                if sum(member.file_size for member in archive.infolist()) > _LARGEST_CONTENT:
                    raise ValueError(f"its content is past the limit of {_LARGEST_CONTENT} bytes")
                version = _read_member(archive, "format_version").item()
                if not isinstance(version, int) or version < 1:
                    raise ValueError(f"its format version is {version!r}")
                if version <= FORMAT_VERSION:
                    names = [name.removesuffix(".npy") for name in archive.namelist()]
                    arrays = {name: _read_member(archive, name) for name in names}
                    return dict(json.loads(arrays.pop("description").item())), arrays
        except MemoryError as error:
            raise ValueError(f"there is not enough memory to load '{path}', or it is damaged: {error}") from error
        except Exception as error:  # zipfile, zlib and NumPy's header parser each raise several kinds
            raise DamagedError(path, error) from error
    raise ValueError(
        f"'{path}' has format version {version}, newer than the version {FORMAT_VERSION} "
        "that this pyjacobi reads; upgrade pyjacobi"
    )


def _read_member(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    with archive.open(f"{name}.npy") as member:
        values: NDArray[Any] = np.lib.format.read_array(member, allow_pickle=False)
        if member.read(1):  # reaching the end also checks the CRC
            raise ValueError(f"{name} is longer than its header says")
    return values
