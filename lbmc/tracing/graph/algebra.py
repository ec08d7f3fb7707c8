"""Products, steps, roundings and curves of nodes. An atom is made only as a last resort."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lbmc.base.arrays import Flags, Floats, Ints
from lbmc.tracing.graph.forms import Forms, by_segment
from lbmc.tracing.graph.maxima import (
    among,
    best,
    complemented,
    fingerprint,
    gains_of,
    is_of_one_best,
    positive_part,
    switched,
    two_valued,
)
from lbmc.tracing.graph.stops import Untraceable
from lbmc.tracing.graph.tape import Arguments, Kind, Tape

TIE = 1e-9
"""So near a jump, the oracle's own rounding decides on which side it falls."""


def tie_margin(tape: Tape, lower: Floats, upper: Floats) -> Floats:
    size = np.maximum(np.abs(lower), np.abs(upper))
    return (1e-6 if tape.has_single_precision else TIE) * size


def step(tape: Tape, nodes: Ints) -> Ints:
    """1 where the value is above zero, and else 0."""
    given = tape.arguments(nodes)
    forms, margin = given.forms, tie_margin(tape, given.lower, given.upper)
    is_exact = given.whole | ((forms.counts <= 1) & (forms.constant == 0))
    is_simple, leaf, at_zero, at_one = two_valued(tape, forms)
    is_simple &= is_exact | ((np.abs(at_one) > margin) & (np.abs(at_zero) > margin))
    margin = np.where(is_exact, 0.0, margin)
    is_always, is_never = given.lower > margin, given.upper <= -margin
    is_sure = is_always | is_never
    at_zero, at_one = (np.where(is_sure, is_always, value > 0) for value in (at_zero, at_one))
    result = switched(tape, leaf, at_zero, at_one).copy()
    is_open = ~is_sure & ~is_simple
    if (is_open & (is_logical := ~forms.some(~tape.is_binary(forms.nodes)))).any():
        # As in `x @ covers > 0`: if any one binary decides it, no new binary is needed.
        least = by_segment(np.minimum, np.abs(forms.weights), forms.counts, 0.0)
        for sign in (1.0, -1.0):
            end = forms.constant + forms.total(forms.weights * (sign * forms.weights < 0))
            slack = np.where(given.whole, 0.0, tie_margin(tape, given.lower, given.upper))
            low, high = (end, end + least) if sign > 0 else (end - least, end)
            is_zero = (end == 0) & (forms.constant == 0) & ~forms.some(forms.weights < 0)
            now = is_open & is_logical & ((low <= -slack) | is_zero & (sign > 0)) & (high > slack)
            if now.any():
                moved = _any_moved(tape, among(nodes.shape, now), forms.take(now), sign)
                result[now] = moved if sign > 0 else tape.affine(moved, -1.0, 1.0)
                is_open &= ~now
    if (now := is_open & is_of_one_best(tape, forms)).any():
        # As in `distance[opened].min() < radius`: whether any that is so near is open.
        is_turned = forms.take(now).weights < 0
        rising = forms.take(now).scaled(np.where(is_turned, -1.0, 1.0))
        rising = replace(rising, constant=rising.constant + 0.5 * (is_turned & given.whole[now]))
        gains, nearest = gains_of(tape, rising)
        is_clear = (np.minimum(nearest, -rising.constant) > margin[now]) | given.whole[now]
        shape = nodes.shape if now.all() else (len(gains),)
        lifted = best(tape, shape, gains.counts, gains.nodes, np.ones(len(gains.nodes))).ravel()
        result[now] = tape.affine(lifted, np.where(is_turned, -1.0, 1.0), is_turned)
        is_open[now] = ~is_clear
    if is_open.any():
        given = given.take(is_open)
        if (key := (Kind.STEP, fingerprint(given.forms), given.whole.tobytes())) not in tape.made:
            values = np.zeros(len(given.forms)), np.ones(len(given.forms)), True
            tape.made[key] = tape.atoms(Kind.STEP, among(nodes.shape, is_open), given, values)
            tape.argument[tape.made[key]] = nodes.ravel()[is_open]
        result[is_open] = tape.made[key]
    return result.reshape(nodes.shape)


