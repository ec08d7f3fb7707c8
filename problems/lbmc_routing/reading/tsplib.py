"""TSPLIB and CVRPLIB files, with DEMAND_STDDEV_SECTION and DEMAND_DISTRIBUTION added.

vrplib is not used: it lacks most weight types and layouts, and its errors name no line.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from lbmc import InputError
from lbmc_routing.arrays import Floats
from lbmc_routing.instance import require_size
from lbmc_routing.reading import vrplib
from lbmc_routing.reading.families import FAMILIES
from lbmc_routing.reading.ignored import ignore
from lbmc_routing.reading.metrics import METRICS
from lbmc_routing.reading.roads import complete
from lbmc_routing.reading.site import Options, Site, warn
from lbmc_routing.reading.tsplib_text import Entry, parse_entries

# The columns of row i that each layout lists. By symmetry, a column layout is the other triangle.
_LAYOUTS = {
    "FULL_MATRIX": lambda i, size: (0, size),
    **dict.fromkeys(("UPPER_ROW", "LOWER_COL"), lambda i, size: (i + 1, size)),
    **dict.fromkeys(("LOWER_ROW", "UPPER_COL"), lambda i, size: (0, i)),
    **dict.fromkeys(("UPPER_DIAG_ROW", "LOWER_DIAG_COL"), lambda i, size: (i, size)),
    **dict.fromkeys(("LOWER_DIAG_ROW", "UPPER_DIAG_COL"), lambda i, size: (0, i + 1)),
}
_UNDERSTOOD = {
    *("NAME", "COMMENT", "TYPE", "DIMENSION", "CAPACITY", "DEMAND_DISTRIBUTION"),
    *("EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE"),
    *("NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION", "DISPLAY_DATA_SECTION", "DEPOT_SECTION"),
    *("DEMAND_SECTION", "DEMAND_STDDEV_SECTION"),
}
_OTHER_PROBLEMS = ("HCP", "SOP", "TOUR")


def read_tsplib(path: Path, text: str, options: Options) -> Site:
    """The file's site, with the depot moved to the front."""
    entries = parse_entries(text, str(path))
    if (kind := entries.get("TYPE")) and kind.word in _OTHER_PROBLEMS:
        raise kind.error(f"a file of TYPE {kind.word} is not a routing instance")
    vrplib.refuse_other_problems(entries, ignore_times=options.ignore_times)
    for_fleet = options.for_fleet
    dimension = _required(entries, "DIMENSION", path)
    if (size := int(dimension.number())) != dimension.number():
        raise dimension.error(f"DIMENSION must be a whole number, not {dimension.value}")
    require_size(size, f"{path}, line {dimension.line}")

    site = Site(source=str(path), name=path.stem, size=size)
    if "NAME" in entries:
        site.name = entries["NAME"].value or path.stem
    first = _first_node(entries)
    _read_geometry(entries, site, first, options)
    _read_demands(entries, site, first)
    depot = _depot(entries.get("DEPOT_SECTION"), size, first)
    if site.mean is not None and site.mean[depot] > 0:
        ignore(f"{path}: the demand of the depot, node {depot + first}, is ignored")
    if not options.ignore_times:
        vrplib.read_times(entries, site, first)
    if depot != 0:
        _move_to_front(site, depot, first)
    if for_fleet and (vehicles := entries.pop("VEHICLES", None)) is not None:
        site.vehicles = int(vehicles.number())
        site.may_leave_vehicles_idle = True
        if site.vehicles != vehicles.number():
            raise vehicles.error(f"VEHICLES must be a whole number, not {vehicles.value}")
    elif "VEHICLES" in entries and entries["VEHICLES"].word == "1":
        del entries["VEHICLES"]
    if for_fleet:
        vrplib.read_vehicles(entries, site, first, ignore_times=options.ignore_times)
    planned = "routes" if for_fleet else "one vehicle's route"
    for entry in entries.values():
        if entry.key not in _UNDERSTOOD:
            ignore(
                f"{path}, line {entry.line}: {entry.key} is ignored; lbmc plans {planned} "
                "without it"
            )
    return site


def _required(entries: dict[str, Entry], key: str, source: object) -> Entry:
    if key not in entries:
        raise InputError(f"{source}: {key} is missing")
    return entries[key]


def _first_node(entries: dict[str, Entry]) -> int:
    """The format counts nodes from 1, but some files count from 0."""
    sections = [entries[key] for key in ("NODE_COORD_SECTION", "DEMAND_SECTION") if key in entries]
    numbers = (text.split()[0] for section in sections[:1] for _, text in section.rows)
    return 0 if "0" in numbers else 1


