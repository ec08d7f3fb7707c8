"""A journal of finished tasks. A run resumes by replaying it, and so ends as it would have."""

import hashlib
import json
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from lbmc.base import evaluations
from lbmc.base.files import read_json, require_writable, write_atomically
from lbmc.errors import InputError, InputWarning

FORMAT_VERSION = 1
_KIND = "lbmc checkpoint"


T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Kind:
    """How one kind of result is stored.

    write: the result as JSON, or None if it must not be stored. `read` is the inverse.
    again: whether a stored record gets another go. `merge` joins the earlier and later results.
    """

    write: Callable[[Any], Any] = lambda result: result
    read: Callable[[Any], Any] = lambda record: record
    again: Callable[[Any], bool] = lambda record: False
    merge: Callable[[Any, Any], Any] = lambda earlier, later: later


PLAIN = Kind()


def as_stored(stored: dict[str, Any], identity: Mapping[str, Any]) -> dict[str, Any] | None:
    return stored["records"] if stored["instance"] == identity["instance"] else None


class Checkpoint:
    """JSON records by key, kept in memory alone if `path` is None.

    `settings` is whatever decides the records; a file made with others is refused. So is one for
    another instance, for which `migrate`, given the file and this run's identity, has no records.
    """

    def __init__(
        self,
        path: Path | None,
        instance: str,
        settings: Mapping[str, Any],
        migrate: Callable[[dict[str, Any], Mapping[str, Any]], dict[str, Any] | None] = as_stored,
    ) -> None:
        self._path, self._migrate = path, migrate
        self._identity = {"instance": instance, "settings": json.loads(json.dumps(dict(settings)))}
        self._records: dict[str, Any] = {}
        self._next_save, self._scope = 0.0, ""
        self._evaluations: dict[str, int] = {}  # what each record took, so a replay counts alike
        self.earlier_seconds = 0.0
        if path is not None:
            require_writable(path)
            if path.exists():
                self._load(path)
        self._opened = time.monotonic()

    def keys_from(self, prefix: str) -> list[str]:
        keys = (key for key in self._records if key.startswith(self._scope + prefix))
        return [key.removeprefix(self._scope) for key in keys]

    @contextmanager
    def scope(self, prefix: str) -> Iterator[None]:
        """For one of several solves, each of which has keys of its own."""
        outer, self._scope = self._scope, self._scope + prefix
        try:
            yield
        finally:
            self._scope = outer

    def recall(self, key: str, compute: Callable[[], T], kind: Kind = PLAIN) -> T:
        """The result stored under `key`; or `compute()`, which is then stored."""
        *_, (_, result) = self.recall_all(
            [key], lambda missing: enumerate(compute() for _ in missing), kind
        )
        return result

    def recall_all(
        self,
        keys: Sequence[str],
        compute: Callable[[list[int]], Iterable[tuple[int, Any]]],
        kind: Kind,
    ) -> Iterator[tuple[int, Any]]:
        """Yield `(index, result)`: first the stored results, then new ones as they come.

        `compute` gets the indices of the keys that need work, and yields `(place in that list,
        result)`. An index comes twice if its stored result gets another go.
        """
        keys = [self._scope + key for key in keys]
        stored = {i: self._records[key] for i, key in enumerate(keys) if key in self._records}
        for index, record in stored.items():
            evaluations.add(self._evaluations.get(keys[index], 0))
            yield index, kind.read(record)
        missing = [i for i in range(len(keys)) if i not in stored or kind.again(stored[i])]
        before = evaluations.used()
        for place, result in compute(missing):
            if (index := missing[place]) in stored:
                result = kind.merge(kind.read(stored[index]), result)
            if self._path is not None and (record := kind.write(result)) is not None:
                if spent := evaluations.used() - before:
                    self._evaluations[keys[index]] = self._evaluations.get(keys[index], 0) + spent
                self._put(keys[index], record)
            yield index, result
            before = evaluations.used()

    def _put(self, key: str, record: Any) -> None:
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
        content["evaluations"] = self._evaluations
        header = {"kind": _KIND, "format_version": FORMAT_VERSION, "sha256": _digest(content)}
        try:
            write_atomically(self._path, json.dumps({**header, **content}), rescue=False)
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
        records = self._migrate(stored, self._identity)
        if records is None:
            raise InputError(f"{path} is a checkpoint for another instance: {advice}")
        for name, value in stored["settings"].items():
            if (now := self._identity["settings"].get(name)) != value:
                raise InputError(
                    f"{path} was made with other settings ({name} {value}, now {now}): {advice}"
                )
        self._records, self._evaluations = records, stored.get("evaluations", {})
        self.earlier_seconds = stored["seconds"]


def digest_of(subject: object) -> str:
    """The part of a key that says which decision or region a record is about."""
    return hashlib.sha256(repr(subject).encode()).hexdigest()[:24]


def _digest(content: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()
