"""Maxima of nodes, each in the form that keeps a cost convex wherever it can be."""

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np

from lbmc.base.arrays import Flags, Floats, Ints
from lbmc.tracing.graph.forms import Forms, by_segment
from lbmc.tracing.graph.tape import Arguments, Kind, Tape

_MANY = 100_000
"""To copy more entries than this costs more than a needless atom for a lone one."""


def two_valued(tape: Tape, forms: Forms) -> tuple[Flags, Ints, Floats, Floats]:
    """Which forms rest on one binary leaf at most; that leaf; and their values at 0 and at 1."""
    leaf, weight = forms.first_terms()
    is_so = (forms.counts == 0) | ((forms.counts == 1) & tape.is_binary(leaf))
    return is_so, leaf, forms.constant, forms.constant + weight


def switched(tape: Tape, leaf: Ints, at_zero: Any, at_one: Any) -> Ints:
    """The nodes that take these values as a binary leaf is 0 or 1."""
    at_zero, at_one = np.asarray(at_zero, dtype=float), np.asarray(at_one, dtype=float)
    if (is_itself := (at_zero == 0) & (at_one == 1)).all():
        return leaf
    return np.where(is_itself, leaf, tape.affine(leaf, at_one - at_zero, at_zero))


def among(shape: tuple[int, ...], flags: Flags, within: Flags | None = None) -> Flags:
    """The places in an array of these `flags`, which may be those of a part of it."""
    if within is None:
        return flags.reshape(shape)
    places = np.zeros(shape, dtype=bool)
    places[within] = flags
    return places


def maximum(tape: Tape, parts: Ints) -> Ints:
    """Along the last axis."""
    shape, width = parts.shape[:-1], parts.shape[-1]
    if width == 1 or not parts.size:
        return parts[..., 0]
    if tape.is_binary(parts).all():
        return any_of(tape, parts)
    if width == 2 and tape.is_constant(parts).any(axis=-1).all():
        result = _larger(tape, parts[..., 0], parts[..., 1])
    else:
        given = tape.arguments(parts)
        values: list[Any]
        is_simple, *values = two_valued(tape, given.forms)
        if is_simple.all():
            result = _best_switch(tape, shape, *(part.reshape(-1, width) for part in values))
        elif width == 2:
            result = _larger(tape, parts[..., 0], parts[..., 1])
        else:
            result = _greatest(tape, np.ones(shape, dtype=bool), given, width).reshape(shape)
    lower, upper = tape.lower[parts].max(axis=-1), tape.upper[parts].max(axis=-1)
    return tape.narrow(result, lower, upper, tape.whole[parts].all(axis=-1))


def positive_part(tape: Tape, nodes: Ints) -> Ints:
    return maximum(tape, np.stack([nodes, np.full(nodes.shape, tape.constants(0.0))], axis=-1))


def any_of(tape: Tape, flags: Ints) -> Ints:
    """Along the last axis."""
    shape, width = flags.shape[:-1], flags.shape[-1]
    counts = np.full(int(np.prod(shape)), width)
    result = best(tape, shape, counts, flags.ravel(), np.ones(flags.size))
    if (least := range_of_count(tape, flags)[0]).any():
        return np.where(least > 0, tape.constants(1.0), result)
    return result


def range_of_count(tape: Tape, nodes: Ints) -> tuple[Floats, Floats]:
    """What the first stage's rows say of the sums along the last axis."""
    limits = np.empty((*nodes.shape[:-1], 2))
    limits[...] = (0.0 if tape.is_binary(nodes).all() else -np.inf), np.inf
    if nodes.size <= 4 * len(tape.variables) and (nodes < len(tape.variables)).all():
        for place in np.ndindex(nodes.shape[:-1]):
            least, most = tape.domain.range_of_sum(nodes[place])
            limits[place] = max(least, limits[place][0]), most
    return limits[..., 0], limits[..., 1]


