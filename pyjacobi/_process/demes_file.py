"""A Demes model, from its file."""

import os
import sys
from typing import Any

_LARGEST_FILE, _MOST_REPEATED = 8 * 2**20, 100_000  # bytes; and items for which aliases stand


def is_demes_graph(value: Any) -> bool:
    return isinstance(value, getattr(sys.modules.get("demes"), "Graph", ()))


def load_graph(path: Any) -> Any:
    try:
        import demes
    except ImportError as error:
        raise ImportError("reading a Demes file needs the library demes: pip install 'pyjacobi[demes]'") from error
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"model must be the path of a Demes file, or a demes.Graph, got {path!r:.80}")
    with open(path, "rb") as stream:
        content = stream.read(_LARGEST_FILE + 1)
    if len(content) > _LARGEST_FILE:
        raise ValueError(f"'{path}' is larger than the limit of {_LARGEST_FILE >> 20} MiB")
    if not content.strip():
        raise ValueError(f"'{path}' is empty")
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        _limit_aliases(text)
        return demes.loads(text)
    except Exception as error:  # the YAML parser and the schema raise many kinds
        reasons = [error, error.__cause__] if error.__cause__ else [error]
        reason = " ".join(": ".join(map(str, reasons)).split())
        raise ValueError(f"'{path}' is not a valid Demes model: {reason:.400}") from error


def _limit_aliases(text: str) -> None:
    """YAML's aliases may hold other aliases, so a few lines can stand for billions of items."""
    from ruamel.yaml import YAML, events

    sizes: dict[str | None, int] = {}  # by anchor
    opened, count, repeated = [], 0, 0
    for event in YAML(typ="safe").parse(text) if "*" in text else ():
        if isinstance(event, events.AliasEvent):
            size = sizes.get(event.anchor, 0)
            count, repeated = count + size, repeated + size
        elif isinstance(event, events.ScalarEvent):
            sizes[event.anchor] = 1 + len(event.value) // 100
            count += sizes[event.anchor]
        elif isinstance(event, events.CollectionStartEvent):
            opened.append((event.anchor, count))
            sizes[event.anchor], count = _MOST_REPEATED + 1, count + 1  # while it is open, it would hold itself
        elif isinstance(event, events.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = count - before
        if repeated > _MOST_REPEATED:
            raise ValueError(f"its aliases stand for more than the limit of {_MOST_REPEATED:,} items")