def _any_moved(tape: Tape, at: Flags, forms: Forms, sign: float) -> Ints:
    """Whether any binary lifts its form off its least value; with a `sign` of -1, its greatest."""
    flags = complemented(tape, forms.nodes, sign * forms.weights < 0)
    shape = at.shape if at.all() else (len(forms),)
    return best(tape, shape, forms.counts, flags, np.ones(len(flags))).ravel()


def floor(tape: Tape, nodes: Ints) -> Ints:
    if tape.whole[nodes].all():
        return nodes
    given, result = tape.arguments(nodes), nodes.flatten()
    margin = tie_margin(tape, given.lower, given.upper)
    is_simple, leaf, at_zero, at_one = two_valued(tape, given.forms)
    for value in (at_zero, at_one):
        is_simple &= (np.abs(value - np.rint(value)) > margin) | (value == 0) & (at_zero == 0)
    if (now := is_simple & ~given.whole).any():
        result[now] = switched(tape, leaf[now], np.floor(at_zero[now]), np.floor(at_one[now]))
    if (now := ~is_simple & ~given.whole).any():
        lower = np.floor(given.lower - margin * (given.lower != 0))[now]
        upper = np.floor(given.upper + margin)[now]
        at = among(nodes.shape, now)
        result[now] = tape.atoms(Kind.FLOOR, at, given.take(now), (lower, upper, True))
    return result.reshape(nodes.shape)


def power(tape: Tape, nodes: Ints, exponent: float) -> Ints:
    """The exponent 0 stands for the logarithm, which is the limit of the powers' shapes."""
    is_whole, lower = exponent == round(exponent), tape.arguments(nodes).lower
    if exponent <= 0 and (lower <= 0).any():
        what = "a divisor" if exponent else "the argument of a logarithm"
        raise Untraceable(f"{what} may be zero or less", "keep it above zero with np.maximum")
    if (lower < 0).any() and not is_whole:
        # The oracle has a NaN there, which it cannot return.
        nodes, tape.hides_nan = positive_part(tape, nodes), True
    elif (lower < 0).any() and exponent % 2:
        return product(tape, nodes, power(tape, nodes, exponent - 1))
    sign = -1.0 if 0 <= exponent < 1 else 1.0
    return _curve(tape, nodes, Kind.POWER, exponent, sign, convex_power(exponent))


def convex_power(exponent: float) -> Callable[[Floats], Floats]:
    """The power, or its negative if that is the convex one."""
    if exponent == 0:
        return lambda a: -np.log(a)
    return (lambda a: -(a**exponent)) if 0 < exponent < 1 else (lambda a: a**exponent)


def exponential(tape: Tape, nodes: Ints) -> Ints:
    return _curve(tape, nodes, Kind.EXPONENTIAL, 0.0, 1.0, np.exp)


def _curve(
    tape: Tape,
    nodes: Ints,
    kind: Kind,
    exponent: float,
    sign: float,
    function: Callable[[Floats], Floats],
) -> Ints:
    given, result = tape.arguments(nodes), nodes.flatten()
    is_simple, leaf, at_zero, at_one = two_valued(tape, given.forms)
    if (now := is_simple | (given.lower == given.upper)).any():
        ends = (function(v.clip(given.lower, given.upper)[now]) for v in (at_zero, at_one))
        result[now] = switched(tape, leaf[now], *ends)
    if (now := ~now).any():
        given = given.take(now)
        lowest = np.clip(0.0, given.lower, given.upper)
        ends_and_zero = function(np.array([given.lower, given.upper, lowest]))
        values = ends_and_zero.min(axis=0), ends_and_zero.max(axis=0), False
        result[now] = tape.atoms(kind, among(nodes.shape, now), given, values, exponent=exponent)
    return tape.affine(result, sign).reshape(nodes.shape)


