"""What a recourse writes. Both sides of a branch on x are run, and their writes are merged."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from lbmc.tracing.arrays.elementwise import astype, where
from lbmc.tracing.arrays.indexing import setitem
from lbmc.tracing.arrays.values import (
    Guarded,
    Selected,
    Symbolic,
    Traced,
    as_array,
    nodes_of,
    settled,
    tape_in,
    whole_of,
)
from lbmc.tracing.graph import infinity
from lbmc.tracing.graph.stops import Untraceable
from lbmc.tracing.graph.tape import Tape

CONTAINERS = (list, dict, set, deque)
MISSING: Any = object()
_NUMERIC = (Traced, np.ndarray, np.number, np.bool_, int, float)


class Raised(Untraceable):
    """The recourse itself raises here. The decisions that lead to that have no value."""


class Scope(dict[str, Any]):
    """A function's variables."""

    def __init__(self, parent: "Scope | None", module: dict[str, Any]) -> None:
        self.parent, self.module = parent, module
        self.homes: dict[str, dict[str, Any]] = {}
        """Of the names declared global or nonlocal."""


@dataclass(eq=False)
class Either:
    """A variable after a branch. Most are never read again, so it is merged only when it is."""

    flag: Symbolic
    then: Any
    otherwise: Any
    merged: Any = MISSING


def forced(value: Any) -> Any:
    if not isinstance(value, Either):
        return value
    if value.merged is MISSING:
        value.merged = merged(value.flag, forced(value.then), forced(value.otherwise))
    return value.merged


def merged(flag: Symbolic, then: Any, otherwise: Any) -> Any:
    if then is otherwise or otherwise is MISSING:
        return then
    if then is MISSING:
        return otherwise
    if (
        type(then) is type(otherwise)
        and type(then) in (list, tuple)
        and len(then) == len(otherwise)
    ):
        return type(then)(merged(flag, *pair) for pair in zip(then, otherwise, strict=True))
    if isinstance(then, _NUMERIC) and isinstance(otherwise, _NUMERIC):
        if np.shape(whole_of(then)) == np.shape(whole_of(otherwise)):
            return settled(where(flag, then, otherwise))
    elif isinstance(then, str) and then == otherwise:
        return then
    raise Untraceable(
        "a branch on x gives values of different kinds or shapes",
        "give both sides numbers of one shape",
    )


