"""The cooling schedule. The neighbourhood's radius decides how hot it starts.

A problem's costs give no scale for a temperature, so one is named by the share of uphill moves
that it would take. Temperatures follow the work done, never the clock.
"""

from lbmc.solvers.local_search.metropolis import Metropolis

_STAGES = 40
_LEAST_STAGE = 40.0
_USUAL_RADIUS, _USUAL_ACCEPTANCE, _STEEPNESS = 8, 0.0015, 1.5
_COLD, _HOT = 0.001, 0.3
"""The acceptance at which cooling ends, and the most at which it begins."""

_HEATING = 1.5
_NEAR_THE_BOUNDARY = 0.75
_QUENCH = 0.2
"""The share of the stages that run at zero temperature."""

_QUENCH_SLACK = 0.5
_STALE_STAGES = 3


def anneal(walk: Metropolis, radius: int, work: float) -> None:
    """Take the plain gains; unless they lead to the boundary, heat, cool and quench."""
    stage = max(work / _STAGES, _LEAST_STAGE)
    history, stages = walk.history, max(round(work / stage), 2)
    left = _take_plain_gains(walk, radius, stage, stages)
    if not left:
        return
    room = max(radius - 2 * walk.moves.distance, min(radius, _USUAL_RADIUS))
    acceptance = min(_USUAL_ACCEPTANCE * (room / _USUAL_RADIUS) ** _STEEPNESS, _HOT)
    temperature = history.temperature_for(acceptance) if left > stages / 2 else 0.0
    while left and not walk.moves.is_admitted:
        temperature = _HEATING * temperature or history.temperature_for(_HOT)
        walk.run(temperature, stage)
        left -= 1

    last, stale = max(round(_QUENCH * left), 1), 0
    for remaining in range(left - last, 0, -1):
        met = len(walk.met)
        walk.run(temperature, stage)
        stale = stale + 1 if len(walk.met) == met else 0
        if stale == _STALE_STAGES:  # it has seen all that this temperature can show it
            last = 1
            break
        if 0 < (cold := history.temperature_for(_COLD)) < temperature:
            temperature *= (cold / temperature) ** (1 / remaining)
    for _ in range(last):
        walk.run(0.0, stage, slack=_QUENCH_SLACK * history.temperature_for(_COLD))


def _take_plain_gains(walk: Metropolis, radius: int, stage: float, left: int) -> int:
    """While each stage gains. Returns the stages left: none if it gained up to the boundary."""
    while left:
        before, left = walk.change, left - 1
        walk.run(0.0, stage, reach=max(radius - 1, 1))
        is_far = walk.moves.distance >= _NEAR_THE_BOUNDARY * radius
        if is_far and walk.change < 0 and walk.moves.is_admitted:
            return 0
        if not walk.change < before:
            break
    return left
