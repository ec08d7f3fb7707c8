"""Functions that only move entries about: NumPy itself applies them to the nodes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lbmc.tracing.arrays.elementwise import astype
from lbmc.tracing.arrays.values import (
    RULES,
    Guarded,
    Selected,
    Symbolic,
    apply,
    as_array,
    mask_of,
    masks_of,
    nodes_of,
    rule,
    selected,
    settled,
    symbolic,
    tape_in,
    tape_of,
    whole_of,
)
from lbmc.tracing.graph.stops import Untraceable

_OF_AXES = (
    *(np.transpose, np.swapaxes, np.moveaxis, np.expand_dims, np.squeeze, np.copy),
    *(np.atleast_1d, np.atleast_2d),
)
_OF_ENTRIES = (
    *(np.reshape, np.ravel, np.broadcast_to, np.tile, np.repeat, np.roll, np.flip, np.fliplr),
    *(np.flipud, np.delete, np.diagonal, np.split, np.array_split, np.hsplit, np.vsplit),
    np.lib.stride_tricks.sliding_window_view,
)
_FILLED_WITH_ZEROS = (np.triu, np.tril, np.diag)
_JOINING = (np.concatenate, np.stack, np.vstack, np.hstack, np.column_stack, np.dstack)


def emptied(value: Any, mask: Any) -> Any:
    """A stand-in with no entries along the axes that have this mask."""
    whole = whole_of(value)
    shape = [0 if m is mask else size for m, size in zip(masks_of(value), whole.shape, strict=True)]
    return np.broadcast_to(np.zeros((), whole.dtype), shape)


def followed(whole: Any, operands: list[Any], probe: Callable[[Any], Any]) -> Any:
    """The result `whole`, with each mask on the axes that a `probe` without that mask empties."""
    masks: list[Any] = [None] * np.ndim(whole)
    selections = [operand for operand in operands if isinstance(operand, Selected)]
    for mask in {id(m): m for s in selections for m in s.masks if m is not None}.values():
        try:
            shape = np.shape(probe(mask))
        except (IndexError, ValueError):
            shape = ()
        moved = [axis for axis, size in enumerate(shape) if size != whole.shape[axis]]
        if not moved or any(shape[a] or whole.shape[a] != len(mask) for a in moved):
            raise Untraceable(
                "this needs the places of the entries that x selects",
                "keep the whole array, and multiply by x or use np.where",
            )
        for axis in moved:
            masks[axis] = mask
    return selected(selections[0].tape, whole, masks)


def _moved(function: Any, a: Any, *args: Any, **options: Any) -> Any:
    a, args, options = as_array(a), settled(args), settled(options)
    if isinstance(a, Selected) and function in (*_OF_AXES, np.reshape, np.ravel):
        if function is np.ravel and a.ndim > 1:
            return Selected(a.tape, a.whole.ravel(), (mask_of(presence(a).ravel()),))
        if function is np.reshape and sum(size > 1 for size in a.whole.shape) > 1:
            nodes_of(a.tape, a)
        probe = lambda mask: function(emptied(a, mask), *args, **options)  # noqa: E731
        return followed(function(a.whole, *args, **options), [a], probe)
    if (tape := tape_in(a)) is None:
        return function(a, *args, **options)
    result = function(nodes_of(tape, a) if isinstance(a, Selected) else a.nodes, *args, **options)
    return list(map(a.like, result)) if isinstance(result, list) else a.like(result)


def presence(a: Selected, axes: Any = None) -> Any:
    """Which entries of the whole are there, as far as the masks of these axes say."""
    present = None
    for axis in range(a.ndim) if axes is None else axes:
        if (mask := a.masks[axis]) is not None:
            flags = Symbolic(a.tape, mask.reshape(-1, *[1] * (a.ndim - axis - 1)), bool)
            present = flags if present is None else present & flags
    return None if present is None else np.broadcast_to(present, a.whole.shape)


def _zero_filled(function: Any, a: Any, *args: Any, **options: Any) -> Symbolic:
    tape = (a := as_array(a)).tape
    shifted = function(nodes_of(tape, a) + 1, *args, **options)
    return a.like(np.where(shifted == 0, tape.constants(0.0), shifted - 1))


def _joined(function: Any, arrays: Any, *args: Any, **options: Any) -> Any:
    arrays = list(arrays)
    if function is np.stack and any(isinstance(part, Guarded) for part in arrays):
        return np.moveaxis(as_array(arrays), 0, *args or [options.get("axis", 0)])
    parts = [as_array(part) for part in arrays]
    if (tape := tape_in(parts)) is None:
        return function(parts, *args, **options)
    if not any(isinstance(part, Selected) for part in parts):
        nodes = function([nodes_of(tape, part) for part in parts], *args, **options)
        return Symbolic(tape, nodes, np.result_type(*(part.dtype for part in parts)))
    whole = _joined(function, map(whole_of, parts), *args, **options)
    first = next(part for part in parts if isinstance(part, Selected))
    axis = {np.vstack: 0, np.hstack: min(first.ndim - 1, 1)}.get(function)
    axis = (args or [options.get("axis", 0)])[0] if function is np.concatenate else axis
    if axis is None or first.masks[axis] is None or whole.ndim != first.ndim:
        probe = lambda m: function([emptied(p, m) for p in parts], *args, **options)  # noqa: E731
        return followed(whole, parts, probe)
    flags, masks = [], list(first.masks)
    for part in (np.atleast_2d(part) if function is np.vstack else part for part in parts):
        masks[axis] = mask = masks_of(part)[axis]
        if any(own is not other for own, other in zip(masks_of(part), masks, strict=True)):
            nodes_of(tape, first)
        flags.append(tape.constants(np.ones(part.shape[axis])) if mask is None else mask)
    masks[axis] = mask_of(Symbolic(tape, np.concatenate(flags), bool))
    return Selected(tape, whole, tuple(masks))


RULES.update({function: partial(_moved, function) for function in (*_OF_AXES, *_OF_ENTRIES)})
RULES.update({function: partial(_zero_filled, function) for function in _FILLED_WITH_ZEROS})
RULES.update({function: partial(_joined, function) for function in _JOINING})
RULES[np.ndim] = lambda a: as_array(a).ndim
RULES[np.shape] = lambda a: as_array(a).shape
RULES[np.size] = lambda a, axis=None: as_array(a).size if axis is None else as_array(a).shape[axis]
RULES["flatten"] = lambda a, order="C": np.ravel(a, order).copy()
RULES["reshape"] = lambda a, *shape, **options: apply(np.reshape, a, _one(shape), **options)
RULES["transpose"] = lambda a, *axes: np.transpose(a, _one(axes) if axes else None)
RULES["item"] = lambda a: a.reshape(()).copy()
RULES["tolist"] = lambda a: [_listed(item) for item in a] if a.ndim else a


def _one(arguments: tuple[Any, ...]) -> Any:
    return arguments[0] if len(arguments) == 1 else arguments


def _listed(item: Any) -> Any:
    return item.tolist() if isinstance(item, Symbolic | Selected) else item


@rule(np.asarray, np.asanyarray, np.ascontiguousarray)
def asarray(a: Any, dtype: Any = None, **_: Any) -> Any:
    a = as_array(a)
    return a if dtype is None or a.dtype == dtype else astype(a, dtype)


@rule(np.array)
def array(a: Any, dtype: Any = None, copy: Any = True, ndmin: int = 0) -> Any:
    a = asarray(a, dtype)
    a = a[(None,) * (ndmin - a.ndim)] if ndmin > a.ndim else a
    return a.copy() if copy else a


@rule(np.fromiter)
def fromiter(items: Any, dtype: Any, count: int = -1) -> Any:
    return array(list(items), dtype)


@rule(np.append)
def append(arr: Any, values: Any, axis: int | None = None) -> Any:
    parts = [as_array(part) for part in (arr, values)]
    return _joined(np.concatenate, map(np.ravel, parts) if axis is None else parts, axis or 0)


@rule(np.insert)
def insert(arr: Any, obj: Any, values: Any, axis: int | None = None) -> Any:
    tape = tape_of(arr, values)
    arr = symbolic(tape, arr)
    return arr.like(np.insert(arr.nodes, obj, nodes_of(tape, astype(values, arr.dtype)), axis))


@rule(np.pad)
def pad(array: Any, pad_width: Any, mode: str = "constant", constant_values: Any = 0) -> Any:
    tape = (array := as_array(array)).tape
    if mode not in ("constant", "edge", "wrap", "reflect", "symmetric"):
        raise Untraceable(f"pad(mode={mode!r}) is not traced")
    filler: Any = {"constant_values": nodes_of(tape, astype(constant_values, array.dtype))}
    options = filler if mode == "constant" else {}
    return array.like(np.pad(nodes_of(tape, array), pad_width, mode, **options))  # type: ignore[call-overload]


@rule(np.full)
def full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    sizes = shape if isinstance(shape, tuple | list) else (shape,)
    masks = [getattr(size, "counted", None) for size in sizes]
    sizes = [int(n) if mask is None else len(mask) for n, mask in zip(sizes, masks, strict=True)]
    whole = np.broadcast_to(asarray(fill_value, dtype), sizes).copy()
    return selected(tape_of(shape), whole, masks) if tape_in(shape) else whole


@rule(np.full_like)
def full_like(a: Any, fill_value: Any, dtype: Any = None) -> Any:
    a = as_array(a)
    whole = full(whole_of(a).shape, fill_value, dtype or a.dtype)
    return selected(a.tape, whole, a.masks) if isinstance(a, Selected) else whole


for _function, _value in ((np.zeros_like, 0), (np.empty_like, 0), (np.ones_like, 1)):
    RULES[_function] = lambda a, dtype=None, value=_value: full_like(a, value, dtype)
for _maker, _value in ((np.zeros, 0), (np.ones, 1)):
    RULES[_maker] = lambda shape, dtype=float, value=_value: full(shape, value, dtype)


@rule(np.diff)
def diff(a: Any, n: int = 1, axis: int = -1, prepend: Any = None, append: Any = None) -> Any:
    a = as_array(a)
    edge = [1 if other == axis % a.ndim else size for other, size in enumerate(a.shape)]
    parts = [as_array(part) for part in (prepend, a, append) if part is not None]
    parts = [part if part.ndim else np.broadcast_to(part, edge) for part in parts]
    a = np.moveaxis(np.concatenate(parts, axis), axis, 0)
    for _ in range(n):
        a = a[1:] != a[:-1] if a.dtype == bool else a[1:] - a[:-1]
    return np.moveaxis(a, 0, axis)