def quotient(tape: Tape, top: Ints, bottom: Ints) -> Ints:
    top, bottom = np.broadcast_arrays(top, bottom)
    if tape.is_constant(bottom).all():
        return tape.affine(top, 1 / tape.lower[bottom])
    sign = np.where(tape.upper[bottom] < 0, -1.0, 1.0)
    inverse = tape.affine(power(tape, tape.affine(bottom, sign), -1.0), sign)
    is_multiple, factor, rest = _as_multiple(tape, top.ravel(), bottom.ravel())
    if is_multiple.all():  # as in a share, a / (a + b), which is concave
        return tape.affine(inverse, rest.reshape(top.shape), factor.reshape(top.shape))
    return product(tape, top, inverse)


def product(tape: Tape, first: Ints, second: Ints) -> Ints:
    first, second = np.broadcast_arrays(first, second)
    shape, first, second = first.shape, first.flatten(), second.flatten()
    ends = [
        a[first] * b[second] for a in (tape.lower, tape.upper) for b in (tape.lower, tape.upper)
    ]
    whole = tape.whole[first] & tape.whole[second]
    is_swapped = tape.is_constant(second) & ~tape.is_constant(first)
    first, second = np.where(is_swapped, second, first), np.where(is_swapped, first, second)
    result = first.copy()
    if (now := tape.is_constant(first)).any():
        result[now] = tape.affine(second[now], tape.lower[first[now]])
    if (is_square := ~now & (first == second) & ~tape.is_binary(first)).any():
        result[is_square] = power(tape, first[is_square], 2.0)
    if (now := ~now & (first != second)).any():
        result[now] = _product(tape, among(shape, now), first[now], second[now])
    return tape.narrow(result, np.min(ends, axis=0), np.max(ends, axis=0), whole).reshape(shape)


def _product(tape: Tape, at: Flags, first: Ints, second: Ints) -> Ints:
    """A factor made of binaries is multiplied out: McCormick's rows are exact for each of them."""

    def effort(nodes: Ints) -> Floats:
        forms = tape.arguments(nodes).forms
        is_of_binaries = ~forms.some(~tape.is_binary(forms.nodes))
        terms = np.where(is_of_binaries, forms.counts, np.inf)
        return np.where(tape.is_binary(nodes), terms.clip(max=1.5), terms)

    efforts = effort(first), effort(second)
    is_swapped, least = efforts[1] < efforts[0], np.minimum(*efforts)
    first, second = np.where(is_swapped, second, first), np.where(is_swapped, first, second)
    result = first.copy()
    if (now := (least == 1.5) | (least == np.inf)).any():
        result[now] = _mccormick(tape, among(at.shape, now, at), first[now], second[now])
    if (now := ~now).any():
        forms, other = tape.expand(first[now]), second[now]
        places = among(at.shape, now, at) if (forms.counts == 1).all() else None
        terms = _times_binary(tape, places, forms.nodes, other.repeat(forms.counts))
        opened = tape.store(replace(forms, nodes=terms, constant=np.zeros(len(forms))))
        result[now] = tape.add(opened, other, forms.constant)
    return result


