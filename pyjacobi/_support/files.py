"""Writes output files whole or not at all."""

import errno
import os
import re
import secrets
import shutil
import signal
import stat
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

FilePath = str | os.PathLike[str]

_FATAL_SIGNALS = ("SIGHUP", "SIGQUIT", "SIGTERM", "SIGUSR1", "SIGUSR2", "SIGXCPU")


def as_path(path: FilePath) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a path, got {path!r:.80}")
    return Path(path)


@contextmanager
def explained(path: FilePath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise type(error)(error.errno, f"cannot write '{path}': {error.strerror or error}") from error


def _status(path: FilePath) -> os.stat_result | None:
    try:
        return os.stat(path)
    except FileNotFoundError:
        return None


def is_same_file(one: FilePath, other: FilePath) -> bool:
    """Whether writing to one would destroy the other. A device may well be both read and written."""
    with suppress(OSError):
        return os.path.samefile(one, other) and os.path.isfile(one)
    return os.path.realpath(one) == os.path.realpath(other)


def _descriptor_of(path: Path, named: os.stat_result) -> int | None:
    """If the path stands for a stream that this process was handed, such as /dev/stdout or the file behind it."""
    numbered = re.fullmatch(r"/(?:dev|proc/self)/fd/(\d+)", os.path.abspath(path))
    for descriptor in [int(numbered[1])] if numbered else [1, 2]:
        with suppress(OSError):
            if named.st_ino and os.path.samestat(os.fstat(descriptor), named):
                return descriptor
    return None


def is_stream(path: Path) -> bool:
    """A device, a pipe, or a file that the process was handed open: none can be replaced, or read back."""
    named = _status(path)
    if named is not None and stat.S_ISDIR(named.st_mode):
        raise IsADirectoryError(errno.EISDIR, "it is a folder")
    return named is not None and (not stat.S_ISREG(named.st_mode) or _descriptor_of(path, named) is not None)


def open_stream(path: Path) -> IO[bytes]:
    """It continues after what the stream holds."""
    descriptor = _descriptor_of(path, os.stat(path))
    if descriptor is None:
        return path.open("wb")
    for printed in filter(None, (sys.stdout, sys.stderr)):
        printed.flush()
    return open(os.dup(descriptor), "wb")


def _target_and_draft(path: Path) -> tuple[Path, Path]:
    """The file that any links lead to, and a new name beside it."""
    if path.exists() and not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, "it is read-only")
    target = Path(os.path.realpath(path))
    return target, target.with_name(f".{secrets.token_hex(6)}.tmp")


@contextmanager
def _removing(draft: Path) -> Iterator[None]:
    """At the end, or on a signal that would end the process before that."""

    def stop(number: int, _: object) -> None:
        with suppress(OSError):
            draft.unlink()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    known = [getattr(signal, name) for name in _FATAL_SIGNALS if hasattr(signal, name)]
    may_handle = threading.current_thread() is threading.main_thread()
    caught = [number for number in known if may_handle and signal.getsignal(number) == signal.SIG_DFL]
    try:
        for number in caught:
            signal.signal(number, stop)
        yield
    finally:
        draft.unlink(missing_ok=True)
        for number in caught:
            signal.signal(number, signal.SIG_DFL)


def check_writable(path: FilePath) -> None:
    """Fail now, before any work, if ``atomic`` would fail on this path."""
    with explained(path):
        if not is_stream(as_path(path)):
            draft = _target_and_draft(as_path(path))[1]
            with _removing(draft):
                draft.touch(exist_ok=False)


@contextmanager
def atomic(path: FilePath) -> Iterator[IO[bytes]]:
    """A binary stream whose content replaces the file, or goes to the device, only if the block ends normally."""
    with explained(path):
        if is_stream(as_path(path)):
            # An archive is written with seeks, which a stream that appends would ignore.
            with tempfile.SpooledTemporaryFile(2**26) as spool:
                yield spool
                spool.seek(0)
                with open_stream(as_path(path)) as stream:
                    shutil.copyfileobj(spool, stream)
            return
        target, draft = _target_and_draft(as_path(path))
        with _removing(draft):
            with draft.open("xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
