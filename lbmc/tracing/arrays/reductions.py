"""Sums, maxima and the like along axes, of whole arrays and of selections."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lbmc.tracing.arrays.elementwise import astype, call, greatest, truth, where
from lbmc.tracing.arrays.shapes import presence
from lbmc.tracing.arrays.values import (
    RULES,
    WRITE_WITH_ARRAYS,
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
from lbmc.tracing.graph import infinity, maxima
from lbmc.tracing.graph.stops import Untraceable
from lbmc.tracing.graph.tape import Tape

Reducer = Callable[[Tape, Any, Symbolic | None, Any], Any]
"""Of the last axis of values, given which of them are present and an initial value, or None."""


def _reduce(
    reducer: Reducer,
    a: Any,
    axis: Any = None,
    dtype: Any = None,
    *,
    keepdims: bool = False,
    initial: Any = None,
    where: Any = None,
) -> Any:
    tape = tape_of(a, initial, where)
    a = as_array(a) if dtype is None else astype(a, dtype)
    axes = list(range(a.ndim)) if axis is None else [i % a.ndim for i in np.atleast_1d(axis)]
    kept, whole = [i for i in range(a.ndim) if i not in axes], whole_of(a)
    present = presence(a, axes) if isinstance(a, Selected) else None
    if where is not None and where is not True:
        wanted = whole_of(call(np.logical_or, where, np.zeros_like(a, dtype=bool)))
        present = wanted if present is None else present & wanted
        present = Symbolic(tape, nodes_of(tape, present), bool)

    def last(values: Any) -> Any:
        width = math.prod(values.shape[i] for i in axes)
        return values.transpose(kept + axes).reshape(*(values.shape[i] for i in kept), width)

    if present is not None:  # the same for all that is kept, as a rule, and then not repeated
        steps = present.nodes.strides
        once = tuple(slice(1 if i in kept and not steps[i] else None) for i in range(a.ndim))
        present = last(present[once])
    result = reducer(tape, last(whole), present, initial)
    result = selected(tape, result, (masks_of(a)[i] for i in kept))
    return np.expand_dims(result, tuple(axes)) if keepdims else result


def contract(tape: Tape, a: Any, b: Any) -> Any:
    """The sums of the products along the last axis."""
    if isinstance(a, Selected) or isinstance(b, Selected) or tape_in((a, b)) is None:
        return (a * b).any(axis=-1) if a.dtype == b.dtype == bool else (a * b).sum(axis=-1)
    if a.dtype == b.dtype == bool:
        flags, other = (a, b) if isinstance(a, Symbolic) else (b, a)
        shape = np.broadcast_shapes(a.shape, b.shape)
        return _any(tape, np.broadcast_to(other, shape), flags, None)
    if isinstance(a, Symbolic) and isinstance(b, Symbolic):
        return (a * b).sum(axis=-1)
    value, weights = (a, b) if isinstance(a, Symbolic) else (b, a)
    nodes = tape.weighted(nodes_of(tape, value), weights)
    return Symbolic(tape, nodes, np.result_type(a.dtype, b.dtype))


def _sum(tape: Tape, values: Any, present: Symbolic | None, initial: Any) -> Any:
    dtype = np.ones(1, values.dtype).sum().dtype
    if present is not None and not isinstance(values, Symbolic) and np.isfinite(values).all():
        if (values == 1).all():
            values = np.broadcast_to(present, values.shape)
        else:
            total = contract(tape, present, values.astype(dtype))
            return total if initial is None else total + initial
    elif present is not None:
        values = where(present, values, 0)
    nodes = nodes_of(tape, values)
    total = tape.weighted(nodes, 1.0)
    if nodes.size and nodes.max() < len(tape.variables):
        tape.narrow(total, *maxima.range_of_count(tape, nodes))
    return (
        Symbolic(tape, total, dtype) if initial is None else Symbolic(tape, total, dtype) + initial
    )


def _mean(tape: Tape, values: Any, present: Symbolic | None, initial: Any) -> Any:
    # The mean of nothing is NaN, which the oracle cannot return: any value will do.
    tape.hides_nan |= present is not None
    count = values.shape[-1] if present is None else np.maximum(present.sum(axis=-1), 1)
    return _sum(tape, values, present, None) / count


def _product(tape: Tape, values: Any, present: Symbolic | None, initial: Any) -> Any:
    nodes = nodes_of(tape, values if present is None else where(present, values, 1))
    dtype = np.ones(1, values.dtype).prod().dtype
    factors: Any = Symbolic(tape, nodes, dtype)
    if tape.is_binary(nodes).all() and nodes.shape[-1]:
        result = factors.like(greatest(tape, nodes, -1.0))
    elif (tape.lower[nodes] > 0).all() and maxima.two_valued(tape, tape.expand(nodes))[0].all():
        result = factors.like(np.exp(np.log(factors).sum(axis=-1)).nodes)  # convex, and one atom
    else:
        result = math.prod(np.moveaxis(factors, -1, 0), start=np.ones(nodes.shape[:-1], dtype))
    return result if initial is None else result * initial


def _extreme(sign: float, tape: Tape, values: Any, present: Symbolic | None, initial: Any) -> Any:
    dtype, pair = values.dtype, np.maximum if sign > 0 else np.minimum
    if isinstance(initial := settled(initial), Symbolic):
        return pair(_extreme(sign, tape, values, present, -sign * np.inf), initial)
    if present is not None and not isinstance(values, Symbolic):
        if dtype.kind == "b" and sign > 0 and not initial:
            return _any(tape, values, present, None)
        if (scores := np.multiply(values, sign, order="C", dtype=float)).max() < np.inf:
            return _best_present(sign, tape, scores, present, initial).astype(dtype)
    nodes = nodes_of(tape, values)
    if present is not None:
        # With nothing selected the oracle raises, unless it has an initial value.
        has_floor = initial is None and infinity.split(tape, nodes) is None
        ends = (tape.lower if sign > 0 else tape.upper)[nodes]
        floor = sign * (sign * ends).min(axis=-1, keepdims=True) if has_floor else -sign * np.inf
        nodes = nodes_of(tape, where(present, values, floor if initial is None else initial))
    if initial is not None:
        column = np.broadcast_to(nodes_of(tape, initial), (*nodes.shape[:-1], 1))
        nodes = np.concatenate([nodes, column], axis=-1)
    return Symbolic(tape, greatest(tape, nodes, sign), dtype)


def _best_present(sign: float, tape: Tape, scores: Any, present: Symbolic, initial: Any) -> Any:
    """Of plain scores, of which minus infinity is as good as absent."""
    floor, is_real = np.asarray(scores.min(axis=-1)), np.ones((), dtype=bool)
    if has_floor := initial is not None and np.isfinite(initial):
        floor = np.full(floor.shape, sign * initial, dtype=float)
    elif np.isinf(floor).any():
        is_real, initial = scores > -np.inf, -sign * np.inf
        floor = np.asarray(scores.min(axis=-1, where=is_real, initial=np.inf))
        floor[np.isinf(floor)] = 0.0
    scores -= floor[..., None]
    used, flags = scores > 0, np.broadcast_to(present.nodes.astype(np.int32), scores.shape)
    entries = np.count_nonzero(used, axis=-1).ravel(), flags[used], scores[used]
    gained = maxima.best(tape, floor.shape, *entries, present.nodes.ravel())
    result = Symbolic(tape, tape.affine(gained, sign, sign * floor), float)
    if initial is None or has_floor:
        return result
    is_any = _any(tape, is_real, present, None) if is_real.ndim else present.any(axis=-1)
    return where(is_any, result, initial)


def _any(tape: Tape, values: Any, present: Symbolic | None, initial: Any) -> Any:
    values = truth(values)
    if present is None or isinstance(values, Symbolic):
        flags = nodes_of(tape, values if present is None else values & present)
        return Symbolic(tape, maxima.any_of(tape, flags), bool)
    shape, width = values.shape[:-1], values.shape[-1]
    tape.afford(int(np.count_nonzero(values)))
    places = _places_set(values)
    if present.size == width:
        flags = present.nodes.ravel().astype(np.int32)[places - places // width * width]
    else:
        flags = np.broadcast_to(present.nodes, values.shape)[values]
    counts = np.diff(places.searchsorted(np.arange(0, values.size + 1, width, dtype=places.dtype)))
    nodes = maxima.best(tape, shape, counts, flags, np.ones(len(flags)), present.nodes.ravel())
    return Symbolic(tape, nodes, bool)


def _places_set(flags: Any) -> Any:
    """`np.flatnonzero`, which on a large transposed table would spend its time on a copy."""
    order = np.argsort(flags.strides)[::-1]
    found = np.flatnonzero(flags.transpose(order)).astype(np.min_scalar_type(-flags.size - 2))
    places = np.zeros_like(found)
    for axis in order[::-1]:
        rest = found // flags.shape[axis]
        found -= rest * flags.shape[axis]
        found *= math.prod(flags.shape[axis + 1 :])
        places += found
        found = rest
    places.sort()
    return places


def _all(tape: Tape, values: Any, present: Symbolic | None, initial: Any) -> Any:
    return ~_any(tape, ~truth(values), present, None)


_REDUCERS: dict[Any, tuple[Reducer, tuple[Any, ...]]] = {
    np.add: (_sum, (np.sum,)),
    np.multiply: (_product, (np.prod,)),
    np.maximum: (partial(_extreme, 1.0), (np.max, np.amax)),
    np.minimum: (partial(_extreme, -1.0), (np.min, np.amin)),
    np.logical_or: (_any, (np.any,)),
    np.logical_and: (_all, (np.all,)),
}
for _reducer, _functions in (*_REDUCERS.values(), (_mean, (np.mean,))):
    RULES.update(dict.fromkeys(_functions, partial(_reduce, _reducer)))


@rule(np.ufunc.reduce)
def reduce(ufunc: np.ufunc, array: Any, axis: Any = 0, **options: Any) -> Any:
    if ufunc not in _REDUCERS:
        raise Untraceable(f"{ufunc.__name__}.reduce() is not traced", WRITE_WITH_ARRAYS)
    return _reduce(_REDUCERS[ufunc][0], array, axis, **options)


@rule(np.ufunc.accumulate)
def accumulate(ufunc: np.ufunc, array: Any, axis: int | None = 0, dtype: Any = None) -> Any:
    a = as_array(array) if dtype is None else astype(array, dtype)
    a, axis = (a.ravel(), 0) if axis is None else (a, axis)
    if a.dtype == bool and ufunc in (np.add, np.multiply):
        a = astype(a, int)
    whole = whole_of(a)
    if isinstance(a, Selected) and (present := presence(a, [axis % a.ndim])) is not None:
        neutral = {"maximum": -np.inf, "minimum": np.inf}.get(ufunc.__name__, ufunc.identity)
        whole = where(present, whole, neutral)
    running: list[Any] = []
    for part in np.moveaxis(whole, axis, 0):
        running.append(ufunc(running[-1], part) if running else part)
    return selected(a.tape, np.stack(running, axis=axis), masks_of(a))


@rule(np.ufunc.outer)
def ufunc_outer(ufunc: np.ufunc, a: Any, b: Any) -> Any:
    a, b = as_array(a), as_array(b)
    return ufunc(a[(..., *[None] * b.ndim)], b)


@rule(np.ufunc.reduceat)
def reduceat(ufunc: np.ufunc, array: Any, indices: Any, axis: int = 0) -> Any:
    a, starts = np.moveaxis(as_array(array), axis, 0), list(indices)
    spans = zip(starts, [*starts[1:], len(a)], strict=True)
    return np.stack([reduce(ufunc, a[start : max(stop, start + 1)]) for start, stop in spans], axis)


RULES[np.cumsum] = lambda a, axis=None, dtype=None: accumulate(np.add, a, axis, dtype)
RULES[np.cumprod] = lambda a, axis=None, dtype=None: accumulate(np.multiply, a, axis, dtype)
RULES[np.count_nonzero] = lambda a, axis=None, **options: truth(a).sum(axis, **options)
RULES[np.ptp] = lambda a, axis=None, **options: a.max(axis, **options) - a.min(axis, **options)
RULES[np.trace] = lambda a, *args, **options: np.diagonal(a, *args, **options).sum(axis=-1)
RULES[np.std] = lambda *args, **options: np.sqrt(RULES[np.var](*args, **options))
RULES[np.array_equal] = lambda a, b: np.shape(a) == np.shape(b) and np.all(as_array(a) == b)


@rule(np.var)
def var(a: Any, axis: Any = None, *, ddof: int = 0, keepdims: bool = False) -> Any:
    squares = (as_array(a) - np.mean(as_array(a), axis, keepdims=True)) ** 2
    count = np.sum(np.ones_like(squares), axis, keepdims=keepdims)
    return squares.sum(axis, keepdims=keepdims) / np.maximum(count - ddof, 1)


@rule(np.average)
def average(a: Any, axis: int | None = None, weights: Any = None) -> Any:
    if weights is None:
        return np.mean(as_array(a), axis)
    a, weights = as_array(a), as_array(weights)
    if weights.ndim < a.ndim and axis is not None:
        return np.moveaxis(a, axis, -1) @ weights / weights.sum()
    return (a * weights).sum(axis) / weights.sum(axis)


@rule(np.linalg.norm)
def norm(x: Any, ord: Any = None, axis: int | None = None, keepdims: bool = False) -> Any:
    x = astype(x, float)
    if ord is not None and (x.ndim > 1 if axis is None else np.ndim(axis)):
        raise Untraceable("the norm of a matrix is not traced")
    if ord in (None, 2):
        return np.sqrt((x**2).sum(axis, keepdims=keepdims))
    if ord not in (1, np.inf):
        raise Untraceable(f"the norm of order {ord} is not traced")
    return (np.sum if ord == 1 else np.max)(abs(x), axis, keepdims=keepdims)


@rule(np.sort)
def sort(a: Any, axis: int = -1, kind: Any = None) -> Any:
    """By odd-even transposition: each exchange is a minimum and a maximum."""
    a = as_array(a)
    if isinstance(a, Selected) and a.ndim == 1 and isinstance(a.whole, np.ndarray):
        order = a.whole.argsort(kind="stable")
        return Selected(a.tape, a.whole[order], (mask_of(presence(a)[order]),))
    a = Symbolic(a.tape, np.moveaxis(nodes_of(a.tape, a), axis, 0).copy(), a.dtype)
    for turn in range(len(a) if len(a) > 1 else 0):
        left, right = a[turn % 2 : -1 : 2], a[turn % 2 + 1 :: 2]
        if len(right):
            left[...], right[...] = np.minimum(left, right), np.maximum(left, right)
    return np.moveaxis(a, 0, axis)


@rule(np.median)
def median(a: Any, axis: int | None = None) -> Any:
    ordered = sort(np.ravel(a) if axis is None else np.moveaxis(a, axis, 0), 0)
    return (1.0 * ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2