def _times_binary(tape: Tape, at: Flags | None, leaf: Ints, other: Ints) -> Ints:
    at = np.ones(len(leaf), dtype=bool) if at is None else at
    result, is_open = leaf.copy(), np.ones(len(leaf), dtype=bool)
    if len(steps := np.flatnonzero(tape.kind[leaf] == Kind.STEP)):
        # As in where(load > cap, load - cap, 0), which is a positive part.
        gap = tape.argument[leaf[steps]]
        is_multiple, factor, rest = _as_multiple(tape, other[steps], gap)
        if len(done := steps[is_multiple]):
            is_open[done] = False
            shaped = at.shape if is_multiple.sum() == at.size else (-1,)
            excess = positive_part(tape, gap[is_multiple].reshape(shaped)).ravel()
            jump = tape.affine(leaf[done], rest[is_multiple])
            result[done] = tape.add(jump, excess, factor[is_multiple])
    if not is_open.any():
        return result
    forms = tape.expand(other[is_open])
    is_foreign = (forms.nodes >= len(tape.variables)) | ~tape.is_binary(forms.nodes)
    is_shared = (forms.counts <= 1) | ~forms.some(is_foreign) & (
        leaf[is_open] < len(tape.variables)
    )
    if (now := among(is_open.shape, is_shared, is_open)).any():
        forms = forms.take(is_shared)
        pairs = _pairs(tape, leaf[now].repeat(forms.counts), forms.nodes)
        opened = tape.store(replace(forms, nodes=pairs, constant=np.zeros(len(forms))))
        result[now] = tape.add(opened, leaf[now], forms.constant)
    if (now := is_open & ~now).any():
        result[now] = _mccormick(tape, among(at.shape, now, at), leaf[now], other[now])
    return result


def _pairs(tape: Tape, binary: Ints, other: Ints) -> Ints:
    """Products of two leaves, which all scenarios share."""
    keys = (np.minimum(binary, other) << 32) | np.maximum(binary, other)
    keys, back = np.unique(keys, return_inverse=True)
    low, high = keys >> 32, keys & 0xFFFFFFFF
    known = tape.made.setdefault(Kind.PRODUCT, {})
    result = np.array([known.get(key, -1) for key in keys.tolist()], dtype=np.int64)
    result[low == high] = low[low == high]
    for flag, gain in ((low, high), (high, low)):
        are_best = (tape.kind[low] == Kind.BEST) & (tape.kind[high] == Kind.BEST)
        if len(at := np.flatnonzero(are_best & (result < 0) & tape.is_binary(flag))):
            at = at[_covers(tape.entries_of(flag[at]), tape.entries_of(gain[at]))]
            result[at] = gain[at]  # "any is open" times the best that is
    if (is_new := result < 0).any():
        result[is_new] = _mccormick(tape, is_new, low[is_new], high[is_new])
        known.update(zip(keys[is_new].tolist(), result[is_new].tolist(), strict=True))
    return result[back]


def _covers(outer: Forms, inner: Forms) -> Flags:
    wanted, there = ((forms.rows << 32) | forms.nodes for forms in (inner, outer))
    return ~inner.some(~np.isin(wanted, there))


def _mccormick(tape: Tape, at: Flags, first: Ints, second: Ints) -> Ints:
    given: Arguments = tape.arguments(np.stack([first, second], axis=-1))
    ranges = (given.lower, given.upper)
    ends = np.array([a[::2] * b[1::2] for a in ranges for b in ranges])
    values = ends.min(axis=0), ends.max(axis=0), given.whole[::2] & given.whole[1::2]
    return tape.atoms(Kind.PRODUCT, at, given, values, 2)


def _as_multiple(tape: Tape, nodes: Ints, of: Ints) -> tuple[Flags, Floats, Floats]:
    """Which of the nodes are a factor times the other one plus a constant; and those two."""
    forms, base = tape.expand(nodes), tape.expand(of)
    weight = base.first_terms()[1]
    factor = forms.first_terms()[1] / np.where(weight == 0, 1.0, weight)
    scaled = base.scaled(-factor)
    rest = Forms.of_terms(
        np.append(forms.rows, scaled.rows),
        np.append(forms.nodes, scaled.nodes),
        np.append(forms.weights, scaled.weights),
        forms.constant + scaled.constant,
    )
    is_rounding = np.abs(rest.constant) <= 1e-13 * np.abs(forms.constant)
    return rest.counts == 0, factor, np.where(is_rounding, 0.0, rest.constant)
