"""How a promise that was made from a history holds on days that the planner has not seen.

The plan itself has seen every day. So, as in cross-validation, plans are made afresh without each
part of the history in turn, and are then driven through that part.
"""

from dataclasses import replace

import numpy as np

from lbmc import Budget, Detail
from lbmc_routing.arrays import Floats
from lbmc_routing.demands import HistoryDemands
from lbmc_routing.figures import Figure
from lbmc_routing.fleet import Plan
from lbmc_routing.judge import Judge
from lbmc_routing.search.annealing import Schedule, anneal
from lbmc_routing.search.model import make_model, make_network
from lbmc_routing.workday import drive
from lbmc_vrpsd.search.effort import brief_steps

_PARTS = 5
_FEWEST_DAYS = 10
_NEW_DAYS = 2000
"""For each part, if travel times are random: its days, again and again, on new roads."""


def held_out(judge: Judge, rng: np.random.Generator) -> list[Detail]:
    """A row for each promise. It is about the routes and stops that come close to breaking it."""
    instance, history = judge.instance, judge.instance.demands
    promises = {"service_level": judge.fleet.service_level, "on_time": judge.on_time}
    if not (isinstance(history, HistoryDemands) and any(promises.values())):
        return []
    if len(history.days) < _FEWEST_DAYS:
        text = f"{len(history.days)} days are too few to tell how the promise holds on others"
        return [Detail("held_out", {}, "On days left out", text)]
    network, kept = make_network(instance), {name: list[Floats]() for name in promises}
    for part in np.array_split(np.arange(len(history.days)), _PARTS):
        seen = HistoryDemands(np.delete(history.days, part, axis=0))
        blind = Judge(replace(instance, demands=seen), judge.fleet)
        schedule = Schedule(brief_steps(instance.size), 1.0, 0.02)
        model = make_model(blind, network, None)
        found = anneal(model, judge.fleet.most, [], schedule, rng, Budget())
        if found.is_feasible:
            own = _troubles(blind, found.plan, _with_travel(blind, seen.days, rng))
            new = _troubles(blind, found.plan, _with_travel(blind, history.days[part], rng))
            for name, shares in kept.items():
                rates = own[name].mean(axis=1)
                is_tight = rates >= 0.75 * rates.max()
                shares.append(
                    1 - new[name][is_tight].mean(axis=0).reshape(-1, len(part)).mean(axis=0)
                )
    figures = {
        name: Figure.share_of(np.concatenate(shares))
        for name, shares in kept.items()
        if promises[name] and shares
    }
    words = {"service_level": "routes ran without failure", "on_time": "stops were on time"}
    texts = [
        f"the tightest {words[name]} on {figure.text('.2%')}, for a promised {promises[name]:.2%}"
        for name, figure in figures.items()
    ]
    text = "; ".join(texts) + "; by brief plans, each made without a fifth of the history"
    value = {name: figure.to_dict() for name, figure in figures.items()}
    return [Detail("held_out", value, "On days left out", text if texts else "no plan was found")]


def _with_travel(judge: Judge, days: Floats, rng: np.random.Generator) -> Floats:
    clock = judge.instance.clock
    if clock is None or not clock.travel_cv:
        return days
    days = np.tile(days, (_NEW_DAYS // len(days) + 1, 1))
    return np.hstack([days, clock.factors(rng.standard_normal((len(days), 1 + 2 * days.shape[1])))])


def _troubles(judge: Judge, plan: Plan, days: Floats) -> dict[str, np.ndarray]:
    """For each promise, a row of days for each route or stop that it is about."""
    driven = [drive(judge.instances[kind], judge.types[kind], route, days) for route, kind in plan]
    late = np.vstack([each.lateness > 0 for each in driven])
    short = np.array([each.is_short for each in driven])
    return {"service_level": short, "on_time": late if len(late) else short}
