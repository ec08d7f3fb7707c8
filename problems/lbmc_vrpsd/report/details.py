"""The fleet's figures of a result."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from lbmc import Detail
from lbmc_routing.arrays import Floats, Route
from lbmc_routing.demands import HistoryDemands
from lbmc_routing.fleet import TOLERANCE, Fleet, Plan
from lbmc_routing.judge import Judge
from lbmc_routing.recourse import has_exact_recourse, sampled_recourse
from lbmc_routing.report.details import (
    as_driven,
    listed,
    notes_on_input,
    refill_rules,
    setting,
    stop_rows,
)
from lbmc_routing.report.figures import Figure, simulated_days
from lbmc_vrpsd.report.roster import Roster, Vehicle

_WIDEST_LABEL = 30  # labels share a column, which leaves the rest of each line to the text


def plan_details(
    judge: Judge, plan: Plan, roster: Roster, for_means: Plan | None, rng: np.random.Generator
) -> list[Detail]:
    """`for_means` is the plan that a search made for mean demands, if one ran."""
    instance, fleet = judge.instance, judge.fleet
    routes = {name: _route(judge, route, name) for name, route in roster.lineup(plan)}
    figures = [routes[name][0] for name in roster.vehicles(plan)]
    travel = sum(map(instance.travel, plan))
    paid = f", at {fleet.vehicle_cost:g} each" * bool(fleet.vehicle_cost)
    details = [
        Detail("routes", figures, "Routes", f"{len(plan)}{paid}"),
        # Rows of the summary that share the key above add nothing to the JSON.
        *(Detail("routes", figures, *row) for _, rows in routes.values() for row in rows),
        Detail("travel", travel, "Travel", f"{travel:.3f} as planned"),
    ]
    if instance.unaveraged is not None:
        details.append(as_driven(instance, plan, rng, fleet.vehicle_cost))
    if for_means is not None:
        details.append(_saving(judge, plan, for_means, rng))
    if roster.by_first_stop:
        details += _remarks_on_own_plan(judge, plan, roster)
    return [
        *details,
        setting(instance),
        _limits(fleet, instance.size - 1),
        *notes_on_input(instance),
        Detail("stops", plan_stop_rows(judge, plan, roster)),
    ]


def plan_stop_rows(judge: Judge, plan: Plan, roster: Roster) -> list[dict[str, Any]]:
    return [
        {"vehicle": name, **row}
        for name, route in roster.lineup(plan)
        for row in stop_rows(judge.instance, route, judge.profile(route))
    ]


def breaches_of(judge: Judge, plan: Plan, roster: Roster) -> list[str]:
    """Every limit that the plan breaks. A judge names only a route's first, so each gets one."""
    fleet, instance = judge.fleet, judge.instance
    free = Fleet(fewest=1, most=len(plan))
    counter = Judge(instance, replace(free, fewest=fleet.fewest, most=fleet.most))
    judges = [
        Judge(instance, replace(free, **{limit: value}))
        for limit in ("max_load", "max_length", "service_level")
        if (value := getattr(fleet, limit)) != getattr(free, limit)
    ]
    return [*filter(None, [counter.violation(plan)])] + [
        f"route {name} {breach}"
        for name, route in roster.lineup(plan)
        for each in judges
        if (breach := each.breach(route)) is not None
    ]


def _remarks_on_own_plan(judge: Judge, plan: Plan, roster: Roster) -> list[Detail]:
    """The limits that it breaks, and overloads that no limit forbids but `solve` would avoid."""
    instance = judge.instance
    overloads = [
        f"route {name} has a mean load of {load:.10g}, above the capacity of {instance.capacity:g}"
        for name, route in roster.lineup(plan)
        if (load := instance.demands.mean[route].sum()) > instance.capacity * (1 + TOLERANCE)
    ]
    return [
        listed("breaches", "Breaks", breaches_of(judge, plan, roster)),
        listed("overloads", "Overloaded", overloads * math.isinf(judge.fleet.max_load)),
    ]


