"""Takes the parts of the paper's frame out of the search, to show what each is worth."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any
from unittest import mock

from lbmc.search.guarded_phase import GuardedPhase
from lbmc.solvers.local_search.moves import Moves

_FIXED_SCENARIOS = 3200


def no_neighbourhoods() -> Any:
    """A walk may go anywhere. κ still sets its temperature."""
    place = Moves.place

    def unconfined(moves: Moves, x: Any, subproblem: Any, *more: Any) -> None:
        within = subproblem.within and dataclasses.replace(subproblem.within, radius=len(x))
        place(moves, x, dataclasses.replace(subproblem, within=within), *more)

    return mock.patch.object(Moves, "place", unconfined)


def no_fresh_samples() -> Any:
    """Every level of a phase works on the first scenarios of one sample."""
    draw: Any = functools.lru_cache(1)(
        functools.partial(GuardedPhase.sample, count=_FIXED_SCENARIOS)
    )
    first = functools.lru_cache(1)(lambda phase, count: draw(phase)[:count])
    return mock.patch.object(
        GuardedPhase, "sample", lambda p, n: first(p, min(n, _FIXED_SCENARIOS))
    )


def no_exclusions() -> Any:
    return mock.patch.object(GuardedPhase, "_bars", lambda *_: ())


WITHOUT: dict[str, list[Callable[[], Any]]] = {
    "the whole frame": [],
    "no neighbourhoods": [no_neighbourhoods],
    "no fresh samples": [no_fresh_samples],
    "no exclusions": [no_exclusions],
    "none of the three": [no_neighbourhoods, no_fresh_samples, no_exclusions],
}
