"""Python's built-in functions, `math` and `np.r_`, for values that may depend on the decision."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from lbmc.tracing.arrays import indexing, products, reductions, shapes
from lbmc.tracing.arrays.elementwise import astype, round_, truth, where
from lbmc.tracing.arrays.values import (
    Guarded,
    Selected,
    Symbolic,
    Traced,
    apply,
    as_array,
    has_guards,
    mask_of,
    settled,
    tape_in,
    varies,
)
from lbmc.tracing.graph.stops import Untraceable
from lbmc.tracing.python.memory import guarded

RULE_BOOKS = (indexing, products, reductions, shapes)
"""Importing them fills the table of rules."""


def condition(value: Any) -> Any:
    """Its truth: a bool, or a traced flag."""
    if has_guards(value):
        value = length(value)
    if not isinstance(value, Traced):
        return bool(value)
    flag = settled(truth(value).reshape(()))
    return flag if isinstance(flag, Symbolic) else bool(flag)


def length(items: Any) -> Any:
    if has_guards(items):
        return settled(np.sum(as_array([getattr(item, "if_", True) for item in items])))
    return items.shape[0] if isinstance(items, Selected) else len(items)


def _listed(items: Any) -> Any:
    return items if isinstance(items, Traced | np.ndarray) else list(items)


def _extreme(native: Any, function: Any, *args: Any, **options: Any) -> Any:
    items = _listed(args[0] if len(args) == 1 else args)
    if (key := options.get("key")) is not None and tape_in(items) is None:
        keys = [key(item) for item in items]
        if not varies(keys):
            return (
                items[native(range(len(keys)), key=settled(keys).__getitem__)]
                if keys
                else (native(items, **options))
            )
        return indexing.getitem(items, (np.argmax if native is max else np.argmin)(as_array(keys)))
    if not varies(items := settled(items)):
        return native(items, **options)
    if key is not None or as_array(items).ndim > 1:
        raise Untraceable(f"{native.__name__}() of pairs or by a key is not traced", "use argmin")
    result = function(items := as_array(items))
    if "default" in options and isinstance(items, Selected):
        return where(length(items) > 0, result, options["default"])
    return result


def _sum(items: Any, start: Any = 0) -> Any:
    if tape_in(items := _listed(items)) is None:
        return sum(items, start)
    if isinstance(items, list):
        items = [where(i.if_, i.value, 0) if isinstance(i, Guarded) else i for i in items]
        if len({np.shape(item) for item in items}) > 1:
            return sum(items, start)
    return start + as_array(items).sum(axis=0)


def _logical(native: Any, function: Any, items: Any) -> Any:
    items = _listed(items)
    return native(items) if tape_in(items) is None else function(as_array(items))


def _zip(*iterables: Any, strict: bool = False) -> Iterator[Any]:
    for items in zip(*iterables, strict=strict):
        if not any(isinstance(item, Guarded) for item in items):
            yield items
            continue
        flags = [mask_of(item.if_) if isinstance(item, Guarded) else None for item in items]
        if any(flag is not flags[0] for flag in flags):
            raise Untraceable("zip() pairs a selection by x with something else", "select both")
        yield Guarded(tuple(item.value for item in items), items[0].if_)


def _enumerate(items: Any, start: int = 0) -> Any:
    if isinstance(items, Selected) and items.masks[0] is not None and not start:
        tape, mask = items.tape, items.masks[0]
        places = Symbolic(tape, tape.constants(np.arange(len(mask))), int, mask)
        return [Guarded((at, item.value), item.if_) for at, item in zip(places, items, strict=True)]
    return (_numbered(at, item) for at, item in enumerate(items, start))


def _numbered(at: int, item: Any) -> tuple[int, Any]:
    if isinstance(item, Guarded):
        raise Untraceable("enumerate() over a list whose length depends on x is not traced")
    return at, item


def _range(*limits: Any) -> Any:
    if len(limits) == 1 and (mask := getattr(limits[0], "counted", None)) is not None:
        places = Selected(limits[0].tape, np.arange(len(mask)), (mask,))
        return [Guarded(item.value[0], item.if_) for item in _enumerate(places)]
    if not varies(limits := settled(limits)):
        return range(*limits)
    if len(limits) > 2:
        raise Untraceable("a range with a step depends on x")
    start, stop = (0, *limits)[-2:]
    first = int(start.tape.lower[start.nodes]) if isinstance(start, Symbolic) else start
    last = int(stop.tape.upper[stop.nodes]) if isinstance(stop, Symbolic) else stop
    flags: list[Any] = [np.logical_and(start <= k, k < stop) for k in range(first, last)]
    return [Guarded(k, flag) for k, flag in enumerate(flags, first)]


def _isinstance(value: Any, kinds: Any) -> bool:
    if isinstance(value, Traced):
        value = np.zeros((1,) * value.ndim, value.dtype)[()]
    return isinstance(value, kinds)


def _traced_or(native: Any, function: Callable[..., Any], *args: Any, **options: Any) -> Any:
    args = settled(args)
    return function(*args, **options) if varies(args) else native(*args, **options)


def _set(items: Any) -> Any:
    is_distinct = isinstance(items, Selected) and isinstance(items.whole, np.ndarray)
    if not is_distinct or len(np.unique(items.whole)) < items.whole.size:
        raise Untraceable("a set of values that depend on x is not traced", "use a mask")
    return items


def _sorted(items: Any, reverse: bool = False) -> Any:
    return list(np.sort(as_array(list(items))))[:: -1 if reverse else 1]


def _tuples(native: Any, *args: Any, **options: Any) -> Iterator[Any]:
    """A combination is there if all its items are."""
    for items in native(*args, **options):
        result: Any = tuple(item.value if isinstance(item, Guarded) else item for item in items)
        for item in items:
            result = guarded(result, item.if_) if isinstance(item, Guarded) else result
        yield result


def _along_axis(function: Any, axis: int, array: Any, *args: Any, **options: Any) -> Any:
    lines = np.moveaxis(as_array(array), axis, -1)
    flat = lines.reshape(-1, lines.shape[-1])
    results = as_array([function(line, *args, **options) for line in flat])
    results = results.reshape(*lines.shape[:-1], *results.shape[1:])
    return np.moveaxis(results, -1, axis) if results.ndim == lines.ndim else results


def joined_by(joiner: Any, key: Any) -> Any:
    """`np.r_[key]` or `np.c_[key]`."""
    parts = [np.r_[p] if isinstance(p, slice) else as_array(p) for p in key]
    if joiner is np.c_:
        return np.column_stack(parts)
    return np.concatenate([np.atleast_1d(part) for part in parts])


_IF_TRACED: dict[Any, Callable[..., Any]] = {
    float: lambda a: astype(a.reshape(()), float),
    int: lambda a: astype(a.reshape(()), int),
    bool: condition,
    round: lambda a, digits=None: astype(round_(a), int) if digits is None else round_(a, digits),
    set: _set,
    frozenset: _set,
    sorted: _sorted,
    np.isscalar: lambda a: isinstance(a, Traced) and not a.ndim,
    math.floor: lambda a: astype(np.floor(a), int),
    math.ceil: lambda a: astype(np.ceil(a), int),
    math.pow: np.float_power,
    math.log: lambda a, base=math.e: np.log(a) / math.log(base),
    math.prod: lambda items, start=1: start * as_array(items).prod(axis=0),
}
for _name in ("sqrt", "exp", "fabs", "log1p", "expm1", "hypot", "tanh", "isinf", "isfinite"):
    _IF_TRACED[getattr(math, _name)] = partial(apply, getattr(np, _name))

BUILT_IN: dict[Any, Callable[..., Any]] = {
    max: partial(_extreme, max, np.max),
    min: partial(_extreme, min, np.min),
    any: partial(_logical, any, np.any),
    all: partial(_logical, all, np.all),
    math.fsum: partial(_logical, math.fsum, np.sum),
    sum: _sum,
    len: length,
    zip: _zip,
    enumerate: _enumerate,
    range: _range,
    isinstance: _isinstance,
    np.empty: partial(apply, np.zeros),  # what is left in memory may be NaN
    np.empty_like: partial(apply, np.zeros_like),
    np.apply_along_axis: _along_axis,
    **{
        native: partial(_tuples, native)
        for native in (itertools.combinations, itertools.permutations, itertools.product)
    },
    print: lambda *_, **__: None,
    **{native: partial(_traced_or, native, function) for native, function in _IF_TRACED.items()},
}