def best(
    tape: Tape,
    shape: tuple[int, ...],
    counts: Ints,
    flags: Ints,
    gains: Floats,
    few: Ints | None = None,
) -> Ints:
    """For each run of `counts` binary nodes, the greatest gain of those that are 1, or else 0.

    Millions of flags are not looked at one by one, if they are known to be `few` a few.
    """
    forms, floor = Forms(counts, flags, gains, np.zeros(len(counts))), np.zeros(len(counts))
    used = flags if few is None else few
    if tape.is_constant(used).any():
        floor = by_segment(np.maximum, gains * tape.lower[flags], counts, 0.0)
        forms = replace(forms, weights=gains - floor.repeat(counts))
        forms = forms.with_terms((forms.weights > 0) & (tape.upper[flags] > 0))
    leaf, gain = forms.first_terms()
    if (is_open := forms.counts > (len(flags) < _MANY)).any():
        forms = forms.take(is_open)
        if tape.height[used].any():
            forms = replace(forms, nodes=as_leaves(tape, forms.nodes))
        least, most = forms.constant, by_segment(np.maximum, forms.weights, forms.counts, 0.0)
        whole = most == np.rint(most)
        if whole.any() and forms.weights.min() < most.max():
            whole &= whole.all() and ~forms.some(forms.weights != np.rint(forms.weights))
        given = Arguments(forms, least, most, whole)
        leaf[is_open] = tape.atoms(Kind.BEST, among(shape, is_open), given, (least, most, whole))
        gain[is_open] = 1.0
    return switched(tape, leaf, floor, floor + gain).reshape(shape)


def as_leaves(tape: Tape, nodes: Ints) -> Ints:
    """A form gets a leaf of its own: the maximum of itself alone."""
    distinct, back = np.unique(nodes, return_inverse=True)
    if (is_form := tape.height[distinct] > 0).any():
        given = tape.arguments(distinct[is_form])
        leaf, weight = given.forms.first_terms()
        is_new = (given.forms.counts != 1) | (weight != 1) | (given.forms.constant != 0)
        is_new |= ~tape.is_binary(leaf)
        new = given.take(is_new)
        leaf[is_new] = tape.atoms(Kind.MAXIMUM, is_new, new, (new.lower, new.upper, new.whole))
        distinct[is_form] = leaf
    return distinct[back].reshape(nodes.shape)


def complemented(tape: Tape, flags: Ints, which: Flags) -> Ints:
    if which.any():
        distinct, back = np.unique(flags[which], return_inverse=True)
        flags = flags.copy()
        flags[which] = tape.affine(distinct, -1.0, 1.0)[back]
    return flags


def _best_switch(
    tape: Tape, shape: tuple[int, ...], leaf: Ints, at_zero: Floats, at_one: Floats
) -> Ints:
    floor = np.minimum(at_zero, at_one).max(axis=1)
    gains = np.maximum(at_zero, at_one) - floor[:, None]
    used = gains > 0
    flags = complemented(tape, leaf[used], (at_zero > at_one)[used])
    gained = best(tape, shape, used.sum(axis=1), flags, gains[used])
    return tape.affine(gained, 1.0, floor.reshape(shape))


def _greatest(tape: Tape, at: Flags, parts: Arguments, width: int) -> Ints:
    lower, upper = parts.lower.reshape(-1, width), parts.upper.reshape(-1, width)
    floor = lower.max(axis=1)
    matters = upper > floor[:, None]
    matters[np.arange(len(floor)), lower.argmax(axis=1)] = True
    values = floor, upper.max(axis=1), parts.whole.reshape(-1, width).all(axis=1)
    return tape.atoms(Kind.MAXIMUM, at, parts.take(matters.ravel()), values, matters.sum(axis=1))


def _larger(tape: Tape, first: Ints, second: Ints) -> Ints:
    """As one of the two, plus the positive part of a difference that is convex if either way is.

    So `stock - minimum(stock, demand)` cancels down to a positive part, which is convex.
    """
    shape, first, second = first.shape, first.ravel(), second.ravel()
    gap = tape.arguments(tape.add(first, second, -1.0))
    result = np.where(gap.lower >= 0, first, second)
    is_open = (gap.lower < 0) & (gap.upper > 0)
    is_simple, leaf, at_zero, at_one = two_valued(tape, gap.forms)
    if (now := is_open & is_simple).any():
        excess = switched(tape, leaf[now], at_zero[now].clip(0), at_one[now].clip(0))
        result[now] = tape.add(second[now], excess)
        is_open &= ~now
    forms, kinds = gap.forms, tape.kind[gap.forms.nodes]
    if (now := is_open & is_of_one_best(tape, forms)).any():
        # As in `minimum(distance[opened].min(), limit)`: the best of what is better than that.
        is_turned = forms.take(now).weights < 0
        gains, _ = gains_of(tape, forms.take(now).scaled(np.where(is_turned, -1.0, 1.0)))
        excess = best(
            tape, shape if now.all() else (len(gains),), gains.counts, gains.nodes, gains.weights
        )
        result[now] = tape.add(np.where(is_turned, first[now], second[now]), excess.ravel())
        is_open &= ~now
    rises = falls = is_other = np.zeros(len(first), dtype=bool)
    if (kinds != Kind.VARIABLE).any():
        rises = forms.some((kinds == Kind.MAXIMUM) & (forms.weights > 0))
        falls = forms.some((kinds == Kind.MAXIMUM) & (forms.weights < 0))
        is_other = forms.some(kinds > Kind.MAXIMUM)
    is_one_sided = (rises != falls) & ~is_other
    is_turned = np.where(is_one_sided, falls, tape.is_constant(first))
    has_constant = tape.is_constant(first) | tape.is_constant(second)
    if (now := is_open & ((rises & falls) | is_other) & ~has_constant).any():
        pairs = tape.arguments(np.stack([first[now], second[now]], axis=-1))
        result[now] = _greatest(tape, among(shape, now), pairs, 2)
        is_open &= ~now
    if is_open.any():
        gap, is_turned = gap.take(is_open), is_turned[is_open]
        base = np.where(is_turned, first[is_open], second[is_open])
        excess = _excess(tape, among(shape, is_open), _turned(gap, is_turned))
        result[is_open] = tape.add(base, excess)
    return result.reshape(shape)


