"""How the package's objects pickle: as the name of their class, its version, and their state by name.

A pickle then names no module but ``pyjacobi``, so modules and private attributes may move and be renamed.
"""

import dataclasses
import pickle
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

State = dict[str, Any]
Class = TypeVar("Class", bound=type)

UNVERSIONED = 0  # releases up to 882468f pickled each object's attributes as they were


class _Form(NamedTuple):
    version: int
    keys: Mapping[str, str]
    upgrade: Callable[[int, State], State] | None


_CLASSES: dict[str, type] = {}
_FORMS: dict[type, _Form] = {}


def stored(
    version: int = 1, keys: Mapping[str, str] | None = None, upgrade: Callable[[int, State], State] | None = None
) -> Callable[[Class], Class]:
    """For each public class, and each private one that those hold. The class must keep its name.

    ``keys`` gives the name under which each private attribute is saved. A field that a pickle lacks takes its default.
    Any other change needs a higher ``version``, and an ``upgrade`` from each earlier version and its state.
    """

    def register(cls: Class) -> Class:
        if _CLASSES.setdefault(cls.__name__, cls) is not cls:
            raise TypeError(f"two stored classes are named {cls.__name__}")
        _FORMS[cls] = _Form(version, keys or {}, upgrade)
        for name, method in (("__reduce__", _reduce), ("__setstate__", _set_state)):
            setattr(cls, name, method)
        return cls

    return register


def _restore(kind: str | type, items: tuple[Any, ...]) -> Any:
    """An object that still lacks its state. Pickles call this as ``pyjacobi._restore``."""
    cls = _CLASSES.get(kind) if isinstance(kind, str) else kind
    if cls is None:
        raise pickle.UnpicklingError(f"this pyjacobi has no {kind}, so a later one wrote the pickle; upgrade pyjacobi")
    if issubclass(cls, tuple):
        return tuple.__new__(cls, items)
    return cls(*items) if issubclass(cls, BaseException) else object.__new__(cls)


_restore.__module__ = "pyjacobi"


def _form_of(value: Any) -> _Form:
    return next(_FORMS[cls] for cls in type(value).__mro__ if cls in _FORMS)


def _reduce(value: Any) -> tuple[Any, ...]:
    cls, form = type(value), _form_of(value)
    items = tuple(value) if isinstance(value, tuple) else value.args if isinstance(value, BaseException) else ()
    state = {
        form.keys.get(name, name): item
        for name, item in getattr(value, "__dict__", {}).items()
        if not isinstance(getattr(cls, name, None), cached_property)
    }
    return _restore, (cls.__name__ if cls in _FORMS else cls, items), (form.version, state)


def _set_state(value: Any, saved: tuple[int, State] | State) -> None:
    form = _form_of(value)
    version, state = saved if isinstance(saved, tuple) else (UNVERSIONED, saved)
    if version > form.version:
        raise pickle.UnpicklingError(
            f"this {type(value).__name__} has version {version}, newer than the version {form.version} "
            "that this pyjacobi reads; upgrade pyjacobi"
        )
    if version < form.version and form.upgrade:
        state = form.upgrade(version, dict(state))
    names = {key: name for name, key in form.keys.items()}
    state = {names.get(key, key): item for key, item in state.items()}
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    if fields and type(value) in _FORMS:  # the rest is what an earlier release had cached
        state = {item.name: state[item.name] for item in fields if item.name in state}
    defaults = {item.name: item.default_factory() for item in fields if item.default_factory is not dataclasses.MISSING}
    for name, item in (defaults | state).items():
        object.__setattr__(value, name, item)