class Memory:
    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self.is_tainted = False
        """Whether a traced value may be found other than among a call's arguments."""
        self._twins: dict[int, tuple[Any, Any]] = {}
        self._journals: list[dict[int, tuple[Any, Any]]] = []

    @property
    def is_guessing(self) -> bool:
        """Whether the code at hand runs only for some decisions."""
        return len(self._journals) > 1

    @contextmanager
    def undone(self) -> Iterator[dict[int, tuple[Any, Any]]]:
        """Takes back what the block writes. It yields each thing written, as the block left it."""
        journal: dict[int, tuple[Any, Any]] = {}
        self._journals.append(journal)
        written: dict[int, tuple[Any, Any]] = {}
        try:
            yield written
        finally:
            self._journals.pop()
            for key, (target, before) in journal.items():
                written[key] = target, _copy(target)
                _restore(target, before)

    def touch(self, target: Any) -> Any:
        """Before a write to a container, or to the nodes of an array."""
        if id(target) not in self._journals[-1]:
            self._journals[-1][id(target)] = target, _copy(target)
        return target

    def branch(self, flag: Symbolic, then: Callable[[], Any], otherwise: Callable[[], Any]) -> Any:
        """Runs both, and returns what they return. A side that raises has no part in the result."""
        sides = []
        for side in (then, otherwise):
            try:
                with self.undone() as written:
                    sides.append((self.current_throughout(side()), written))
            except Raised:
                if side is otherwise and not sides:
                    raise
        (first, ours), (second, theirs) = sides[0], sides[-1]
        for key, (target, _) in (ours | theirs).items():
            a, b = (written.get(key, (None, target))[1] for written in (ours, theirs))
            _restore(self.touch(target), a if a is b else self._merge(flag, target, a, b))
        return merged(flag, first, second)

    def _merge(self, flag: Symbolic, target: Any, then: Any, otherwise: Any) -> Any:
        if isinstance(target, np.ndarray):
            return infinity.choose(self.tape, flag.nodes, then, otherwise)
        if isinstance(target, Scope):
            pairs = {k: (then.get(k, MISSING), otherwise.get(k, MISSING)) for k in then | otherwise}
            return {
                name: a if a is b else Either(flag, *map(self.current_throughout, (a, b)))
                for name, (a, b) in pairs.items()
            }
        self.is_tainted = True
        if isinstance(target, dict) and then.keys() == otherwise.keys():
            return {key: merged(flag, then[key], otherwise[key]) for key in then}
        if not isinstance(target, list):
            raise Untraceable("a branch on x changes what a dict or a set holds", "use an array")
        common = min(len(then), len(otherwise))
        both = merged(flag, then[:common], otherwise[:common])
        rest, flag = (then, flag) if len(then) > common else (otherwise, ~flag)
        return both + [guarded(item, flag) for item in rest[common:]]

    # Arrays. A plain one cannot hold a traced value, so a twin takes its place from then on.

    def current(self, value: Any) -> Any:
        if not self._twins:
            return value
        if type(value) is np.ndarray and id(root := _root(value)) in self._twins:
            return self._view(value, root)
        return value

    def current_throughout(self, value: Any) -> Any:
        """Also in a list, which is too slow to do wherever one is named."""
        value = self.current(value)
        if self._twins and type(value) in (list, tuple):
            items = [self.current_throughout(item) for item in value]
            if any(new is not old for new, old in zip(items, value, strict=True)):
                return type(value)(items)
        return value

    def write(self, target: Any, key: Any, value: Any, *, adds: bool = False) -> None:
        target, key, value = self.current(target), settled(key), self.current_throughout(value)
        if isinstance(target, Selected):
            self._write_selected(target, key, value, adds)
            return
        if isinstance(target, np.ndarray):
            if not self.is_guessing and tape_in((key, value := settled(value))) is None:
                np.add.at(target, key, value) if adds else target.__setitem__(key, value)
                return
            target = self._twin(target)
        if self.is_guessing:
            self.touch(_root(target.nodes))
        setitem(target, key, value, adds=adds)

    def _write_selected(self, target: Selected, key: Any, value: Any, adds: bool) -> None:
        is_mask = isinstance(key, Selected) and key.dtype == bool and np.ndim(value) == 0
        if adds or not (key is ... or is_mask):
            raise Untraceable("writing into a selection by x is not traced", "use np.where")
        new = astype(where(key if is_mask else True, value, target), target.dtype)
        self.touch(vars(target))["whole"] = new.whole

    def _twin(self, array: Any) -> Symbolic:
        root, self.is_tainted = _root(array), True
        flat = root.ravel("K")
        if root.dtype != array.dtype or (root.size and not np.may_share_memory(flat, root)):
            raise Untraceable("this array cannot be written to in a trace", "write to a copy")
        self._twins[id(root)] = root, nodes_of(self.tape, as_array(flat)).copy()
        return self._view(array, root)

    def _view(self, array: Any, root: Any) -> Symbolic:
        nodes, size = self._twins[id(root)][1], root.itemsize
        offset = array.ctypes.data - root.ctypes.data
        strides = [step // size * nodes.itemsize for step in array.strides]
        view = np.ndarray(array.shape, nodes.dtype, nodes, offset // size * nodes.itemsize, strides)
        return Symbolic(self.tape, view, array.dtype)


def guarded(item: Any, flag: Symbolic) -> Guarded:
    return (
        Guarded(item.value, item.if_ & flag) if isinstance(item, Guarded) else Guarded(item, flag)
    )


def _root(array: Any) -> Any:
    while isinstance(array.base, np.ndarray):
        array = array.base
    return array


def _copy(target: Any) -> Any:
    return dict(target) if isinstance(target, dict) else target.copy()


def _restore(target: Any, content: Any) -> None:
    if isinstance(target, np.ndarray):
        target[...] = content
    elif isinstance(target, dict):  # never emptied on the way: it may be a module's globals
        for key in target.keys() - content.keys():
            del target[key]
        for key, value in content.items():
            target[key] = value
    else:
        target.clear()
        (target.update if isinstance(target, set) else target.extend)(content)
