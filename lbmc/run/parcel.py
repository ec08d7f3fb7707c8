"""A problem as it is now, packed for another process."""

import os
import pickle
import sys
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle

from lbmc.base.user_data import Datum, restore, shared_data
from lbmc.run import modules

_THIS_PROCESS = uuid.uuid4().hex


@dataclass(frozen=True)
class Parcel:
    """A pickled problem, with what a fresh interpreter must import to unpickle it.

    A pickle holds a class by its name. So the data on the class and in modules, which the user
    may have changed since the import, travel beside it as `shared`.
    """

    digest: str
    data: bytes
    shared: list[Datum]
    sender: tuple[str, int]
    files: tuple[Path, ...]
    search_path: tuple[str, ...]

    @classmethod
    def pack(cls, problem: Any) -> "Parcel":
        """Each has a digest of its own, so that no worker answers from an earlier run's copy."""
        data, shared = cloudpickle.dumps(problem), shared_data(problem)
        sender = _THIS_PROCESS, os.getpid()
        return cls(uuid.uuid4().hex, data, shared, sender, modules.loaded_files(), tuple(sys.path))

    def unpack(self) -> Any:
        sys.path.extend(entry for entry in self.search_path if entry not in sys.path)
        for file in self.files:
            if modules.module_name(file).encode() in self.data:
                modules.import_file(file)
        problem = pickle.loads(self.data)
        if self.sender != (_THIS_PROCESS, os.getpid()):
            restore(problem, self.shared)
        return problem
