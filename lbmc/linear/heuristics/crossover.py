"""A local search for integer recourse that continuous variables reach, where cuts say little.

It moves one or two of the variables that the recourse sees, and lets the first stage's MIP put the
rest right. Then it merges its best decisions: the extensive form is small once the integers on
which their second stages agree are fixed.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack, vstack

from lbmc.base import incumbents
from lbmc.base.arrays import Decision, Floats, Ints
from lbmc.base.budget import share, spending, while_time_lasts
from lbmc.linear.completion import Completer, Completion
from lbmc.linear.formulation import extensive_program
from lbmc.linear.subproblem import LinearSubproblem
from lbmc.model.subproblem import OPTIMALITY_TOLERANCE
from lbmc.solvers.checked.program import Program

_SWEEPS, _MOST_MOVES = 6, 100
"""A sweep tries so many moves of one variable, and as many of two. Later sweeps seldom gain."""

_LEAST_STEP, _FIRST_WIDTH = 0.02, 0.05
"""Of a random step, and of the box that `_refine` begins with, in spans of a variable."""

_INSISTENCE, _THRIFT = 10.0, 1e-3
"""Weights in `_nearest`: keep the move, then disturb little else, and only then save money."""

_MOST_FREE_INTEGERS, _NODES = 2500, 100
"""They keep the MIP of a crossover to about a second."""

_COARSE_SCENARIOS = 40
"""Enough to find the right binaries, at a fraction of the cost."""


def improved_on_a_sample(
    subproblem: LinearSubproblem, x: Decision, rng: np.random.Generator
) -> Decision:
    """After one sweep on a few of the scenarios, if they are many."""
    batch = subproblem.batch
    if len(batch) < 2 * _COARSE_SCENARIOS:
        return x
    drawn = rng.multinomial(_COARSE_SCENARIOS, batch.weights)
    few = subproblem.on(batch.part(np.flatnonzero(drawn), drawn[drawn > 0].astype(float)))
    with spending(share(1 / 2)):
        return [x, *itertools.islice(CrossoverSearch(few).run(x, rng), 2)][-1]


class CrossoverSearch:
    def __init__(self, subproblem: LinearSubproblem) -> None:
        self._subproblem, self._stage, size = subproblem, subproblem.stage, subproblem.size
        first, programs = subproblem.first, subproblem.programs
        self._first, self._whole = first, extensive_program(subproblem)
        self._completer = Completer(
            subproblem.recourse, subproblem.batch, subproblem.objective, compiled=True
        )
        seen = (p.matrix.indices[p.matrix.indices < size] for p in programs)
        priced = (np.flatnonzero(p.cost[:size]) for p in programs)
        linked = np.unique(np.concatenate([*seen, *priced])).astype(np.int64)
        self._linked = linked[first.lower[linked] < first.upper[linked]]
        self._found: list[Completion] = []
        self._tried: set[bytes] = set()
        self._width = _FIRST_WIDTH

    def run(self, start: Decision, rng: np.random.Generator) -> Iterator[Decision]:
        """The refined start, then the best after each sweep, with some time left to value it.

        `start` may lie outside the region.
        """
        before = math.inf
        for sweep in range(_SWEEPS if len(self._linked) else 1):
            with spending(share(3 / 4)), while_time_lasts():
                if sweep:
                    self._sweep(rng)
                elif self._try(self._nearest(start.astype(float), self._linked[:0])):
                    self._refine(self._found[0])
            cost = self._found[0].cost if self._found else math.inf
            if cost == math.inf or cost >= before - OPTIMALITY_TOLERANCE * abs(cost):
                return
            before = cost
            yield self._found[0].x

    def _sweep(self, rng: np.random.Generator) -> None:
        with spending(share(4 / 5)), while_time_lasts():
            for kind, moved in self._moves(rng):
                if self._try(self._nearest(self._target(kind, moved, rng), moved), races=True):
                    self._merge(1)
            # As in differential evolution: good decisions differ in the directions that are flat.
            for _ in range(15 * (len(self._found) > 2)):
                one, other = rng.choice([found.x for found in self._found[:8]], 2, replace=False)
                target = self._found[0].x + rng.uniform(0.3, 1.0) * (one - other)
                self._try(self._nearest(target, self._linked[:0]), races=True)
        self._merge(len(self._found))
        self._refine(self._found[0])
        # A leap lands short of what its integers are worth, so the runner-up gets its chance too.
        whole = self._first.integer
        for other in [one for one in self._found if (one.x != self._found[0].x)[whole].any()][:1]:
            self._refine(other)

    def _moves(self, rng: np.random.Generator) -> list[tuple[str, Ints]]:
        """Some kinds of move for each variable and for pairs of them, in random order."""
        linked = self._linked
        kinds = ("down", "up", "step", "step")
        singles = [(kind, linked[[at]]) for at in range(len(linked)) for kind in kinds]
        drawn = (
            np.unique(np.sort(rng.choice(linked, (2 * _MOST_MOVES, 2))), axis=0) if singles else ()
        )
        pairs = [rng.permutation(pair) for pair in drawn if pair[0] != pair[1]]
        doubles = [(kind, pair) for pair in pairs for kind in ("swap", "step")]
        some = [(part, rng.permutation(len(part))[:_MOST_MOVES]) for part in (singles, doubles)]
        moves = [part[at] for part, places in some for at in places]
        return [moves[at] for at in rng.permutation(len(moves))]

    def _target(self, kind: str, moved: Ints, rng: np.random.Generator) -> Floats:
        """Where a move takes the best decision. What one of a pair gains, the other loses."""
        target, first = self._found[0].x.astype(float), self._first
        if kind == "swap":
            target[moved] = target[moved[::-1]]
        else:
            anywhere = rng.choice((-1, 1)) * _LEAST_STEP ** rng.random()
            size = {"down": -1.0, "up": 1.0}.get(kind, anywhere)
            step = size * self._spans(target)[moved[0]]
            step = np.sign(step) * np.ceil(abs(step)) if first.integer[moved].any() else step
            at, low, high = (side[moved[0]] for side in (target, first.lower, first.upper))
            target[moved] += (np.clip(at + step, low, high) - at) * np.array([1, -1])[: len(moved)]
        return target.clip(first.lower, first.upper)

    def _spans(self, x: Floats) -> Floats:
        """How far it makes sense to move each variable."""
        usual = np.abs(x[self._linked]).max(initial=0.0) or 1.0
        spans = np.minimum(self._first.upper - self._first.lower, 2 * usual)
        return np.where(self._first.integer | (spans <= 0), np.maximum(spans, 1.0), spans)

    def _nearest(self, target: Floats, moved: Ints) -> Decision | None:
        """The cheapest of the region's decisions that look most like `target` to the recourse."""
        first, linked, count = self._first, self._linked, 2 * len(self._linked)
        weights = np.where(np.isin(linked, moved), _INSISTENCE, 1.0) / self._spans(target)[linked]
        thrift = _THRIFT * first.cost / (np.abs(first.cost * self._spans(target)).max() or 1.0)
        program = Program(
            cost=np.concatenate([thrift, weights, weights]) / _THRIFT,
            lower=np.append(first.lower, np.zeros(count)),
            upper=np.append(first.upper, np.full(count, np.inf)),
            matrix=self._with_misses,
            row_lower=np.append(first.row_lower, target[linked]),
            row_upper=np.append(first.row_upper, target[linked]),
            integer=np.append(first.integer, np.zeros(count, dtype=bool)),
        )
        values = self._subproblem.lazy.solve(program, quick=True, node_limit=_NODES).values
        return None if values is None else self._stage.decision_at(values)

    @cached_property
    def _with_misses(self) -> csr_array:
        """The first stage's rows, and one for each linked variable with what it misses by."""
        matrix, unit = self._first.matrix, eye_array(len(self._linked))
        own = hstack([matrix, csr_array((matrix.shape[0], 2 * len(self._linked)))])
        misses = hstack([eye_array(matrix.shape[1], format="csr")[self._linked], unit, -unit])
        return vstack([own, misses], format="csr")

    def _try(self, x: Decision | None, *, races: bool = False) -> bool:
        """Whether it is the best so far."""
        if x is None or x.tobytes() in self._tried or not self._subproblem.admits(x):
            return False
        self._tried.add(x.tobytes())
        best = self._found[0] if self._found and races else None
        if (found := self._completer.complete(x, best)) is None:
            return False
        self._found = sorted([*self._found, found], key=lambda one: one.cost)[:_MOST_MOVES]
        if found is self._found[0]:
            incumbents.report(x)
        return found is self._found[0]

    def _merge(self, most: int) -> None:
        if self._found:
            self._try(self._best_between(self._found[:most]))

    def _refine(self, best: Completion) -> None:
        """Merge a decision with two corners of a box around it, as wide as stays quick to solve."""
        first, linked = self._first, self._linked
        for _ in range(_SWEEPS):
            step = np.zeros(len(best.x))
            step[linked] = (self._width * self._spans(best.x.astype(float)))[linked]
            corners = (best.x + side * step * ~first.integer for side in (-1, 1))
            tried = (self._completer.complete(x.clip(first.lower, first.upper)) for x in corners)
            ranked = [best, *(one for one in tried if one is not None)]
            moving = (
                np.ptp([one.point[np.flatnonzero(self._whole.integer)] for one in ranked], axis=0)
                > 0.5
            )
            self._width *= np.clip(0.8 * _MOST_FREE_INTEGERS / max(moving.sum(), 1), 0.2, 2.0)
            if moving.sum() <= _MOST_FREE_INTEGERS:
                if not self._try(self._best_between(ranked)):
                    return
                best = self._found[0]

    def _best_between(self, ranked: Sequence[Completion]) -> Decision | None:
        whole, start = self._whole, ranked[0].point
        best, *others = (np.pad(one.point, (0, len(whole.cost) - len(start))) for one in ranked)
        is_held = whole.integer.copy()
        is_held[: len(self._first.cost)] = False
        room = is_held.sum() - _MOST_FREE_INTEGERS
        for other in others:
            agreed = is_held & (np.abs(other - best) < 0.5)
            is_held = agreed if agreed.sum() >= room else is_held
        held = replace(whole, integer=is_held).with_integers_at(np.rint(best))
        program = replace(held, integer=whole.integer)
        point = self._subproblem.lazy.solve(
            program, start=start, quick=True, node_limit=_NODES
        ).values
        return None if point is None else self._stage.decision_at(point)
