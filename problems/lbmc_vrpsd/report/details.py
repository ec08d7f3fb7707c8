"""The fleet's figures of a result."""

import math
from typing import Any

import numpy as np

from lbmc import Detail
from lbmc_routing.figures import Figure, simulated_days
from lbmc_routing.fleet import TOLERANCE, Assigned, Plan
from lbmc_routing.judge import Judge
from lbmc_routing.report.details import (
    as_driven,
    listed,
    notes_on_input,
    refill_rules,
    setting,
    stop_rows,
)
from lbmc_routing.workday import listed_days
from lbmc_vrpsd.report.roster import Duty, Roster
from lbmc_vrpsd.report.timing import NewDays, clock_setting

_WIDEST_LABEL = 30  # labels share a column, which leaves the rest of each line to the text


def plan_details(
    judge: Judge,
    plan: Plan,
    roster: Roster,
    for_means: Plan | None,
    checks: list[Detail],
    rng: np.random.Generator,
) -> list[Detail]:
    """`for_means` is the plan that a search made for mean demands, if one ran."""
    instance, fleet, duties, days = judge.instance, judge.fleet, roster.lineup(plan), NewDays(judge)
    routes = {duty.vehicle: _route(judge, duty, days) for duty in duties}
    figures = [routes[name][0] for name in roster.vehicles(plan)]
    travel = sum(instance.travel(route) for route, _ in plan)
    paid = f", at {fleet.vehicle_cost:g} each" * bool(fleet.vehicle_cost)
    details = [
        Detail("routes", figures, "Routes", f"{len(plan)}{paid}"),
        # Rows of the summary that share the key above add nothing to the JSON.
        *(Detail("routes", figures, *row) for _, rows in routes.values() for row in rows),
        Detail("travel", travel, "Travel", f"{travel:.3f} as planned"),
    ]
    if instance.clock is not None or math.isfinite(instance.capacity):
        details += [days.trouble_free(plan), *checks]
    if instance.unaveraged is not None:
        details.append(as_driven(instance, fleet, plan, rng))
    if for_means is not None:
        details.append(_saving(judge, plan, for_means, rng))
    if roster.by_first_stop:
        details += _remarks_on_own_plan(judge, duties)
    return [
        *details,
        setting(instance),
        _limits(judge, plan),
        *([] if instance.clock is None else [clock_setting(judge)]),
        *notes_on_input(instance),
        Detail("stops", plan_stop_rows(judge, duties, days)),
    ]


def plan_stop_rows(judge: Judge, duties: list[Duty], days: NewDays) -> list[dict[str, Any]]:
    rows = []
    for name, route, kind in duties:
        times = None if judge.instance.clock is None else days.stop_columns(route, kind)
        stops = stop_rows(judge.instance, route, judge.profile(route, kind), times)
        rows += [{"vehicle": name, **row} for row in stops]
    return rows


def breaches_of(judge: Judge, duties: list[Duty]) -> list[str]:
    """Every limit that the plan breaks."""
    found = [*judge.miscounts([Assigned(route, kind) for _, route, kind in duties])]
    for name, route, kind in duties:
        found += [f"route {name} {breach}" for breach in judge.breaches(route, kind)]
        vehicle, again, _ = str(name).partition(" (trip ")
        is_one = any(vehicle in map(str, each.vehicles) for each in judge.fleet.types)
        if again and (is_one or (judge.instance.clock is not None and not judge.fleet.types)):
            found.append(f"route {name} is timed and priced as if another vehicle drove it")
    return found


def _remarks_on_own_plan(judge: Judge, duties: list[Duty]) -> list[Detail]:
    """The limits that it breaks, and overloads that no limit forbids but `solve` would avoid."""
    instance = judge.instance
    overloads = [
        f"route {name} has a mean {measure} of {load:.10g}, above the capacity of {capacity:g}"
        for name, route, kind in duties
        for measure, loads, capacity in zip(
            instance.load_names, instance.mean_loads, judge.types[kind].capacities, strict=True
        )
        if (load := loads[route].sum()) > capacity * (1 + TOLERANCE)
    ]
    return [
        listed("breaches", "Breaks", breaches_of(judge, duties)),
        listed("overloads", "Overloaded", overloads * math.isinf(judge.fleet.max_load)),
    ]


