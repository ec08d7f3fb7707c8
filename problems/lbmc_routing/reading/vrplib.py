"""What VRPLIB adds to TSPLIB: times, vehicles that differ, and problems that lbmc does not plan."""

import re

import numpy as np

from lbmc_routing.arrays import Floats
from lbmc_routing.instance import MAX_NODES
from lbmc_routing.reading.site import Site, Truck
from lbmc_routing.reading.times import Time, Window
from lbmc_routing.reading.tsplib_text import Entry

_UNPLANNED = {
    "pickups": r"BACKHAUL|PICKUP|VRPB|VRPMPD|VRPSPD|PDP|PDTSP",
    "breaks": r"BREAK",
    "release times": r"RELEASE_TIME",
    "optional customers": r"PRIZE|MUTUALLY_EXCLUSIVE",
    "several trips a vehicle": r"RELOAD",
    "open routes": r"^OVRP",
}


def refuse_other_problems(entries: dict[str, Entry], *, ignore_times: bool) -> None:
    for entry in entries.values():
        name = entry.word if entry.key == "TYPE" else entry.key
        is_used = not entry.rows or any(set(text.split()[1:]) != {"0"} for _, text in entry.rows)
        for what, pattern in _UNPLANNED.items():
            is_waived = ignore_times and what in ("breaks", "release times")
            if re.search(pattern, name) and is_used and not is_waived:
                raise entry.error(f"{name} asks for {what}, which lbmc does not plan")


def read_times(entries: dict[str, Entry], site: Site, first: int) -> None:
    """Takes what it reads out of `entries`. DISTANCE counts service times, as in the CMT set."""
    if (section := entries.pop("TIME_WINDOW_SECTION", None)) is not None:
        site.windows = windows_from(section.by_node(site.size, 2, first), site.source, first)
    if (entry := entries.pop("SERVICE_TIME", None)) is not None:
        site.service_for_all = Time(_one(entry), "file")
    if (section := entries.pop("SERVICE_TIME_SECTION", None)) is not None:
        site.service = [Time(value, "file") for value in section.by_node(site.size, 1, first)[:, 0]]
    if "VEHICLES_MAX_DISTANCE" in entries and (
        site.windows or site.service or site.service_for_all
    ):
        raise entries["VEHICLES_MAX_DISTANCE"].error(
            "beside times, lbmc does not plan with VEHICLES_MAX_DISTANCE; give --max-length instead"
        )
    keys = ("DISTANCE", "VEHICLES_MAX_DISTANCE", "VEHICLES_MAX_DURATION")
    if limits := [limit for key in keys if key in entries and (limit := _one(entries.pop(key)))]:
        site.max_duration = Time(min(limits), "file")


def windows_from(ends: Floats, source: str, first: int) -> list[Window]:
    return [
        Window(Time(opens, "file"), Time(closes, "file"), f"{source}, node {node}")
        for node, (opens, closes) in enumerate(ends.tolist(), start=first)
    ]


def read_vehicles(entries: dict[str, Entry], site: Site, first: int, *, ignore_times: bool) -> None:
    """A vehicle for each line of the sections, in PyVRP's dialect. Takes them out of `entries`."""
    keys = ["CAPACITY", "VEHICLES_FIXED_COST", "VEHICLES_UNIT_DISTANCE_COST"]
    keys += ["VEHICLES_MAX_DURATION"] * (not ignore_times)
    sections = {key: entries.pop(f"{key}_SECTION") for key in keys if f"{key}_SECTION" in entries}
    for_all = {key: _one(entries.pop(key)) for key in keys[1:3] if key in entries}
    allowed = entries.pop("VEHICLES_ALLOWED_CLIENTS_SECTION", None)
    for key in ("VEHICLES_MAX_DISTANCE_SECTION", "VEHICLES_UNIT_DURATION_COST_SECTION"):
        if key in entries:
            raise entries[key].error(f"lbmc does not plan with {key}")
    entries.pop("VEHICLES_DEPOT_SECTION", None)  # there is only one
    if not (sections or for_all or allowed):
        return
    listed = [*sections.values(), *filter(None, [allowed])]
    count = site.vehicles or (len(listed[0].rows) if listed else site.size - 1)
    tables = {}
    for key, section in sections.items():
        if len(section.rows) != count:
            raise section.error(
                f"{section.key} has {len(section.rows)} lines, for {count} vehicles"
            )
        tables[key] = section.by_node(count, width_of(section) if key == "CAPACITY" else 1, 1)
    if "CAPACITY" in tables:
        if not tables["CAPACITY"].all():
            raise sections["CAPACITY"].error("a capacity must be above zero")
        largest = tables["CAPACITY"].max(axis=0).tolist()
        site.capacities = dict(zip(load_names(len(largest)), largest, strict=True))
    served = _allowed(allowed, site, count, first)

    def value(key: str, vehicle: int) -> float | None:
        return float(tables[key][vehicle, 0]) if key in tables else for_all.get(key)

    for vehicle in range(min(count, 10 * MAX_NODES)):
        sizes = tables["CAPACITY"][vehicle].tolist() if "CAPACITY" in tables else []
        rate, limit = value(keys[2], vehicle), value("VEHICLES_MAX_DURATION", vehicle)
        truck = Truck(
            name=str(vehicle + 1),
            capacities=dict(zip(site.capacities, sizes, strict=False)),
            fixed_cost=value(keys[1], vehicle),
            distance_cost=1.0 if rate is None else rate,
            max_duration=None if limit is None else Time(limit, "file"),
            serves=served.get(vehicle),
        )
        site.trucks.append(truck)


def load_names(count: int) -> list[str]:
    return ["load"] if count == 1 else [f"load {number}" for number in range(1, count + 1)]


def width_of(section: Entry) -> int:
    """How many values follow the number on a line."""
    return max(len(section.rows[0][1].split()) - 1, 1) if section.rows else 1


def _allowed(
    section: Entry | None, site: Site, count: int, first: int
) -> dict[int, frozenset[int]]:
    """For each vehicle that has a line, the nodes that it may serve, with the depot in front."""
    served, nodes = {}, np.array(site.input_order)
    for line, text in section.rows if section else ():
        assert section is not None
        vehicle, *clients = section.numbers(line, text)
        places = [section.node_index(client, site.size, first, line) for client in clients]
        served[section.node_index(vehicle, count, 1, line)] = frozenset(nodes[places].tolist())
    return served


def _one(entry: Entry) -> float:
    values = entry.numbers(entry.line, entry.value)
    if len(values) != 1:
        raise entry.error(f"{entry.key} must be one number, not {entry.value!r}")
    return float(values[0])
