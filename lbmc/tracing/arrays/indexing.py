"""Indexing: by plain keys, by a mask or its `nonzero`, and by a whole number that depends on x."""

import operator
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from lbmc.tracing.arrays.elementwise import astype, entrywise, truth, where
from lbmc.tracing.arrays.shapes import emptied, followed, presence
from lbmc.tracing.arrays.values import (
    RULES,
    Selected,
    Symbolic,
    as_array,
    mask_of,
    masks_of,
    nodes_of,
    rule,
    selected,
    settled,
    tape_in,
    tape_of,
    whole_of,
)
from lbmc.tracing.graph import maxima
from lbmc.tracing.graph.stops import Untraceable

_USE_WHERE = "keep the whole array, and multiply by x or use np.where"


@rule(np.nonzero)
def nonzero(a: Any) -> tuple[Any, ...]:
    flags = truth(a)
    if isinstance(flags, Selected):
        raise Untraceable("nonzero() of a selection by x is not traced", "index it by the mask")
    mask = mask_of(flags)
    places = np.unravel_index(np.arange(flags.size), flags.shape)
    return tuple(Selected(flags.tape, axis, (mask,)) for axis in places)


RULES[np.flatnonzero] = lambda a: nonzero(as_array(a).ravel())[0]
RULES[np.argwhere] = lambda a: np.stack(nonzero(a), axis=1)
RULES[np.ix_] = lambda *axes: tuple(
    (nonzero(a)[0] if a.dtype == bool else a)[(slice(None), *[None] * (len(axes) - at - 1))][
        (None,) * at
    ]
    for at, a in enumerate(map(as_array, axes))
)


@rule(np.take)
def take(a: Any, indices: Any, axis: int | None = None) -> Any:
    a = as_array(a)
    if axis is None:
        return getitem(a.ravel(), indices)
    return getitem(a, (*[slice(None)] * (axis % a.ndim), indices))


@rule(np.take_along_axis)
def take_along_axis(arr: Any, indices: Any, axis: int = -1) -> Any:
    key: list[Any] = list(np.indices(whole_of(arr).shape, sparse=True))
    key[axis] = indices
    return getitem(arr, tuple(key))


@rule(np.isin)
def isin(element: Any, test_elements: Any) -> Any:
    return (as_array(element)[..., None] == as_array(test_elements).ravel()).any(axis=-1)


def _parts(key: Any) -> list[Any]:
    """One for each entry of the key, with masks as the positions that they select."""
    parts: list[Any] = []
    for part in key if isinstance(key, tuple) else (key,):
        if isinstance(part, slice) and tape_in(part) is not None:
            part = slice(*settled((part.start, part.stop, part.step)))
            if tape_in(part) is not None:
                raise Untraceable("the end of a slice depends on x", "use a mask: np.arange(n) < k")
        part = settled(as_array(part) if isinstance(part, list) else part)
        parts += nonzero(part) if isinstance(part, Symbolic) and part.dtype == bool else [part]
    return parts


def _is_mask(part: Any) -> bool:
    return hasattr(part, "dtype") and part.dtype.kind == "b"


def _axes(parts: list[Any], ndim: int) -> list[int]:
    """The first axis of the array that each part acts on."""
    used = [0 if p is None or p is ... else p.ndim if _is_mask(p) else 1 for p in parts]
    used = [ndim - sum(used) if p is ... else count for p, count in zip(parts, used, strict=True)]
    return (np.cumsum(used) - used).astype(int).tolist()


@rule(operator.getitem)
def getitem(a: Any, key: Any) -> Any:
    if isinstance(a, Symbolic) and tape_in(key) is None:
        return a.like(a.nodes[key])
    a, parts = as_array(a), _parts(key)
    if tape_in((a, parts)) is None:
        return a[tuple(parts)]
    for at, (part, axis) in enumerate(zip(parts, _axes(parts, a.ndim), strict=True)):
        if isinstance(part, Symbolic):
            return _gather(a, parts, at, axis)
        if isinstance(part, Selected) and part.dtype == bool:
            return getitem(_narrowed(a, axis, part), (*parts[:at], slice(None), *parts[at + 1 :]))
        is_masked = part is not None and part is not ... and masks_of(a)[axis] is not None
        is_all = isinstance(part, slice) and part == slice(None)
        if (is_masked and not is_all) or isinstance(getattr(part, "whole", None), Symbolic):
            raise Untraceable("this needs the places of the entries that x selects", _USE_WHERE)
    whole = whole_of(a)[tuple(map(whole_of, parts))]
    if tape_in(parts) is None and not isinstance(a, Selected):
        return whole

    def probe(mask: Any) -> Any:
        key = [emptied(part, mask) if isinstance(part, Selected) else part for part in parts]
        return emptied(a, mask)[tuple(key)]

    return followed(whole, [a, *parts], probe)


