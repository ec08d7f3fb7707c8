"""How a promise that was made from a history holds on days that the planner has not seen.

The plan itself has seen every day. So, as in cross-validation, plans are made afresh without each
part of the history in turn, and are then driven through that part.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lbmc import Budget, Detail
from lbmc_routing.arrays import Floats
from lbmc_routing.demands import HistoryDemands
from lbmc_routing.figures import Figure
from lbmc_routing.fleet import Plan
from lbmc_routing.judge import Judge
from lbmc_routing.search.annealing import Schedule, anneal
from lbmc_routing.search.model import Model, make_model, make_network
from lbmc_routing.workday import drive
from lbmc_vrpsd.search.effort import brief_steps
from lbmc_vrpsd.search.reliable import Reliability, reliable_plan

_PARTS = 5
"""Each plan sees four fifths of the days, and so is fitted about as closely as the real one."""

_FEWEST_DAYS = 10
_NEW_DAYS = 2000
"""For each part, if travel times are random: its days, again and again, on new roads."""


def held_out(judge: Judge, rng: np.random.Generator) -> list[Detail]:
    """For the service level and `on_time`: the routes and stops that nearly break them."""
    promises = {"service_level": judge.fleet.service_level, "on_time": judge.on_time}
    kept = {name: list[Floats]() for name, level in promises.items() if level}
    for blind, model, seen, new, count in _folds(judge, rng):
        schedule = Schedule(brief_steps(judge.instance.size), 1.0, 0.02)
        found = anneal(model, judge.fleet.most, [], schedule, rng, Budget())
        own, later = _troubles(blind, found.plan, seen), _troubles(blind, found.plan, new)
        for name, shares in kept.items() if found.is_feasible else ():
            rates = own[name].mean(axis=1)
            is_tight = rates >= 0.75 * rates.max()
            shares.append(1 - later[name][is_tight].mean(axis=0).reshape(-1, count).mean(axis=0))
    words = {"service_level": "routes ran without failure", "on_time": "stops were on time"}
    claims = {name: (f"the tightest {words[name]}", promises[name]) for name in kept}
    return _reported(judge, "held_out", claims, kept)


def held_out_reliability(
    judge: Judge, wanted: Reliability, rng: np.random.Generator
) -> list[Detail]:
    shares, steps = [], brief_steps(judge.instance.size) // 2
    for blind, model, seen, new, count in _folds(judge, rng):
        if plan := reliable_plan(blind, model, [], seen, wanted, steps, rng, Budget()):
            shares.append(wanted.holds(blind, plan, new).reshape(-1, count).mean(axis=0))
    claims = {"reliability": ("the recourse kept its limit", wanted.level)}
    return _reported(judge, "held_out_reliability", claims, {"reliability": shares})


def _folds(
    judge: Judge, rng: np.random.Generator
) -> Iterator[tuple[Judge, Model, Floats, Floats, int]]:
    """A judge and a model without a part; the other days; the part's days, and their number."""
    instance, history = judge.instance, judge.instance.demands
    if not isinstance(history, HistoryDemands) or len(history.days) < _FEWEST_DAYS:
        return
    network = make_network(instance)
    for part in np.array_split(np.arange(len(history.days)), _PARTS):
        seen = HistoryDemands(np.delete(history.days, part, axis=0))
        blind = Judge(replace(instance, demands=seen), judge.fleet)
        days = (_with_travel(blind, each, rng) for each in (seen.days, history.days[part]))
        yield blind, make_model(blind, network, None), next(days), next(days), len(part)


def _reported(
    judge: Judge, key: str, claims: dict[str, tuple[str, float]], kept: dict[str, list[Floats]]
) -> list[Detail]:
    if not isinstance(judge.instance.demands, HistoryDemands):
        return []
    figures = {name: Figure.share_of(np.concatenate(days)) for name, days in kept.items() if days}
    texts = [
        f"{claims[name][0]} on {figure.text('.2%')}, for a promised {claims[name][1]:.2%}; "
        for name, figure in figures.items()
    ]
    text = "".join(texts) + "by brief plans, each made without a fifth of the history"
    value = {name: figure.to_dict() for name, figure in figures.items()}
    unknown = "unknown: the history is too short, or no plan was found for a part of it"
    return [Detail(key, value, "On days left out", text if texts else unknown)]


def _with_travel(judge: Judge, days: Floats, rng: np.random.Generator) -> Floats:
    clock = judge.instance.clock
    if clock is None or not clock.travel_cv:
        return days
    days = np.tile(days, (_NEW_DAYS // len(days) + 1, 1))
    normals = rng.standard_normal((len(days), 1 + 2 * days.shape[1]))
    return np.hstack([days, clock.to_factors(normals[:, 1:], normals[:, :1])])


def _troubles(judge: Judge, plan: Plan, days: Floats) -> dict[str, np.ndarray]:
    """For each promise, a row of days for each route or stop that it is about."""
    driven = [drive(judge.instances[kind], judge.types[kind], route, days) for route, kind in plan]
    late = np.vstack([each.lateness > 0 for each in driven])
    short = np.array([each.is_short for each in driven])
    return {"service_level": short, "on_time": late if len(late) else short}