def _route(judge: Judge, duty: Duty, days: NewDays) -> tuple[dict[str, Any], list[tuple[str, str]]]:
    """A route's figures for the JSON, and its rows in the summary."""
    name, route, kind = duty
    instance, profile = judge.instances[kind], judge.profile(route, kind)
    labels, length = [instance.label(customer) for customer in route], judge.length(route, kind)
    load, *_ = loads = instance.mean_loads[:, route].sum(axis=1).tolist()
    figures: dict[str, Any] = {
        "vehicle": name,
        "customers": route.tolist(),
        "mean_load": load,
        "travel": instance.travel(route),
        "expected_length": length.to_dict(),
        "failure_chance": profile.any_failure.to_dict(),
    }
    texts = [f"expected length {length.text('.3f')}"]
    if math.isfinite(instance.capacity):
        for measure, mean, most in zip(
            instance.load_names, loads, instance.capacities, strict=True
        ):
            texts.append(f"mean {measure} {mean:.6g}" + f" of {most:g}" * bool(judge.fleet.types))
        texts.append(f"chance of failure {profile.any_failure.text('.2%')}")
    if instance.measures:
        figures["mean_loads"] = dict(zip(instance.load_names, loads, strict=True))
    if judge.fleet.types:
        figures |= {"type": judge.types[kind].name, "planned_cost": judge.planned_cost(route, kind)}
    if (limit := judge.fleet.max_length) < math.inf:
        chance = _overlength_chance(judge, duty)
        figures["overlength_chance"] = chance.to_dict()
        texts.append(f"chance of exceeding {limit:g}: {chance.text('.2%')}")
    if profile.thresholds is not None:
        figures["thresholds"] = profile.thresholds.tolist()
        texts.append(f"refill below: {refill_rules(instance, labels, profile.thresholds).text}")
    stops = (" > " if instance.names else " ").join(labels)
    if len(label := f"  route {name}") > _WIDEST_LABEL:
        label, stops = "  route", f"{name}: {stops}"
    rows = [(label, stops), (" ", "; ".join(texts))]
    if instance.clock is not None:
        times, text = days.of_route(route, kind)
        return figures | times, [*rows, (" ", text)]
    return figures, rows


def _overlength_chance(judge: Judge, duty: Duty) -> Figure:
    instance, (_, route, kind), listed = judge.instance, duty, listed_days(judge.instance)
    lengths = instance.travel(route) + judge.daily_extra(
        route, kind, judge.days if listed is None else listed
    )
    is_over = lengths > judge.fleet.max_length * (1 + TOLERANCE)
    is_exact = listed is not None or not instance.demands.variance[route].any()
    return Figure(is_over.mean()) if is_exact else Figure.share_of(is_over)


def _limits(judge: Judge, plan: Plan) -> Detail:
    fleet, customers = judge.fleet, len(judge.instance.customers)

    def finite(value: float) -> float | None:
        return value if value < math.inf else None

    is_fixed = fleet.fewest == fleet.most
    value: dict[str, Any] = {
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
    if fleet.types:
        used = [sum(kind == number for _, kind in plan) for number in range(len(fleet.types))]
        pairs = list(zip(fleet.types, used, strict=True))
        value["types"] = [{"name": t.name, "count": t.count, "used": count} for t, count in pairs]
        texts = [text for text in texts if "mean load" not in text]
        texts.insert(0, "; ".join(f"{t.name}: {count} of {t.count}" for t, count in pairs if count))
    elif value["vehicles"] is None and value["max_vehicles"] is None:
        texts.insert(0, "any number of routes")
    return Detail("fleet", value, "Fleet", "; ".join(texts))


def _saving(judge: Judge, plan: Plan, for_means: Plan, rng: np.random.Generator) -> Detail:
    """The comparison with the plan for mean demands, each route in its better direction."""
    instance = judge.instance
    rival = judge.turned(for_means)
    if judge.is_exact:
        cost, saving = Figure(judge.cost(rival)), Figure(judge.cost(rival) - judge.cost(plan))
    else:
        days = simulated_days(instance, rng)
        theirs, ours = judge.daily_costs(rival, days), judge.daily_costs(plan, days)
        cost, saving = Figure.mean_of(theirs), Figure.mean_of(theirs - ours)
    share = float(saving.value / cost.value) if cost.value > 0 else 0.0
    value = {
        **saving.to_dict(),
        "fraction": share,
        "mean_demand_plan": {
            "routes": [route.tolist() for route, _ in rival],
            "travel": sum(instance.travel(route) for route, _ in rival),
            "cost": cost.to_dict(),
        },
    }
    text = f"{saving.text('.3f')}, or {share:z.2%}, over the plan made for mean demands"
    return Detail("saving", value, "Saving", text)
