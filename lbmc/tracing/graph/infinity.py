"""Choices, maxima and comparisons of values that may be infinite, as in `where(x, cost, inf)`."""

from typing import Any

import numpy as np

from lbmc.base.arrays import Ints
from lbmc.tracing.graph import algebra, maxima
from lbmc.tracing.graph.tape import Kind, Tape


def constants(tape: Tape, values: Any) -> Ints:
    values = np.asarray(values, dtype=float)
    if not (is_infinite := np.isinf(values)).any():
        return tape.constants(values)
    finite = tape.constants(np.where(is_infinite, 0.0, values))
    return tape.add(finite, _infinite_if(tape, tape.constants(1.0)), np.sign(values) * is_infinite)


def split(tape: Tape, nodes: Ints) -> tuple[Ints, Ints, Ints] | None:
    """The value where it is finite, and the flags of +inf and of -inf. None if it always is."""
    if not tape.has_infinity:
        return None
    forms = tape.expand(nodes)
    if not (is_infinite := tape.kind[forms.nodes] == Kind.INFINITY).any():
        return None

    def flags(sign: float) -> Ints:
        terms = forms.with_terms(is_infinite & (sign * forms.weights > 0))
        causes = tape.argument[terms.nodes]
        return maxima.best(tape, nodes.shape, terms.counts, causes, np.ones(len(causes)))

    finite = tape.store(forms.with_terms(~is_infinite)).reshape(nodes.shape)
    return finite, flags(1.0), flags(-1.0)


def parts_of(tape: Tape, nodes: Ints) -> tuple[Ints, Ints, Ints]:
    if (parts := split(tape, nodes)) is not None:
        return parts
    never = np.full(nodes.shape, tape.constants(0.0))
    return nodes, never, never


def choose(tape: Tape, flag: Ints, then: Ints, otherwise: Ints) -> Ints:
    flag, then, otherwise = np.broadcast_arrays(flag, then, otherwise)
    if split(tape, np.stack([then, otherwise])) is None:
        return _choose(tape, flag, then, otherwise)
    (a, *a_flags), (b, *b_flags) = parts_of(tape, then), parts_of(tape, otherwise)
    # Beside a sure infinity the finite part is free, and the other side's needs no product.
    a_is_free, b_is_free = (
        tape.lower[up] + tape.lower[down] > 0 for up, down in (a_flags, b_flags)
    )
    finite = _choose(tape, flag, np.where(a_is_free, b, a), np.where(b_is_free, a, b))
    up, down = (_choose(tape, flag, *pair) for pair in zip(a_flags, b_flags, strict=True))
    return joined(tape, finite, up, down)


def maximum(tape: Tape, parts: Ints) -> Ints:
    """Along the last axis."""
    if (found := split(tape, parts)) is None:
        return maxima.maximum(tape, parts)
    finite, up, down = found
    floor = tape.constants(tape.lower[finite].min(axis=-1, keepdims=True))
    greatest = maxima.maximum(tape, choose(tape, down, floor, finite))
    none_left = tape.affine(maxima.any_of(tape, negated(tape, down)), -1.0, 1.0)
    return joined(tape, greatest, maxima.any_of(tape, up), none_left)


def exceeds(tape: Tape, first: Ints, second: Ints) -> Ints:
    first, second = np.broadcast_arrays(first, second)
    if split(tape, np.stack([first, second])) is None:
        return algebra.step(tape, tape.add(first, second, -1.0))
    (a, a_up, a_down), (b, b_up, b_down) = parts_of(tape, first), parts_of(tape, second)
    surely = maxima.any_of(tape, np.stack([a_up, b_down], axis=-1))
    never = maxima.any_of(tape, np.stack([a_down, b_up], axis=-1))
    result = _choose(tape, surely, surely, algebra.step(tape, tape.add(a, b, -1.0)))
    return algebra.product(tape, negated(tape, never), result)


def negated(tape: Tape, flags: Ints) -> Ints:
    """Where that is a leaf, it is the leaf itself, which the first stage's rows may know."""
    is_simple, leaf, at_zero, at_one = maxima.two_valued(tape, tape.expand(flags))
    if is_simple.all():
        return maxima.switched(tape, leaf, 1 - at_zero, 1 - at_one).reshape(flags.shape)
    return tape.affine(flags, -1.0, 1.0)


def joined(tape: Tape, finite: Ints, up: Ints, down: Ints) -> Ints:
    for flags, sign in ((up, 1.0), (down, -1.0)):
        if (may_be := tape.upper[flags] > 0).any():
            finite = tape.add(finite, _infinite_if(tape, flags), sign * may_be)
    return finite


def _choose(tape: Tape, flag: Ints, then: Ints, otherwise: Ints) -> Ints:
    flag, then, otherwise = np.broadcast_arrays(flag, then, otherwise)
    result = np.where(tape.lower[flag] > 0, then, otherwise)
    if not (is_open := ~tape.is_constant(flag) & (then != otherwise)).any():
        return result
    at: Any = ... if is_open.all() else is_open
    a, b = then[at], otherwise[at]
    chosen = tape.add(b, algebra.product(tape, flag[at], tape.add(a, b, -1.0)))
    lower, upper = (
        np.minimum(tape.lower[a], tape.lower[b]),
        np.maximum(tape.upper[a], tape.upper[b]),
    )
    result[at] = tape.narrow(chosen, lower, upper, tape.whole[a] & tape.whole[b])
    return result


def _infinite_if(tape: Tape, flags: Ints) -> Ints:
    tape.has_infinity = True
    distinct, back = np.unique(flags, return_inverse=True)
    leaves = tape.leaves(Kind.INFINITY, np.zeros(len(distinct)), np.ones(len(distinct)), False)
    tape.argument[leaves] = distinct
    return leaves[back].reshape(flags.shape)
