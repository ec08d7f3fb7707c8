"""The size of the batches, when the caller gives only the time.

A larger batch fits its accidents less, but its solver gets less far. Pilot batches, which no
estimate uses, find where the two together leave the least gap.
"""

import math
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from lbmc.base import doubts
from lbmc.base.arrays import Ones
from lbmc.base.budget import active_budget, require_time, spending, while_time_lasts
from lbmc.base.seeds import stream
from lbmc.errors import InputError, InputWarning
from lbmc.model.problem import has_quick_oracle
from lbmc.model.subproblem import Subproblem
from lbmc.saa.backends import choose_backend
from lbmc.saa.batch import solve_batch
from lbmc.saa.design import Design
from lbmc.saa.rounds import Sampler, first_round
from lbmc.search.mip_descent import is_clearly_better
from lbmc.solvers.enumeration import MOST_ENUMERATED, TooMany, list_decisions

KEY = "saa scenarios"

_GROWTH, _MOST_PILOTS, _FEWEST = 4, 4, 10
_PILOT_SHARE = 0.4
"""Of the time that a batch will have. A size that does well in it leaves room for twice as much."""

_NEGLIGIBLE = 1e-4

_BEYOND_DOUBT = 2.0
"""A time that is foretold from one call may be off by this factor."""


class Pilot(NamedTuple):
    """The relative gap that it left; infinite if it got no bound. `luck` may have added to it."""

    gap: float
    is_solved: bool = False
    luck: float = 0.0


def sized(sampler: Sampler, candidate: Ones, design: Design) -> tuple[Sampler, Ones]:
    """Unless the candidate was given, a pilot's solution takes its place if it is better.

    A resumed run keeps the size of the batches that it has.
    """
    run, stored = sampler.run, sampler.run.checkpoint.keys_from
    is_free = design.sizes_batches and sampler.time_limit is not None and sampler.backend.proves
    if not stored(KEY) and (not is_free or stored("saa batch")):
        return sampler, candidate
    may_switch = design.search is not None and not sampler.has_reliability
    size, ones = run.remember(KEY, lambda: _try_sizes(sampler, candidate, may_switch))
    if (resized := _with_size(sampler, size)) is None:  # a pilot has refuted the trace
        backend = choose_backend(sampler.job, sampler.options, sampler.options.scenarios)
        resized = replace(sampler, backend=backend)
    return resized, tuple(ones)


def within_reach(sampler: Sampler, candidate: Ones) -> Sampler:
    """Enumeration proves nothing until it ends. If it cannot, the time goes to the local claim."""
    backend, costs, run = sampler.backend, sampler.job.costs, sampler.run
    is_timed = sampler.time_limit is not None and not run.checkpoint.keys_from("saa batch")
    if backend.bounds_as_it_goes or not (backend.proves and is_timed):
        return sampler
    with suppress(TooMany), while_time_lasts():
        count = sum(
            map(len, list_decisions(run.problem, Subproblem(scenarios=None), MOST_ENUMERATED))
        )
        sample = costs.sample(
            stream(run.seed, "saa pace"), first_round(sampler.options, sampler.split)[1]
        )
        seconds = math.inf
        for _ in range(2):  # a first call may compile
            began = time.monotonic()
            costs.recourse(costs.decision(candidate), sample)
            seconds = min(
                seconds, count * (time.monotonic() - began) * math.ceil(2 / run.workers.count)
            )
        if seconds > _BEYOND_DOUBT * active_budget().remaining():
            message = f"there will be no gap: to enumerate two batches takes about {seconds:.0f} s"
            warnings.warn(message, InputWarning, 1)
            return replace(sampler, backend=replace(backend, has_the_time=False))
    return sampler


def _with_size(sampler: Sampler, size: int) -> Sampler | None:
    try:
        backend = choose_backend(sampler.job, sampler.options, size)
    except InputError:  # too large for the back end that was asked for
        return None
    if not backend.proves:
        return None
    return replace(sampler, options=replace(sampler.options, scenarios=size), backend=backend)


def _try_sizes(sampler: Sampler, candidate: Ones, may_switch: bool) -> tuple[int, Ones]:
    costs, rivals = sampler.job.costs, list[tuple[int, Ones]]()
    turns = math.ceil(sampler.options.batches / sampler.run.workers.count)
    seconds = _PILOT_SHARE * active_budget().remaining() / (turns + 1)

    def pilot(size: int) -> Pilot:
        if (trial := _with_size(sampler, size)) is not None:
            sampler.run.report(f"trying a batch of {size}")
            with spending(active_budget().at_most(seconds)), while_time_lasts():
                record = solve_batch(sampler.run.problem, trial.pilot(candidate))
                if record.doubt is not None and _with_size(sampler, size) is None:
                    doubts.report([f"there is no gap, as {record.doubt}"])
                rivals.extend([] if record.best is None else [(size, record.best)])
                if record.bound is not None:
                    gap, scale = record.cost - record.bound, abs(record.cost) or 1.0
                    # Where the gap is small, cost and bound move together, and luck is less.
                    luck = min(2 * math.sqrt(record.variance / size), gap / 4) / scale
                    return Pilot(gap / scale, record.optimal, luck + _NEGLIGIBLE)
        return Pilot(math.inf)

    size = choose_size(int(sampler.options.scenarios), pilot)
    if may_switch and has_quick_oracle(costs.problem):
        rng = stream(sampler.run.seed, "saa pilots")
        with spending(active_budget().at_most(seconds)), while_time_lasts():
            for count, rival in sorted(rivals, reverse=True):
                require_time()
                x, sample = costs.decision(rival), costs.sample(rng, _GROWTH * count)
                if is_clearly_better(costs, x, costs.decision(candidate), sample):
                    candidate = rival
    return (size if _with_size(sampler, size) else size // 2), candidate


def choose_size(first: int, pilot: Callable[[int], Pilot]) -> int:
    """A larger batch that is solved is better, whatever its luck."""
    size, best = first, pilot(first)
    larger = best
    for _ in range(_MOST_PILOTS - 1 if best.gap < math.inf else 0):
        larger = pilot(_GROWTH * size)
        if not larger.is_solved and larger.gap > best.gap + best.luck:
            break
        if max(best.gap, larger.gap) <= _NEGLIGIBLE:
            return _GROWTH * size
        size, best = _GROWTH * size, larger
    while size <= first and not best.is_solved and size // _GROWTH >= _FEWEST:
        smaller = pilot(size // _GROWTH)
        if smaller.gap + smaller.luck > best.gap:
            break
        size, best, larger = size // _GROWTH, smaller, best
    if best.gap == math.inf:
        return first
    return 2 * size if best.is_solved or larger.gap < math.inf else size