def is_of_one_best(tape: Tape, forms: Forms) -> Flags:
    return (forms.counts == 1) & (tape.kind[forms.first_terms()[0]] == Kind.BEST)


def gains_of(tape: Tape, forms: Forms) -> tuple[Forms, Floats]:
    """For forms that rise with one best: the entries that lift them above zero, and by how much.

    Also how near to zero any entry brings each.
    """
    entries = tape.entries_of(forms.nodes).scaled(forms.weights)
    gains = entries.weights + forms.constant.repeat(entries.counts)
    nearest = by_segment(np.minimum, np.abs(gains), entries.counts, np.inf)
    return replace(entries, weights=gains).with_terms(gains > 0), nearest


def _turned(gap: Arguments, which: Flags) -> Arguments:
    if not which.any():
        return gap
    lower, upper = np.where(which, -gap.upper, gap.lower), np.where(which, -gap.lower, gap.upper)
    return Arguments(gap.forms.scaled(np.where(which, -1.0, 1.0)), lower, upper, gap.whole)


def _excess(tape: Tape, at: Flags, gap: Arguments) -> Ints:
    """The positive parts. Those of a form and of its negative share an atom."""
    is_negative = gap.forms.first_terms()[1] < 0
    key = fingerprint(_turned(gap, is_negative).forms)
    if key not in tape.made:
        tape.made[key] = _new_excess(tape, at, gap), is_negative
    excess, was_negative = tape.made[key]
    if (differs := is_negative != was_negative).any():
        return tape.add(excess, tape.store(gap.forms), differs)
    return excess


def fingerprint(forms: Forms) -> bytes:
    digest = hashlib.sha1(usedforsecurity=False)
    for part in (forms.counts, forms.nodes, forms.weights, forms.constant + 0.0):
        digest.update(np.ascontiguousarray(part).data)
    return digest.digest()


def _new_excess(tape: Tape, at: Flags, gap: Arguments) -> Ints:
    forms, count = gap.forms, len(gap.forms)
    gate, when_shut = _common_gate(tape, forms), np.zeros(count)
    if (is_gated := (gate >= 0) & (forms.constant != 0)).any():
        # The perspective: a room that is open by a tenth offers a tenth of its hours.
        when_shut = forms.constant.clip(0) * is_gated
        forms = Forms.of_terms(
            np.append(forms.rows, np.flatnonzero(is_gated)),
            np.append(forms.nodes, gate[is_gated]),
            np.append(forms.weights, forms.constant[is_gated]),
            np.where(is_gated, 0.0, forms.constant),
        )

    def with_zeros(values: Any) -> Any:
        return np.stack([values, np.zeros_like(values)], axis=1).ravel()

    pairs = Forms(with_zeros(forms.counts), forms.nodes, forms.weights, with_zeros(forms.constant))
    given = Arguments(pairs, with_zeros(gap.lower), with_zeros(gap.upper), gap.whole.repeat(2))
    excess = tape.atoms(Kind.MAXIMUM, at, given, (np.zeros(count), gap.upper, gap.whole), 2)
    if when_shut.any():
        return tape.add(excess, tape.affine(gate.clip(0), -when_shut, when_shut))
    return excess


def _common_gate(tape: Tape, forms: Forms) -> Ints:
    """For each form, a binary whose being zero makes all its terms zero; or -1."""
    if tape.domain.gates.max() < 0:
        return np.full(len(forms), -1)
    gates = np.append(tape.domain.gates, -1)[forms.nodes.clip(max=len(tape.variables))]
    least = by_segment(np.minimum, gates, forms.counts, -1)
    return np.where(least == by_segment(np.maximum, gates, forms.counts, -1), least, -1)