def _route(
    judge: Judge, route: Route, name: Vehicle
) -> tuple[dict[str, Any], list[tuple[str, str]]]:
    """A route's figures for the JSON, and its rows in the summary."""
    instance, profile, length = judge.instance, judge.profile(route), judge.length(route)
    labels = [instance.label(customer) for customer in route]
    load = float(instance.demands.mean[route].sum())
    figures = {
        "vehicle": name,
        "customers": route.tolist(),
        "mean_load": load,
        "travel": instance.travel(route),
        "expected_length": length.to_dict(),
        "failure_chance": profile.any_failure.to_dict(),
    }
    texts = [f"length {length.text('.3f')}"]
    if math.isfinite(instance.capacity):
        texts += [f"mean load {load:.6g}", f"chance of failure {profile.any_failure.text('.2%')}"]
    if (limit := judge.fleet.max_length) < math.inf:
        chance = _overlength_chance(judge, route)
        figures["overlength_chance"] = chance.to_dict()
        texts.append(f"chance of exceeding {limit:g}: {chance.text('.2%')}")
    if profile.thresholds is not None:
        figures["thresholds"] = profile.thresholds.tolist()
        texts.append(f"refill below: {refill_rules(instance, labels, profile.thresholds).text}")
    stops = (" > " if instance.names else " ").join(labels)
    if len(label := f"  route {name}") > _WIDEST_LABEL:
        label, stops = "  route", f"{name}: {stops}"
    return figures, [(label, stops), (" ", "; ".join(texts))]


def _overlength_chance(judge: Judge, route: Route) -> Figure:
    instance, demands = judge.instance, judge.instance.demands
    days, is_exact = judge.days, True
    if isinstance(demands, HistoryDemands):
        days = demands.days
    elif demands.variance[route].any():
        is_exact = False
    lengths = instance.travel(route) + sampled_recourse(instance, route, days)
    is_over = lengths > judge.fleet.max_length * (1 + TOLERANCE)
    return Figure(is_over.mean()) if is_exact else Figure.share_of(is_over)


def _limits(fleet: Fleet, customers: int) -> Detail:
    def finite(value: float) -> float | None:
        return value if value < math.inf else None

    is_fixed = fleet.fewest == fleet.most
    value = {
        "vehicles": fleet.most if is_fixed else None,
        "max_vehicles": fleet.most if not is_fixed and fleet.most < customers else None,
        "vehicle_cost": fleet.vehicle_cost,
        "max_load": finite(fleet.max_load),
        "max_length": finite(fleet.max_length),
        "service_level": fleet.service_level or None,
    }
    words = {
        "vehicles": "exactly {} route(s)",
        "max_vehicles": "at most {} route(s)",
        "max_load": "a mean load of at most {:.10g}",
        "max_length": "an expected length of at most {:g}",
        "service_level": "no failure on at least {:.2%} of days",
    }
    texts = [text.format(value[key]) for key, text in words.items() if value[key] is not None]
    if value["vehicles"] is None and value["max_vehicles"] is None:
        texts.insert(0, "any number of routes")
    return Detail("fleet", value, "Fleet", "; ".join(texts))


def _saving(judge: Judge, plan: Plan, for_means: Plan, rng: np.random.Generator) -> Detail:
    """The comparison with the plan for mean demands, each route in its better direction."""
    instance = judge.instance
    rival = [
        min((way for way in (route, route[::-1]) if not judge.breach(way)), key=judge.route_cost)
        for route in for_means
    ]
    if has_exact_recourse(instance):
        cost, saving = Figure(judge.cost(rival)), Figure(judge.cost(rival) - judge.cost(plan))
    else:
        days = simulated_days(instance, rng)
        theirs, ours = _daily_costs(judge, rival, days), _daily_costs(judge, plan, days)
        cost, saving = Figure.mean_of(theirs), Figure.mean_of(theirs - ours)
    share = float(saving.value / cost.value) if cost.value > 0 else 0.0
    value = {
        **saving.to_dict(),
        "fraction": share,
        "mean_demand_plan": {
            "routes": [route.tolist() for route in rival],
            "travel": sum(map(instance.travel, rival)),
            "cost": cost.to_dict(),
        },
    }
    text = f"{saving.text('.3f')}, or {share:z.2%}, over the plan made for mean demands"
    return Detail("saving", value, "Saving", text)


def _daily_costs(judge: Judge, plan: Plan, days: Floats) -> Floats:
    instance = judge.instance
    lengths = [instance.travel(route) + sampled_recourse(instance, route, days) for route in plan]
    return len(plan) * judge.fleet.vehicle_cost + np.sum(lengths, axis=0)
