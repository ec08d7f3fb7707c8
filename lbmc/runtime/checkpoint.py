"""A journal of finished tasks. A run resumes by replaying it, and so ends as it would have."""

import hashlib
import json
import time
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lbmc.errors import InputError, InputWarning
from lbmc.files import read_json, require_writable, write_atomically

FORMAT_VERSION = 1
_KIND = "lbmc checkpoint"


class Checkpoint:
    """JSON records by key, kept in memory alone if `path` is None.

    `settings` is whatever decides the records; a file made with others is refused.
    """

    def __init__(self, path: Path | None, instance: str, settings: Mapping[str, Any]) -> None:
        self._path = path
        self._identity = {"instance": instance, "settings": json.loads(json.dumps(dict(settings)))}
        self._records: dict[str, Any] = {}
        self._next_save = 0.0
        self.earlier_seconds = 0.0
        if path is not None:
            require_writable(path)
            if path.exists():
                self._load(path)
        self._opened = time.monotonic()

    def get(self, key: str) -> Any:
        return self._records.get(key)

    def put(self, key: str, record: Any) -> None:
        if self._path is not None:
            self._records[key] = record
            if time.monotonic() >= self._next_save:
                self.save()

    def seconds(self) -> float:
        """The run's age, counting the time before it was resumed."""
        return self.earlier_seconds + time.monotonic() - self._opened

    def save(self) -> None:
        if self._path is None:
            return
        began = time.monotonic()
        content = {**self._identity, "seconds": self.seconds(), "records": self._records}
        header = {"kind": _KIND, "format_version": FORMAT_VERSION, "sha256": _digest(content)}
        try:
            write_atomically(self._path, json.dumps({**header, **content}))
        except InputError as error:  # the run's result is worth more than its checkpoint
            warnings.warn(f"{error}; the run goes on without saving", InputWarning, 1)
        # However large the journal grows, saving takes a twentieth of the time at most.
        self._next_save = time.monotonic() + 19 * (time.monotonic() - began)

    def _load(self, path: Path) -> None:
        advice = "it is left untouched; name another file, or delete it to start afresh"
        try:
            stored = read_json(path)
        except InputError:
            stored = None
        if not isinstance(stored, dict) or stored.pop("kind", None) != _KIND:
            raise InputError(f"{path} is damaged, or not a checkpoint: {advice}")
        if (version := stored.pop("format_version", None)) != FORMAT_VERSION:
            raise InputError(f"{path} has format version {version}, unknown to this lbmc: {advice}")
        if stored.pop("sha256", None) != _digest(stored):
            raise InputError(f"{path} is damaged: {advice}")
        if stored["instance"] != self._identity["instance"]:
            raise InputError(f"{path} is a checkpoint for another instance: {advice}")
        for name, value in stored["settings"].items():
            if (now := self._identity["settings"].get(name)) != value:
                raise InputError(
                    f"{path} was made with other settings ({name} {value}, now {now}): {advice}"
                )
        self._records = stored["records"]
        self.earlier_seconds = stored["seconds"]


def _digest(content: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()
