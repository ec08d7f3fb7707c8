"""The course of one walk. The neighbourhood's radius decides how hot it starts.

A problem's costs give no scale for a temperature, so one is named by the share of uphill moves
that it would take. Temperatures follow the work done, never the clock.
"""

from lbmc.solvers.local_search.walk import Walk

_STAGES = 40
_LEAST_STAGE = 40.0
_QUENCH = 0.2
_COLD, _HOT = 0.001, 0.3
_USUAL_RADIUS, _USUAL_ACCEPTANCE = 8, 0.0015
_STEEPNESS = 1.5
_LAST_SLACK = 0.5
_HEATING = 1.5
_NEAR_THE_BOUNDARY = 0.75


def anneal(walk: Walk, radius: int, work: float) -> None:
    stage = max(work / _STAGES, _LEAST_STAGE)
    history, left = walk.history, max(round(work / stage), 2)

    def has_gained_all_it_may() -> bool:
        is_far = walk.moves.distance >= _NEAR_THE_BOUNDARY * radius
        return is_far and walk.change < 0 and walk.moves.is_admitted

    # Plain gains first, for as long as every stage brings one.
    while left:
        before, left = walk.change, left - 1
        walk.run(0.0, stage, reach=max(radius - 1, 1))
        if has_gained_all_it_may():
            return
        if not walk.change < before:
            break

    acceptance = min(_USUAL_ACCEPTANCE * (radius / _USUAL_RADIUS) ** _STEEPNESS, _HOT)
    temperature = history.temperature_for(acceptance) if left > _STAGES / 2 else 0.0
    while left and not walk.moves.is_admitted:
        temperature = _HEATING * temperature or history.temperature_for(_HOT)
        walk.run(temperature, stage)
        left -= 1

    last = max(round(_QUENCH * left), 1)
    for stages in range(left - last, 0, -1):
        walk.run(temperature, stage)
        if 0 < (cold := history.temperature_for(_COLD)) < temperature:
            temperature *= (cold / temperature) ** (1 / stages)
    for _ in range(last):
        walk.run(0.0, stage, slack=_LAST_SLACK * history.temperature_for(_COLD))
