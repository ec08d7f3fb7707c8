"""The data that an object's code reads from its classes and from modules, which no pickle holds."""

import pickle
import sys
import sysconfig
from abc import ABC
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

_LIBRARIES = tuple({sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")})


class Datum(NamedTuple):
    """Its `owner` is a module's name, or a place among `users_classes`."""

    owner: str | int
    name: str
    pickled: bytes


def users_classes(thing: Any) -> list[type]:
    classes = (cls for cls in type(thing).__mro__ if cls not in (object, ABC))
    return [cls for cls in classes if cls.__module__.partition(".")[0] != "lbmc"]


def shared_data(thing: Any) -> list[Datum]:
    """Of the classes, and of the user's modules that their functions lead to, by the names used."""
    own = {p: c for p, c in enumerate(users_classes(thing)) if not c.__module__.startswith("lbmc_")}
    found: dict[tuple[str | int, str], Any] = {
        (place, name): value
        for place, cls in own.items()
        for name, value in vars(cls).items()
        if not name.startswith(("__", "_abc")) and not hasattr(value, "__get__")
    }
    waiting, seen = [function for cls in own.values() for function in _functions(cls)], set()
    while waiting:
        if (function := waiting.pop()) not in seen:
            seen.add(function)
            for module, name, value in _read_by(function):
                if isinstance(value, FunctionType | type):
                    is_users = _is_users(sys.modules.get(value.__module__))
                    waiting += _functions(value) if is_users or value.__module__ == module else []
                elif not isinstance(value, bool):  # it may stand for work that each process must do
                    found[module, name] = value
    data = []
    for (owner, name), value in found.items():
        if not (callable(value) or isinstance(value, ModuleType)):
            with suppress(Exception):
                data.append(Datum(owner, name, pickle.dumps(value)))
    return data


def restore(thing: Any, data: list[Datum]) -> None:
    """In another process, whose own `__main__` is none of the user's."""
    classes = users_classes(thing)
    for owner, name, pickled in data:
        with suppress(Exception):  # it may be of a kind that only the sender knows
            if owner != "__main__":
                home = classes[owner] if isinstance(owner, int) else sys.modules[owner]
                setattr(home, name, pickle.loads(pickled))


def _functions(source: FunctionType | type) -> list[FunctionType]:
    members = vars(source).values() if isinstance(source, type) else [source]
    inner = (getattr(m, "fget", None) or getattr(m, "__func__", m) for m in members)
    return [member for member in inner if isinstance(member, FunctionType)]


def _read_by(function: FunctionType) -> Iterator[tuple[str, str, Any]]:
    names, spaces, seen = list(_names_in(function.__code__)), [function.__globals__], set()
    while spaces:
        if (module := (space := spaces.pop()).get("__name__")) not in seen and module:
            seen.add(module)
            for name in filter(space.__contains__, names):
                if _is_users(space[name]):
                    spaces.append(vars(space[name]))
                elif not name.startswith("__"):
                    yield module, name, space[name]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _is_users(module: Any) -> bool:
    file = vars(module).get("__file__") if isinstance(module, ModuleType) else None
    return bool(file) and not (
        str(file).startswith(_LIBRARIES) or module.__name__.startswith("lbmc")
    )