def _narrowed(a: Any, axis: int, flags: Selected) -> Selected:
    """A selection from a selection."""
    masks = list(masks_of(a))
    if flags.ndim > 1 or masks[axis] is not flags.masks[0]:
        raise Untraceable("a mask was not selected in the same way as its array", _USE_WHERE)
    masks[axis] = mask_of(presence(flags) & flags.whole)
    return Selected(a.tape, a.whole, tuple(masks))


def _cases(index: Symbolic, length: int) -> tuple[list[int], Any]:
    """The values that an index may take, and along a last axis the flag of each."""
    tape, nodes = index.tape, index.nodes
    if all(node in tape.one_hot for node in nodes.flat):
        flags = np.array([tape.one_hot[node] for node in nodes.flat]).reshape(*nodes.shape, -1)
        return list(range(flags.shape[-1])), Symbolic(tape, flags, bool)
    # Out of range, the oracle raises.
    least, most = max(tape.lower[nodes].min(), -length), min(tape.upper[nodes].max(), length - 1)
    values = np.arange(int(least), int(most) + 1)
    reached = 1 * (Symbolic(tape, nodes, int)[..., None] >= values)
    flags = (-np.diff(reached, append=0)).nodes
    return values.tolist(), Symbolic(tape, tape.narrow(flags, 0.0, 1.0, True), bool)


def _each_case(a: Any, parts: list[Any], at: int, axis: int) -> Iterator[tuple[Any, Any]]:
    """For each value of the index `at`: the key with that value, and its flag for each result."""
    index, shape = parts[at], whole_of(a).shape
    advanced = [i for i, p in enumerate(parts) if not (p is None or p is ... or type(p) is slice)]
    if any(isinstance(p, Selected) or _is_mask(p) for p in parts):
        raise Untraceable("a mask is used beside an index that depends on x", "use them in turn")
    rank = max(np.ndim(parts[i]) for i in advanced)
    axes = [*_axes(parts, len(shape)), len(shape)]
    made = [1 if p is None else axes[i + 1] - axes[i] for i, p in enumerate(parts[: advanced[0]])]
    before = sum(made) if advanced[-1] - advanced[0] < len(advanced) else 0
    total = len(shape) - len(advanced) + rank + sum(part is None for part in parts)
    values, flags = _cases(index, shape[axis])
    for value, flag in zip(values, np.moveaxis(flags, -1, 0), strict=True):
        key = (*parts[:at], np.full(index.shape, value), *parts[at + 1 :])
        yield key, flag[(..., *[None] * (total - before - rank))]


def _gather(a: Any, parts: list[Any], at: int, axis: int) -> Any:
    index, masks = parts[at], list(masks_of(a))
    if masks[axis] is not index.within:
        raise Untraceable("this needs the places of the entries that x selects", _USE_WHERE)
    tape, masks[axis] = index.tape, None
    a = selected(tape, whole_of(a), masks)
    if not isinstance(known := settled(Symbolic(tape, index.nodes, int)), Symbolic):
        return getitem(a, (*parts[:at], known, *parts[at + 1 :]))
    cases = [(getitem(a, key), flag) for key, flag in _each_case(a, parts, at, axis)]
    total = np.stack([where(flag, value, 0) for value, flag in cases]).sum(axis=0)
    if not isinstance(total, Symbolic):
        return astype(total, a.dtype)
    if not isinstance(a, Symbolic) and np.isfinite(a).all():
        tape.narrow(total.nodes, a.min(), a.max())
    return Symbolic(tape, total.nodes, a.dtype)


