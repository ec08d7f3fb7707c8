"""The size of the batches, when the caller gives only the time.

A larger batch fits its accidents less, but its solver gets less far. Pilot batches, which no
estimate uses, find where the two together leave the least gap.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from lbmc.base.arrays import Ones
from lbmc.base.budget import active_budget, spending, while_time_lasts
from lbmc.errors import InputError
from lbmc.saa.backends import choose_backend
from lbmc.saa.batch import solve_batch
from lbmc.saa.rounds import Sampler

KEY = "saa scenarios"

_GROWTH, _MOST_PILOTS, _FEWEST = 4, 4, 10
_PILOT_SHARE = 0.4
"""Of the time that a batch will have. A size that does in it leaves room for twice as much."""

_LUCK = 1.15
"""One batch's gap may exceed another's by this factor without being worse."""

_NEGLIGIBLE = 1e-4


class Pilot(NamedTuple):
    """The relative gap that it left; infinite if it got no bound."""

    gap: float
    is_solved: bool


def sized(sampler: Sampler, candidate: Ones, *, is_free: bool) -> Sampler:
    """A resumed run keeps the size of the batches that it has."""
    run, stored = sampler.run, sampler.run.checkpoint.keys_from
    is_free &= sampler.time_limit is not None and sampler.backend.proves
    if not stored(KEY) and (not is_free or stored("saa batch")):
        return sampler
    size = run.remember(KEY, lambda: _best_size(sampler, candidate))
    return _with_size(sampler, size) or sampler


def _with_size(sampler: Sampler, size: int) -> Sampler | None:
    try:
        backend = choose_backend(sampler.job, sampler.options, size)
    except InputError:  # too large for the back end that was asked for
        return None
    if not backend.proves:
        return None
    return replace(sampler, options=replace(sampler.options, scenarios=size), backend=backend)


def _best_size(sampler: Sampler, candidate: Ones) -> int:
    turns = math.ceil(sampler.options.batches / sampler.run.workers.count)
    seconds = _PILOT_SHARE * active_budget().remaining() / (turns + 1)

    def pilot(size: int) -> Pilot:
        if (trial := _with_size(sampler, size)) is not None:
            sampler.run.report(f"trying a batch of {size}")
            with spending(active_budget().at_most(seconds)), while_time_lasts():
                record = solve_batch(sampler.run.problem, trial.pilot(candidate))
                if record.bound is not None:
                    gap = (record.cost - record.bound) / (abs(record.cost) or 1.0)
                    return Pilot(gap, record.optimal)
        return Pilot(math.inf, False)

    size = choose_size(int(sampler.options.scenarios), pilot)
    return size if _with_size(sampler, size) else size // 2


def choose_size(first: int, pilot: Callable[[int], Pilot]) -> int:
    """A larger batch that is solved is better, whatever its luck."""
    size, best = first, pilot(first)
    for _ in range(_MOST_PILOTS - 1 if best.gap < math.inf else 0):
        larger = pilot(_GROWTH * size)
        if not larger.is_solved and larger.gap > _LUCK * best.gap + _NEGLIGIBLE:
            break
        if max(best.gap, larger.gap) <= _NEGLIGIBLE:
            return _GROWTH * size
        size, best = _GROWTH * size, larger
    if size > first or best.is_solved:
        return 2 * size
    while not best.is_solved and size // _GROWTH >= _FEWEST:
        if _LUCK * (smaller := pilot(size // _GROWTH)).gap > best.gap:
            break
        size, best = size // _GROWTH, smaller
    return size if best.gap < math.inf else first