def _read_geometry(entries: dict[str, Entry], site: Site, first: int, options: Options) -> None:
    kind = _required(entries, "EDGE_WEIGHT_TYPE", site.source)
    if kind.word == "EXPLICIT":
        site.matrix = _explicit_matrix(entries, site, first, options)
        points = entries.get("DISPLAY_DATA_SECTION") or entries.get("NODE_COORD_SECTION")
        if points is not None and points.rows:
            width = 3 if len(points.rows[0][1].split()) == 4 else 2
            site.coordinates = points.by_node(site.size, width, first, signed=True)
        return
    if kind.word not in METRICS:
        known = ", ".join(["EXPLICIT", *METRICS])
        raise kind.error(f"EDGE_WEIGHT_TYPE {kind.value!r} is none of {known}")
    if (weights := entries.get("EDGE_WEIGHT_SECTION")) is not None:
        ignore(f"{site.source}, line {weights.line}: {weights.key} is ignored with {kind.word}")
    points = _required(entries, "NODE_COORD_SECTION", site.source)
    site.metric = kind.word
    site.coordinates = points.by_node(site.size, METRICS[kind.word].dimensions, first, signed=True)


def _explicit_matrix(entries: dict[str, Entry], site: Site, first: int, options: Options) -> Floats:
    layout = _required(entries, "EDGE_WEIGHT_FORMAT", site.source)
    if layout.word not in _LAYOUTS:
        raise layout.error(f"EDGE_WEIGHT_FORMAT {layout.value!r} is none of {', '.join(_LAYOUTS)}")
    section = _required(entries, "EDGE_WEIGHT_SECTION", site.source)
    lines = [section.distances(line, text, signed=True) for line, text in section.rows]
    count = sum(map(len, lines))
    spans = [_LAYOUTS[layout.word](row, site.size) for row in range(site.size)]
    starts = np.cumsum([0, *(stop - start for start, stop in spans)])
    if count != starts[-1]:
        raise section.error(
            f"{section.key} has {count} numbers, but {layout.word} with DIMENSION "
            f"{site.size} needs {starts[-1]}"
        )
    values = np.concatenate(lines)
    matrix = np.full((site.size, site.size), np.nan)
    for row, (start, stop) in enumerate(spans):
        matrix[row, start:stop] = values[starts[row] : starts[row + 1]]
    for row, column in np.argwhere((matrix < 0) & ~np.eye(site.size, dtype=bool))[:1]:
        ends = np.cumsum([len(numbers) for numbers in lines])
        at = int(np.searchsorted(ends, starts[row] + column - spans[row][0], side="right"))
        fault = f"a value in {section.key} is negative: {matrix[row, column]:g}"
        raise section.error(fault, section.rows[at][0])
    labels = [f"node {first + node}" for node in range(site.size)]
    return complete(matrix, labels, site.source, symmetrize=options.symmetrize)


def _read_demands(entries: dict[str, Entry], site: Site, first: int) -> None:
    if "CAPACITY" in entries:
        given = entries["CAPACITY"]
        sizes = [replace(given, value=word).number() for word in given.value.split() or [""]]
        site.capacities = dict(zip(vrplib.load_names(len(sizes)), sizes, strict=True))
    if "DEMAND_SECTION" in entries:
        listed = entries.get("CAPACITY_SECTION")
        names = vrplib.load_names(vrplib.width_of(listed) if listed else len(site.capacities) or 1)
        site.mean, *others = (
            entries["DEMAND_SECTION"].by_node(site.size, len(names), first).T.copy()
        )
        site.other_means = dict(zip(names[1:], others, strict=True))
    elif "TYPE" in entries and "VRP" in entries["TYPE"].word:
        warn(f"{site.source}: DEMAND_SECTION is missing, so this is solved as a plain tour")
    if "DEMAND_STDDEV_SECTION" in entries:
        _required(entries, "DEMAND_SECTION", site.source)
        site.stddev = entries["DEMAND_STDDEV_SECTION"].by_node(site.size, 1, first)[:, 0]
    if (family := entries.get("DEMAND_DISTRIBUTION")) is not None:
        site.distribution = family.word.lower().replace("_", "-")
        if site.distribution not in FAMILIES:
            known = ", ".join(FAMILIES).upper()
            raise family.error(f"DEMAND_DISTRIBUTION {family.value!r} is none of {known}")
        if site.distribution not in ("fixed", "poisson"):
            _required(entries, "DEMAND_STDDEV_SECTION", site.source)


def _depot(section: Entry | None, size: int, first: int) -> int:
    if section is None:
        return 0
    depots = [
        section.node_index(node, size, first, line)
        for line, text in section.rows
        for node in section.numbers(line, text, signed=True)
        if node != -1
    ]
    if len(depots) > 1:
        raise section.error(f"DEPOT_SECTION lists {len(depots)} depots; lbmc handles one")
    return depots[0] if depots else 0


def _move_to_front(site: Site, depot: int, first: int) -> None:
    order = [depot, *(node for node in range(site.size) if node != depot)]
    site.depot_position = depot
    site.names = tuple(f"node {first + node}" for node in order)
    site.assumptions.append(
        f"the depot is node {first + depot}; the other nodes are customers 1 to {site.size - 1}"
    )
    site.coordinates, site.mean, site.stddev = (
        None if values is None else values[order]
        for values in (site.coordinates, site.mean, site.stddev)
    )
    site.other_means = {name: means[order] for name, means in site.other_means.items()}
    site.windows = site.windows and [site.windows[node] for node in order]
    site.service = site.service and [site.service[node] for node in order]
    if site.matrix is not None:
        site.matrix = site.matrix[np.ix_(order, order)]