@rule(operator.setitem)
def setitem(target: Symbolic, key: Any, value: Any, *, adds: bool = False) -> None:
    """With `adds`, as `np.add.at`."""
    tape, parts = target.tape, _parts(key)
    if tape_in(parts) is None and not adds:
        target.nodes[tuple(parts)] = nodes_of(tape, astype(value, target.dtype))
        return
    for at, (part, axis) in enumerate(zip(parts, _axes(parts, target.ndim), strict=True)):
        if isinstance(part, Symbolic):
            nodes_of(tape, part)
            for case, flag in _each_case(target, parts, at, axis):
                otherwise: Any = 0 if adds else getitem(target, case)
                if not adds and otherwise.size > len(np.unique(_places(target, case))):
                    raise Untraceable("an index that depends on x may repeat", "use np.add.at")
                setitem(target, case, where(flag, value, otherwise), adds=adds)
            return
    places = _places(target, tuple(parts))
    value = whole_of(entrywise(lambda v, p: np.broadcast_to(v, np.shape(p)), value, places))
    present = presence(places) if isinstance(places, Selected) else True
    flat, old = np.ravel(whole_of(places)), target.like(target.nodes.flatten())
    if adds:
        added = where(present, value, 0).ravel()
        added = Symbolic(tape, nodes_of(tape, added), added.dtype)
        new = old + RULES[np.matmul](_scatter(flat, target.size), added)
        target.nodes[...] = astype(new, target.dtype).nodes.reshape(target.shape)
    elif len(np.unique(flat)) < len(flat):
        raise Untraceable("an index that depends on x may repeat", "use np.add.at")
    else:
        new = where(present, astype(value, target.dtype), old[whole_of(places)])
        target.nodes.flat[flat] = new.nodes.ravel()


def _places(target: Symbolic, key: Any) -> Any:
    return getitem(np.arange(target.size).reshape(target.shape), key)


def _scatter(places: Any, size: int) -> Any:
    from scipy.sparse import csr_array

    entries = np.ones(len(places), dtype=np.int64), (places, np.arange(len(places)))
    return csr_array(entries, shape=(size, len(places)))


@rule(np.bincount)
def bincount(x: Any, weights: Any = None, minlength: int = 0) -> Any:
    tape = tape_of(x, weights)
    places = whole_of(x := as_array(x))
    most = tape.upper[places.nodes].max() if isinstance(places, Symbolic) else places.max()
    if tape_in(x) is not None and most >= minlength:
        raise Untraceable("the length of bincount() depends on x", "give it minlength=")
    size = max(int(most) + 1, minlength)
    counts = Symbolic(tape, tape.constants(np.zeros(size)), int if weights is None else float)
    setitem(counts, x, 1 if weights is None else weights, adds=True)
    return counts


def _position(sign: int, a: Any, axis: int | None = None, *, keepdims: bool = False) -> Any:
    """Of the first of the greatest values, or with a `sign` of -1 of the least."""
    a = as_array(a)
    tape, last = a.tape, np.moveaxis(a.ravel() if axis is None else a, axis or 0, -1)
    *others, mask = masks_of(last)
    if any(other is not None for other in others):
        raise Untraceable("argmax() or argmin() across a selection by x is not traced", _USE_WHERE)
    values = whole_of(last)
    width = values.shape[-1]
    if not isinstance(values, Symbolic):
        assert mask is not None
        order = np.argsort(-sign * values.astype(float), axis=-1, kind="stable")
        firsts = _first_set(Symbolic(tape, mask[order], bool))
        flags = firsts.like(np.take_along_axis(firsts.nodes, order.argsort(axis=-1), axis=-1))
    elif mask is None and sign > 0 and tape.is_binary(values.nodes).all():
        flags = _first_set(values)
        flags[..., 0] = flags[..., 0] + (1 - values.any(axis=-1))
    else:
        ours, theirs = sign * values[..., None], sign * values[..., None, :]
        is_beaten = where(np.tri(width, k=-1, dtype=bool), theirs >= ours, theirs > ours)
        present = np.ones(width, dtype=bool) if mask is None else Symbolic(tape, mask, bool)
        flags = ~(is_beaten & present).any(axis=-1) & present
    tape.narrow(flags.nodes, 0.0, 1.0, True)
    nodes = tape.narrow(tape.weighted(flags.nodes, np.arange(width)), 0, width - 1, True)
    tape.one_hot.update(zip(nodes.ravel().tolist(), flags.nodes.reshape(-1, width), strict=True))
    position = Symbolic(tape, nodes, int, mask)
    return np.expand_dims(position, axis or 0) if keepdims else position


def _first_set(flags: Symbolic) -> Symbolic:
    if (maxima.range_of_count(flags.tape, flags.nodes)[1] <= 1).all():
        return Symbolic(flags.tape, flags.nodes.copy(), int)
    so_far = truth(flags)[..., None, :] & np.tri(flags.shape[-1], dtype=bool)
    return np.diff(1 * so_far.any(axis=-1), prepend=0)


RULES[np.extract] = lambda condition, arr: getitem(np.ravel(arr), truth(condition).ravel())
RULES[np.compress] = lambda condition, a, axis=None: take(a, truth(condition), axis)
RULES[np.argmax], RULES[np.argmin] = partial(_position, 1), partial(_position, -1)
