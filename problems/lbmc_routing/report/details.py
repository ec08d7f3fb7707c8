"""The routing figures of a result."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lbmc import Detail
from lbmc_routing.arrays import Floats, Route
from lbmc_routing.figures import Figure, simulated_days
from lbmc_routing.fleet import ONE_VEHICLE, Assigned, Fleet, Plan
from lbmc_routing.instance import Instance
from lbmc_routing.judge import Judge
from lbmc_routing.profile import Profile, route_profile
from lbmc_routing.reading.site import listing
from lbmc_routing.recourse import expected_recourse, has_exact_recourse, sampled_recourse

_POLICIES = {
    "detour": "a return trip whenever the vehicle runs short",
    "restocking": "preventive restocking",
}


def route_details(
    instance: Instance, route: Route, shortest: Route | None, rng: np.random.Generator
) -> list[Detail]:
    """`shortest` is the shortest tour that a search found, if one ran."""
    travel, profile = instance.travel(route), route_profile(instance, route)
    labels = [instance.label(customer) for customer in route]
    details = [
        Detail("route", route.tolist(), "Route", (" > " if instance.names else " ").join(labels)),
        Detail("travel", travel, "Travel", f"{travel:.3f} as planned"),
    ]
    if instance.unaveraged is not None:
        details.append(as_driven(instance, ONE_VEHICLE, [Assigned(route)], rng))
    if math.isfinite(instance.capacity):
        chance = profile.any_failure
        text = f"{chance.text('.2%')} of at least one in a day"
        details.append(Detail("failure_chance", chance.to_dict(), "Chance of failure", text))
        if profile.thresholds is not None:
            details.append(refill_rules(instance, labels, profile.thresholds))
        if shortest is not None:
            details.append(_saving(instance, route, shortest, rng))
    return [
        *details,
        setting(instance),
        *notes_on_input(instance),
        Detail("stops", stop_rows(instance, route, profile)),
    ]


def notes_on_input(instance: Instance) -> list[Detail]:
    return [
        listed("assumptions", "Assumed", instance.assumptions),
        listed("ignored", "Ignored", instance.ignored),
    ]


def listed(key: str, label: str, notes: Sequence[str]) -> Detail:
    """A list in the JSON, and a row of the summary unless it is empty."""
    return Detail(key, list(notes), label if notes else "", "; ".join(notes))


def as_driven(instance: Instance, fleet: Fleet, plan: Plan, rng: np.random.Generator) -> Detail:
    """What routes planned on the means of both directions cost on the roads themselves."""
    assert instance.unaveraged is not None
    roads = replace(instance, distances=instance.unaveraged, unaveraged=None)
    judge, travel = Judge(roads, fleet), sum(roads.travel(route) for route, _ in plan)
    if judge.is_exact:
        cost = Figure(judge.cost(plan))
    else:
        cost = Figure.mean_of(judge.daily_costs(plan, simulated_days(roads, rng)))
    text = f"{cost.text('.3f')}, with each road at its length in the direction driven"
    return Detail("as_driven", {**cost.to_dict(), "travel": travel}, "Cost as driven", text)


def stop_rows(
    instance: Instance, route: Route, profile: Profile, times: Mapping[str, Any] | None = None
) -> list[dict[str, Any]]:
    """One row a stop. A simulated figure has a column for its half-width."""
    roads = instance.distances if instance.unaveraged is None else instance.unaveraged
    texts = [{title: cells[stop] for title, cells in instance.columns} for stop in route]
    columns: dict[str, Any] = {
        "order": range(1, len(route) + 1),
        "name": [instance.label(customer) for customer in route],
        "expected_load": profile.load.value,
        "failure_chance": profile.failure.value,
        "refill_below": profile.thresholds,
        "expected_load_half_width": profile.load.half_width,
        "failure_chance_half_width": profile.failure.half_width,
        "distance": roads[np.r_[0, route[:-1]], route],
        **(times or {}),
        "columns": texts if instance.columns else None,
    }
    lists = {
        key: values.tolist() if isinstance(values, np.ndarray) else values
        for key, values in columns.items()
        if values is not None
    }
    return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]


def setting(instance: Instance) -> Detail:
    customers, plain = instance.size - 1, math.isinf(instance.capacity)
    fill = float(instance.demands.mean.sum() / instance.capacity)
    value = {
        "name": instance.name,
        "customers": customers,
        "capacity": None if plain else instance.capacity,
        "fill": fill,
        "distribution": None if plain else instance.demands.description,
        "policy": instance.policy,
    }
    text = f"{instance.name}: {customers} customer{'s' * (customers != 1)}; "
    if plain:
        text += "no demands, so a plain tour"
    else:
        text += (
            f"demands {instance.demands.description}; capacity {instance.capacity:.10g}, "
            f"filled {fill:.3f} times on average; {_POLICIES[instance.policy]}"
        )
    text += "".join(f"; {m.name} up to {m.capacity:.10g}" for m in instance.measures)
    if instance.skips_empty:
        text += "; a customer with no order is skipped"
        text += f", and {listing(map(instance.label, instance.idle))} always" * bool(instance.idle)
    return Detail("instance", value, "Instance", text)


def refill_rules(instance: Instance, labels: list[str], thresholds: Floats) -> Detail:
    rules = [
        f"{label}: {'always' if threshold > instance.capacity else format(threshold, '.6g')}"
        for label, threshold in zip(labels, thresholds, strict=True)
        if threshold > 0
    ]
    text = "after " + ", ".join(rules) if rules else "never"
    return Detail("thresholds", thresholds.tolist(), "Refill below", text)


def _saving(instance: Instance, route: Route, shortest: Route, rng: np.random.Generator) -> Detail:
    """The comparison with the shortest tour, driven in its better direction."""
    directions = [way for way in (shortest, shortest[::-1]) if instance.travel(way) < math.inf]
    if has_exact_recourse(instance):
        own = instance.travel(route) + expected_recourse(instance, route)
        tour = min(instance.travel(r) + expected_recourse(instance, r) for r in directions)
        cost, saving = Figure(tour), Figure(tour - own)
    else:
        # One half of the days picks the direction, so that the other's estimate is unbiased.
        days = simulated_days(instance, rng)
        half = len(days) // 2
        costs = (instance.travel(r) + sampled_recourse(instance, r, days) for r in directions)
        tours = min(costs, key=lambda totals: totals[:half].mean())[half:]
        owns = instance.travel(route) + sampled_recourse(instance, route, days[half:])
        cost, saving = Figure.mean_of(tours), Figure.mean_of(tours - owns)
    share = float(saving.value / cost.value) if cost.value > 0 else 0.0
    value = {
        **saving.to_dict(),
        "fraction": share,
        "shortest_tour": {"travel": instance.travel(shortest), "cost": cost.to_dict()},
    }
    text = f"{saving.text('.3f')}, or {share:z.2%}, over the shortest tour found"
    return Detail("saving", value, "Saving", text)
