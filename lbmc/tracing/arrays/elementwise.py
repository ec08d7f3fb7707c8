"""Ufuncs, `where`, `clip` and the other functions that act on each entry alone."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lbmc.tracing.arrays.values import (
    RULES,
    WRITE_WITH_ARRAYS,
    Selected,
    Symbolic,
    Traced,
    as_array,
    masks_of,
    nodes_of,
    rule,
    selected,
    settled,
    tape_in,
    whole_of,
)
from lbmc.tracing.graph import algebra, infinity, maxima
from lbmc.tracing.graph.stops import Untraceable
from lbmc.tracing.graph.tape import Tape


def entrywise(function: Callable[..., Any], *operands: Any) -> Any:
    """Applies it to the whole of any selections, whose masks must line up."""
    arrays: list[Any] = [o if isinstance(o, int | float) else as_array(o) for o in operands]
    if not (selections := [array for array in arrays if isinstance(array, Selected)]):
        return function(*arrays)
    masks: list[Any] = [None] * max(np.ndim(array) for array in arrays)
    for array in selections:
        for axis in range(-array.ndim, 0):
            masks[axis] = masks[axis] if array.masks[axis] is None else array.masks[axis]
    for array in arrays:
        own, shape = masks_of(array), np.shape(whole_of(array))
        for axis in range(-len(own), 0):
            if own[axis] is not masks[axis] and (own[axis] is not None or shape[axis] != 1):
                raise Untraceable(
                    "a selection by x meets an array that was not selected in the same way",
                    "select both with one index, or multiply the whole arrays by x",
                )
    return selected(selections[0].tape, function(*map(whole_of, arrays)), masks)


@rule(np.ufunc)
def call(ufunc: np.ufunc, *operands: Any, where: Any = True, dtype: Any = None) -> Any:
    if where is not True:
        raise Untraceable(f"{ufunc.__name__}(where=) is not traced", "use np.where")
    if dtype is not None:
        operands = tuple(astype(operand, dtype) for operand in operands)
    return entrywise(partial(_call, ufunc), *operands)


def _call(ufunc: np.ufunc, *operands: Any) -> Any:
    if (tape := tape_in(operands)) is None:
        return ufunc(*operands)
    stand_ins = [o if isinstance(o, int | float) else np.ones(1, o.dtype) for o in operands]
    dtype, name = ufunc(*stand_ins).dtype, ufunc.__name__
    if all(np.asarray(stand_in).dtype == bool for stand_in in stand_ins) and dtype.kind == "b":
        name = {"add": "logical_or", "multiply": "logical_and"}.get(name, name)
    if name in _ON_BITS and _are_flags(tape, operands) and (name != "invert" or dtype.kind == "b"):
        name = _ON_BITS[name]
    if tape.hides_nan and name in ("isnan", "isfinite", "fmax", "fmin"):
        raise Untraceable(f"{name}() is not traced where a value may be NaN", "avoid the NaN")
    if name in _ON_NODES:
        nodes = _ON_NODES[name](tape, *operands)
    elif name in _JUMPING or (nodes := _by_two_values(tape, ufunc, operands)) is None:
        if name not in _COMPOSED:
            raise Untraceable(f"{name}() of a value that depends on x", WRITE_WITH_ARRAYS)
        nodes = nodes_of(tape, _COMPOSED[name](*operands))
    return _checked(Symbolic(tape, np.array(nodes), dtype))


def _are_flags(tape: Tape, operands: Any) -> bool:
    return all(
        tape.is_binary(o.nodes).all() if isinstance(o, Symbolic) else np.isin(o, (0, 1)).all()
        for o in operands
    )


def _checked(value: Symbolic) -> Symbolic:
    if value.dtype.kind in "iu" and value.dtype != np.int64 and value.size:
        tape, limits = value.tape, np.iinfo(value.dtype)
        if tape.lower[value.nodes].min() < limits.min or tape.upper[value.nodes].max() > limits.max:
            raise Untraceable(f"a value may overflow its type, {value.dtype}", "use astype(float)")
    return value


def _by_two_values(tape: Tape, function: Callable[..., Any], operands: Any) -> Any:
    """Any function of one binary is affine in it. None if there is more to it than that."""
    if len(traced := [o for o in operands if isinstance(o, Symbolic)]) != 1:
        return None
    (value,) = traced
    forms = tape.expand(nodes_of(tape, value))
    is_simple, leaf, *ends = maxima.two_valued(tape, forms)
    if not is_simple.all():
        return None
    ends = [end.reshape(value.shape).astype(value.dtype) for end in ends]
    at_zero, at_one = (function(*(end if o is value else o for o in operands)) for end in ends)
    if not (np.isfinite(at_zero).all() and np.isfinite(at_one).all()):
        return None
    leaves = np.broadcast_to(leaf.reshape(value.shape), np.shape(at_zero))
    return maxima.switched(tape, leaves, at_zero, at_one)


def _sum(sign: float, tape: Tape, a: Any, b: Any) -> Any:
    if not isinstance(b, Symbolic) and np.isfinite(b).all():
        return tape.affine(nodes_of(tape, a), 1.0, sign * b)
    if not isinstance(a, Symbolic) and np.isfinite(a).all():
        return tape.affine(nodes_of(tape, b), sign, a)
    return tape.add(nodes_of(tape, a), nodes_of(tape, b), sign)


def _multiply(tape: Tape, a: Any, b: Any) -> Any:
    if isinstance(a, Symbolic) and isinstance(b, Symbolic):
        return algebra.product(tape, nodes_of(tape, a), nodes_of(tape, b))
    value, factor = (a, b) if isinstance(a, Symbolic) else (b, a)
    return tape.affine(nodes_of(tape, value), factor)


def _divide(tape: Tape, a: Any, b: Any) -> Any:
    if not isinstance(b := settled(b), Symbolic):
        return tape.affine(nodes_of(tape, a), 1 / np.asarray(b, dtype=float))
    return algebra.quotient(tape, nodes_of(tape, a), nodes_of(tape, b))


def greatest(tape: Tape, parts: Any, sign: float) -> Any:
    """Or the least, with a `sign` of -1. Along the last axis."""
    if sign > 0:
        return infinity.maximum(tape, parts)
    if tape.is_binary(parts).all():
        return infinity.negated(tape, maxima.any_of(tape, infinity.negated(tape, parts)))
    return tape.affine(infinity.maximum(tape, tape.affine(parts, -1.0)), -1.0)


def _extreme(sign: float, tape: Tape, a: Any, b: Any) -> Any:
    pair = np.broadcast_arrays(nodes_of(tape, a), nodes_of(tape, b))
    return greatest(tape, np.stack(pair, axis=-1), sign)


def _greater(tape: Tape, a: Any, b: Any) -> Any:
    first, second = nodes_of(tape, a), nodes_of(tape, b)
    # Between whole values, a limit such as 0.5 is as good as a whole one, and has no ties.
    if not isinstance(b, Symbolic) and tape.whole[first].all():
        second = nodes_of(tape, np.floor(1.0 * b))
    elif not isinstance(a, Symbolic) and tape.whole[second].all():
        first = nodes_of(tape, np.ceil(1.0 * a))
    return infinity.exceeds(tape, first, second)


def _unequal(tape: Tape, a: Any, b: Any) -> Any:
    if not isinstance(a, Symbolic):
        a, b = b, a
    nodes = nodes_of(tape, a)
    if not isinstance(b, Symbolic):
        if tape.is_binary(nodes).all():
            return _by_two_values(tape, np.not_equal, (a, b)) if _is_simple(a) else _pick(a, b)
        if tape.one_hot and all(node in tape.one_hot for node in nodes.flat):
            flags = Symbolic(tape, [tape.one_hot[int(node)] for node in nodes.flat], int)
            is_it = np.asarray(b)[..., None] == np.arange(flags.shape[1])
            return infinity.negated(tape, _flag((flags.reshape(*a.shape, -1) * is_it).sum(-1)))
    return _flag(Symbolic(tape, tape.add(_greater(tape, a, b), _greater(tape, b, a)), int))


def _is_simple(value: Symbolic) -> bool:
    return bool(maxima.two_valued(value.tape, value.tape.expand(value.nodes))[0].all())


def _pick(flags: Symbolic, other: Any) -> Any:
    at_zero, at_one = 1.0 * np.not_equal(other, 0), 1.0 * np.not_equal(other, 1)
    return flags.tape.affine(flags.nodes, at_one - at_zero, at_zero)


def _flag(value: Symbolic) -> Any:
    return value.tape.narrow(value.nodes, 0.0, 1.0, True)


def _power(a: Any, exponent: Any) -> Any:
    if not isinstance(a, Symbolic) and (np.asarray(a) > 0).all():
        return np.exp(np.log(a) * exponent)
    if isinstance(exponent := settled(exponent), Symbolic):
        raise Untraceable("an exponent depends on x, and its base does too or is not positive")
    tape = a.tape
    nodes, exponents = np.broadcast_arrays(nodes_of(tape, a), exponent)
    result = np.where(exponents == 0, tape.constants(1.0), nodes)
    for value in np.setdiff1d(exponent, (0, 1)).tolist():
        at: Any = ... if np.ndim(exponent) == 0 else exponents == value
        result[at] = algebra.power(tape, nodes[at], float(value))
    return Symbolic(tape, result, float)


def _floor_divide(a: Any, b: Any) -> Any:
    if isinstance(b := settled(b), Symbolic):
        raise Untraceable("the divisor of // or % depends on x", WRITE_WITH_ARRAYS)
    if a.tape.whole[a.nodes].all() and (b == np.rint(b)).all():
        a = a + 0.5 * np.sign(b)  # the same quotient, and never at a tie
    return np.floor(a / b)


def _rint(a: Symbolic) -> Any:
    return a if a.tape.whole[a.nodes].all() else np.floor(a + 0.5)


def _trunc(a: Symbolic) -> Any:
    return np.floor(np.maximum(a, 0)) - np.floor(np.maximum(-a, 0))


def _absolute(a: Symbolic) -> Any:
    """As a maximum, so that its range is known to start at zero."""
    return a if a.dtype == bool else _at_least_zero(np.maximum(a, -a))


def _at_least_zero(a: Any) -> Any:
    if infinity.split(a.tape, a.nodes) is None:
        a.tape.narrow(a.nodes, 0.0, np.inf)
    return a


def _is_infinite(tape: Tape, a: Symbolic) -> Any:
    return maxima.any_of(tape, np.stack(infinity.parts_of(tape, a.nodes)[1:], axis=-1))


def truth(value: Any) -> Any:
    value = as_array(value)
    return value if value.dtype == bool else value != 0


_ON_NODES: dict[str, Callable[..., Any]] = {
    "add": partial(_sum, 1.0),
    "subtract": partial(_sum, -1.0),
    "multiply": _multiply,
    "divide": _divide,
    "negative": lambda t, a: t.affine(nodes_of(t, a), -1.0),
    "positive": nodes_of,
    **dict.fromkeys(("maximum", "fmax"), partial(_extreme, 1.0)),
    **dict.fromkeys(("minimum", "fmin"), partial(_extreme, -1.0)),
    "greater": _greater,
    "less": lambda t, a, b: _greater(t, b, a),
    "greater_equal": lambda t, a, b: infinity.negated(t, _greater(t, b, a)),
    "less_equal": lambda t, a, b: infinity.negated(t, _greater(t, a, b)),
    "not_equal": _unequal,
    "equal": lambda t, a, b: infinity.negated(t, _unequal(t, a, b)),
    "logical_not": lambda t, a: infinity.negated(t, nodes_of(t, truth(a))),
    "logical_and": lambda t, a, b: _multiply(t, truth(a), truth(b)),
    "logical_or": lambda t, a, b: _extreme(1.0, t, truth(a), truth(b)),
    "logical_xor": lambda t, a, b: nodes_of(t, abs(1 * truth(a) - truth(b))),
    "floor": lambda t, a: algebra.floor(t, nodes_of(t, a)),
    "isinf": _is_infinite,
    "isfinite": lambda t, a: infinity.negated(t, _is_infinite(t, a)),
    "isnan": lambda t, a: t.constants(np.zeros(a.shape)),
}

_ON_BITS = {f"bitwise_{name}": f"logical_{name}" for name in ("and", "or", "xor")}
_ON_BITS["invert"] = "logical_not"

_JUMPING: dict[str, Callable[..., Any]] = {
    "ceil": lambda a: -np.floor(-1.0 * a),
    "rint": _rint,
    "trunc": lambda a: a if a.tape.whole[a.nodes].all() else _trunc(a),
    "sign": lambda a: 1 * (a > 0) - (a < 0),
    "heaviside": lambda a, at_zero: (a > 0) + at_zero * (1.0 * (a == 0)),
    "floor_divide": _floor_divide,
    "remainder": lambda a, b: a - b * _floor_divide(a, b),
}

_COMPOSED: dict[str, Callable[..., Any]] = {
    **_JUMPING,
    **dict.fromkeys(("absolute", "fabs"), _absolute),
    **dict.fromkeys(("power", "float_power"), _power),
    "square": lambda a: _power(a, 2),
    "sqrt": lambda a: _power(a, 0.5),
    "reciprocal": lambda a: 1 / a,
    "exp": lambda a: a.like(algebra.exponential(a.tape, nodes_of(a.tape, a))),
    "expm1": lambda a: np.exp(a) - 1,
    "exp2": lambda a: np.exp(math.log(2) * a),
    "log": lambda a: a.like(algebra.power(a.tape, nodes_of(a.tape, a), 0.0)),
    "log1p": lambda a: np.log(1 + a),
    "log2": lambda a: np.log(a) / math.log(2),
    "log10": lambda a: np.log(a) / math.log(10),
    "hypot": lambda a, b: np.sqrt(a**2 + b**2),
    "logaddexp": lambda a, b: np.log(np.exp(a) + np.exp(b)),
    "tanh": lambda a: 1 - 2 / (1 + np.exp(2 * a)),
    "expit": lambda a: 1 / (1 + np.exp(-a)),
}


@rule(np.where)
def where(condition: Any, *choices: Any) -> Any:
    if not choices:
        return np.nonzero(as_array(condition))

    def choose(flag: Any, a: Any, b: Any) -> Any:
        if (tape := tape_in((flag, a, b))) is None:
            return np.where(flag, a, b)
        dtype = np.result_type(*(getattr(value, "dtype", value) for value in (a, b)))
        if not isinstance(flag, Symbolic):
            return Symbolic(tape, np.where(flag, nodes_of(tape, a), nodes_of(tape, b)), dtype)
        if tape_in((a, b)) is None and np.isfinite(a).all() and np.isfinite(b).all():
            return Symbolic(tape, tape.affine(flag.nodes, 1.0 * a - b, b), dtype)
        nodes = infinity.choose(tape, flag.nodes, nodes_of(tape, a), nodes_of(tape, b))
        return Symbolic(tape, nodes, dtype)

    return entrywise(choose, truth(condition), *choices)


@rule("astype")
def astype(value: Any, dtype: Any, **_: Any) -> Any:
    def cast(a: Any) -> Any:
        if not isinstance(a, Symbolic):
            return np.asarray(a).astype(dtype)
        kind = np.dtype(dtype).kind
        if kind not in "biuf":
            raise Untraceable(f"the type {np.dtype(dtype)} is not traced", "use float")
        if kind == "b" or (kind != "f" and a.dtype.kind == "f"):
            a = truth(a) if kind == "b" else np.trunc(a)
        return _checked(Symbolic(a.tape, a.nodes.copy(), dtype, a.within))

    return entrywise(cast, value)


@rule(np.clip)
def clip(a: Any, a_min: Any = None, a_max: Any = None, **named: Any) -> Any:
    limits = (np.maximum, named.pop("min", a_min)), (np.minimum, named.pop("max", a_max))
    if named:
        raise Untraceable(f"clip({', '.join(named)}=) is not traced")
    for bounded, limit in limits:
        a = a if limit is None else call(bounded, a, limit)
    return a


@rule(np.round, np.around)
def round_(a: Any, decimals: int = 0) -> Any:
    if (a := as_array(a)).dtype.kind != "f" and decimals >= 0:
        return a.copy()
    return np.rint(a * 10.0**decimals) / 10.0**decimals


@rule(np.select)
def select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = where(condition, choice, default)
    return default


@rule(np.piecewise)
def piecewise(x: Any, condlist: Any, funclist: Any) -> Any:
    values = [piece(x) if callable(piece) else piece for piece in funclist]
    conditions = list(condlist) if isinstance(condlist, list | tuple) else [condlist]
    default = values.pop() if len(values) > len(conditions) else 0
    return astype(select(conditions[::-1], values[::-1], default), x.dtype)


@rule(np.interp)
def interp(x: Any, xp: Any, fp: Any) -> Any:
    xp, fp = np.asarray(xp, dtype=float), np.asarray(fp, dtype=float)
    bends = np.diff(np.diff(fp) / np.diff(xp), prepend=0.0, append=0.0)
    return fp[0] + sum(bend * np.maximum(x - at, 0) for at, bend in zip(xp, bends, strict=True))


@rule(np.searchsorted)
def searchsorted(a: Any, v: Any, side: str = "left") -> Any:
    return sum(1 * (v > edge if side == "left" else v >= edge) for edge in np.asarray(a))


@rule(np.digitize)
def digitize(x: Any, bins: Any, right: bool = False) -> Any:
    if (np.diff(bins) < 0).any():
        raise Untraceable("digitize() with falling bins is not traced")
    return searchsorted(bins, x, "left" if right else "right")


@rule(np.isclose)
def isclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    return abs(1.0 * as_array(a) - b) <= atol + rtol * abs(1.0 * as_array(b))


@rule(np.nan_to_num)
def nan_to_num(x: Traced, **_: Any) -> Any:
    if x.tape.has_infinity or x.tape.hides_nan:
        raise Untraceable("nan_to_num() is not traced where a value may be infinite or NaN")
    return x.copy()


for _type in (np.float64, np.float32, np.int64, np.int32, np.bool_):
    RULES[_type] = partial(astype, dtype=_type)
