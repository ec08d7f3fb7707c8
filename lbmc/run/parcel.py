"""A problem as it is now, packed for another process."""

import os
import pickle
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from numbers import Number
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import cloudpickle
import numpy as np

from lbmc.run import modules
from lbmc.run.blame import users_classes

_PLAIN = (Number, str, list, tuple, dict, set, np.ndarray)
_THIS_PROCESS = uuid.uuid4().hex


@dataclass(frozen=True)
class Parcel:
    """A pickled problem, with what a fresh interpreter must import to unpickle it.

    A pickle holds a class by its name. So the data on the class and in its module, which the user
    may have changed since the import, travel beside it as `shared`.
    """

    digest: str
    data: bytes
    shared: tuple[tuple[int, bool, str, bytes], ...]
    sender: tuple[str, int]
    files: tuple[Path, ...]
    search_path: tuple[str, ...]

    @classmethod
    def pack(cls, problem: Any) -> "Parcel":
        """Each has a digest of its own, so that no worker answers from an earlier run's copy."""
        data, shared = cloudpickle.dumps(problem), tuple(_shared_data(problem))
        sender = _THIS_PROCESS, os.getpid()
        return cls(uuid.uuid4().hex, data, shared, sender, modules.loaded_files(), tuple(sys.path))

    def unpack(self) -> Any:
        sys.path.extend(entry for entry in self.search_path if entry not in sys.path)
        for file in self.files:
            if modules.module_name(file).encode() in self.data:
                modules.import_file(file)
        problem = pickle.loads(self.data)
        if self.sender != (_THIS_PROCESS, os.getpid()):
            classes = users_classes(problem)
            for place, is_global, name, data in self.shared:
                with suppress(Exception):  # it may be of a kind that only the sender knows
                    owner = sys.modules[classes[place].__module__] if is_global else classes[place]
                    setattr(owner, name, pickle.loads(data))
        return problem


def _shared_data(problem: Any) -> Iterator[tuple[int, bool, str, bytes]]:
    for place, cls in enumerate(users_classes(problem)):
        if cls.__module__ == "__main__" or cls.__module__.startswith("lbmc_"):
            continue  # the first is pickled whole, and the others keep their data on instances
        module = sys.modules.get(cls.__module__)
        used = {name for f in _functions(cls, module) for name in _names_in(f.__code__)}
        for is_global, names in ((False, vars(cls)), (True, vars(module) if module else {})):
            for name, value in names.items():
                is_data = isinstance(value, _PLAIN) or hasattr(value, "to_numpy")
                # A private name or a flag may stand for work that each process must do itself.
                is_state = name.startswith("_") or (is_global and isinstance(value, bool))
                if is_data and not is_state and (name in used or not is_global):
                    with suppress(Exception):
                        yield place, is_global, name, pickle.dumps(value)


def _functions(cls: type, module: Any) -> Iterator[Any]:
    for member in (*vars(cls).values(), *(vars(module).values() if module else ())):
        member = member.fget if isinstance(member, property) else member
        if isinstance(member, FunctionType) and member.__module__ == cls.__module__:
            yield member


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
