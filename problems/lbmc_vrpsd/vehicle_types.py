"""From the vehicles and locks that the input lists to types, of which each has its own arcs."""

import math
import re
from dataclasses import replace

from lbmc import InputError
from lbmc_routing.fleet import Vehicle, VehicleType
from lbmc_routing.instance import Instance
from lbmc_routing.reading.ignored import ALL
from lbmc_routing.reading.site import Site, Truck, listing
from lbmc_routing.reading.table import says_no_road
from lbmc_vrpsd.report.roster import folded, vehicle_called

_MOST_VARIABLES = 60_000_000
"""A decision has a variable for each type and arc, and the search holds several decisions."""


def vehicle_types(
    site: Site, instance: Instance, most: int, vehicle_cost: float
) -> tuple[VehicleType, ...]:
    """Vehicles that differ only in name are one type. Without a list there are `most` alike."""
    locks = {
        n: text for n, text in enumerate(site.locks or ()) if n and text and not says_no_road(text)
    }
    if not (site.trucks or locks):
        return ()
    trucks = site.trucks or _named_by_locks(list(locks.values()), most)
    singles = [
        single
        for number, truck in enumerate(trucks)
        for single in _one_by_one(site, instance, truck, number, vehicle_cost)
    ]
    names = [folded(single.vehicles[0]) for single in singles]
    if len(set(names)) < len(names):
        twice = next(
            s.vehicles[0] for s, n in zip(singles, names, strict=True) if names.count(n) > 1
        )
        raise InputError(f"two vehicles are called {twice!r}; give them a count, or other names")
    called = [{name, *map(folded, s.aliases)} for name, s in zip(names, singles, strict=True)]
    known = set[str]().union(*called)
    wanted = {
        node: _wanted(instance.label(node), text, known, singles) for node, text in locks.items()
    }
    merged: dict[object, list[VehicleType]] = {}
    for single, own in zip(singles, called, strict=True):
        barred = single.barred | {node for node, names in wanted.items() if not names & own}
        single = replace(single, barred=barred)
        merged.setdefault(single.signature(), []).append(single)
    if len(merged) * instance.size**2 > _MOST_VARIABLES:
        most_types = _MOST_VARIABLES // instance.size**2
        raise InputError(
            f"there are {len(merged)} kinds of vehicle, counting each with locked stops, and "
            f"{instance.size} nodes allow {most_types}"
        )
    return tuple(map(_together, merged.values()))


def _named_by_locks(labels: list[str], most: int) -> list[Truck]:
    named = list({folded(label): label for label in labels}.values())
    if len(named) > most:
        raise InputError(f"stops are locked to {len(named)} vehicles, but there are only {most}")
    taken = {*map(folded, named)}
    others = [name for name in map(str, range(1, most + 1)) if name not in taken]
    return [Truck(name=name) for name in (*named, *others[: most - len(named)])]


def _one_by_one(
    site: Site, instance: Instance, truck: Truck, number: int, vehicle_cost: float
) -> list[VehicleType]:
    name, capacities = truck.name or f"type {number + 1}", instance.capacities
    if truck.capacities and instance.capacity < math.inf:
        own = next(name for name in truck.capacities if name not in site.other_means)
        capacities = tuple(truck.capacities[name] for name in (own, *site.other_means))
    no_hours = (-math.inf, math.inf, math.inf)
    opens, closes, longest = map(float, site.hours[number] if site.hours else no_hours)
    everyone = frozenset(range(1, instance.size))
    alike = VehicleType(
        vehicles=(),
        capacities=capacities,
        name=truck.group or name,
        aliases=tuple({name, truck.group or name}),
        fixed_cost=vehicle_cost if truck.fixed_cost is None else truck.fixed_cost,
        distance_cost=truck.distance_cost,
        opens=opens,
        closes=closes,
        max_duration=longest,
        barred=frozenset() if truck.serves is None else everyone - truck.serves,
    )
    numbers = range(1, min(truck.count, instance.size - 1) + 1)
    names: list[Vehicle] = [f"{name} {n}" for n in numbers]
    return [
        replace(alike, vehicles=(n,))
        for n in (names if truck.count > 1 else [vehicle_called(name)])
    ]


def _wanted(stop: str, text: str, known: set[str], singles: list[VehicleType]) -> set[str]:
    """A lock may name a vehicle or a type, or several."""
    names = (
        {folded(text)} if folded(text) in known else {*map(folded, re.split("[,;|/]| or ", text))}
    )
    if not names <= known:
        listed = listing(dict.fromkeys(single.name for single in singles), ALL)
        raise InputError(f"{stop} is locked to {text!r}, but the vehicles are {listed}")
    return names


def _together(singles: list[VehicleType]) -> VehicleType:
    names = list(dict.fromkeys(single.name for single in singles))
    name = listing(names, 3)
    if all(name.isdecimal() for name in names):
        name = f"vehicle{'s' * (len(names) > 1)} {name}"
    return replace(
        singles[0],
        vehicles=tuple(single.vehicles[0] for single in singles),
        name=name,
        aliases=tuple(sorted({alias for single in singles for alias in single.aliases})),
    )
