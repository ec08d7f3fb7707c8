"""Reading any supported file, and completing a site to an instance."""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from lbmc import InputError
from lbmc_routing.arrays import Floats
from lbmc_routing.demands import Demands
from lbmc_routing.demands.marginals import Atoms, common_step
from lbmc_routing.demands.normal import NormalFamily
from lbmc_routing.instance import Instance, Measure
from lbmc_routing.reading.arrays import history_array
from lbmc_routing.reading.clocks import make_clock
from lbmc_routing.reading.customers import MOST_ROWS, read_customers
from lbmc_routing.reading.demand_choice import choose_demands, recognised
from lbmc_routing.reading.depots import require_one_depot
from lbmc_routing.reading.history.layouts import read_history
from lbmc_routing.reading.ignored import all_that_is_ignored, ignore
from lbmc_routing.reading.jabali import is_jabali, read_jabali
from lbmc_routing.reading.matrices.choice import read_matrix, source_of
from lbmc_routing.reading.metrics import METRICS, degrees_of, distance_matrix, in_tenths, nearest
from lbmc_routing.reading.plausibility import check_distances, check_matrix
from lbmc_routing.reading.roads import settle_directions
from lbmc_routing.reading.site import Options, Site, listing
from lbmc_routing.reading.solomon import is_solomon, read_solomon
from lbmc_routing.reading.sources import (
    WORKBOOK_SUFFIXES,
    decoded,
    goes_by_name,
    tables_of,
    text_table,
)
from lbmc_routing.reading.tsplib import read_tsplib

_MOST_LOADS = 10_000
_TSPLIB_LINE = re.compile(r"^\s*(DIMENSION\s*:?\s*\d+|[A-Z_]+_SECTION)\s*$", re.I | re.M)


def read_site(path: Path, options: Options) -> Site:
    """A workbook by its ending; a TSPLIB file by its ending or its keywords; else a table.

    A fleet also reads Jabali's files, and a file's number of vehicles.
    """
    suffix = path.suffix.lower()
    if suffix in WORKBOOK_SUFFIXES:
        return read_customers(tables_of(path, "", options, MOST_ROWS), path.name, options)
    text = decoded(path, options.encoding)
    is_bare = options.for_fleet and is_jabali(text)
    is_tsplib = suffix in (".vrp", ".tsp", ".atsp", ".acvrp") or _TSPLIB_LINE.search(text)
    if not (is_tsplib or is_bare or is_solomon(text)):
        return read_customers([text_table(path, text, options, MOST_ROWS)], path.name, options)
    if options.depot is not None or options.sheet is not None:
        raise InputError(f"{path}: --depot and --sheet apply to tables, not to TSPLIB files")
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    if is_bare:
        return read_jabali(path, text)
    if is_solomon(text):
        return read_solomon(path, text, options)
    return read_tsplib(path, text, options)


def assemble(site: Site, options: Options) -> tuple[Site, Instance]:
    """The site as it was completed, and the instance that it and the options describe."""
    if options.matrix is not None:
        site = _with_matrix(site, options)
    distances, unaveraged = _distances(site, options)
    source = site.source if options.matrix is None else source_of(options.matrix)
    check_distances(site, distances, source)
    days = None
    if goes_by_name(options.history, site):
        days = read_history(tables_of(options.history, "history", options), site)
    elif options.history is not None:
        days = history_array(options.history, site)
    given_means = site.mean
    demands = choose_demands(site, options, days)
    if options.policy == "restocking" and not demands.independent:
        mend = "leave out --correlation" if days is None else "add --distribution empirical"
        raise InputError(
            f"--policy restocking needs independent demands, not {demands.description}; {mend}"
        )
    require_one_depot(site, demands.mean, distances)
    capacities = options.capacities or site.capacities
    load_name, measures = _measures(site, capacities, given_means, demands)
    capacity = _capacity(site, options, demands, load_name)
    if measures and (options.fill is not None or math.isinf(capacity)):
        raise InputError(f"{site.source}: several measures need a capacity and demands in each")
    for name, is_asked in (("several measures", measures), ("--skip-empty", options.skip_empty)):
        if is_asked and options.policy == "restocking":
            raise InputError(f"--policy restocking has no thresholds for {name}; leave one out")
    if options.skip_empty and math.isinf(capacity):
        raise InputError(f"--skip-empty needs demands, and in {site.source} nobody orders anything")
    if options.trucks:
        site.assumptions += ["--fleet replaces the file's vehicles"] * bool(site.trucks)
        site.trucks = list(options.trucks)
    clock = make_clock(site, options, distances)
    geographic = site.metric in ("GEO", "GREAT_CIRCLE")
    points = site.coordinates
    if points is not None and geographic:
        points = (degrees_of(points) if site.metric == "GEO" else points)[:, ::-1]
    return site, Instance(
        name=site.name,
        distances=np.ascontiguousarray(distances),
        capacity=capacity,
        demands=recognised(demands, site, options),
        policy="detour" if math.isinf(capacity) else options.policy,
        coordinates=None if points is None else points[:, :2],
        geographic=geographic,
        names=site.names,
        ids=site.ids,
        assumptions=tuple(site.assumptions),
        ignored=all_that_is_ignored(),
        unaveraged=unaveraged,
        clock=clock,
        load_name=_plainly(load_name) if measures else "load",
        measures=measures,
        skips_empty=options.skip_empty,
        columns=site.columns,
    )


def _measures(
    site: Site, capacities: dict[str, float], given: Floats | None, demands: Demands
) -> tuple[str, tuple[Measure, ...]]:
    """The name of the demands' capacity, and the other measures, in proportion to the demands."""
    own = [name for name in capacities if name not in site.other_means]
    if (site.other_means or len(own) > 1) and (
        len(own) != 1 or site.other_means.keys() - capacities
    ):
        raise InputError(
            f"{site.source} has demands in {len(site.other_means) + 1} measure(s), and each needs "
            f"its capacity, by name; there are capacities for {listing(capacities) or 'none'}"
        )
    given = demands.mean if given is None else given
    scale = np.divide(demands.mean, given, where=given > 0, out=np.ones(site.size))
    if site.other_means and demands.variance.any():
        site.assumptions.append("an order that is larger on a day is so in every measure")
    measures = (
        Measure(_plainly(name), (0.0, *(means * scale)[1:].tolist()), capacities[name])
        for name, means in site.other_means.items()
    )
    return own[0] if own else "load", tuple(measures)


def _plainly(title: str) -> str:
    """A measure's name, without the words that make it a capacity."""
    return re.sub(r"(?i)[ _]*(capacity|maximum|max|limit)[ _]*", " ", title).strip() or "load"


def _with_matrix(site: Site, options: Options) -> Site:
    """A row of the customer table that may be a total is one, if the matrix has no place for it."""
    try:
        site.matrix = read_matrix(options.matrix, site, options)
    except InputError as error:
        if site.fallback is None:
            raise
        site, warning = site.fallback
        try:
            site.matrix = read_matrix(options.matrix, site, options)
        except InputError:
            raise error from None
        ignore(warning)
    check_matrix(site, site.matrix, source_of(options.matrix))
    return site


def _distances(site: Site, options: Options) -> tuple[Floats, Floats | None]:
    """Those to plan with, and those really driven if they differ."""
    if options.distances == "dimacs":
        site.assumptions.append("distances are cut to one decimal")
        note, planned, driven = (
            len(site.assumptions),
            *_distances(site, replace(options, distances="exact")),
        )
        site.assumptions[note:] = [
            text for text in site.assumptions[note:] if "rounded" not in text
        ]
        return in_tenths(planned), None if driven is None else in_tenths(driven)
    if options.distances == "rounded":
        site.assumptions.append("distances are rounded to whole numbers")
    if site.matrix is not None:
        planned, driven = settle_directions(site, symmetrize=options.symmetrize)
        if options.distances == "rounded":
            return nearest(planned), None if driven is None else nearest(driven)
        return planned, driven
    if site.coordinates is None or site.metric is None:
        raise InputError(
            f"{site.source} gives no distances: add columns x and y, or latitude and longitude, "
            "or give --matrix"
        )
    metric = METRICS[site.metric]
    if site.metric == "GREAT_CIRCLE":
        site.assumptions.append("distances are great-circle kilometres (--matrix gives roads)")
    elif metric.rounding is not None and options.distances == "exact":
        site.assumptions.append("distances are not rounded")
    default = "exact" if metric.rounding is None else "rounded"
    rounded = (options.distances or default) == "rounded"
    return distance_matrix(site.coordinates, metric, rounded=rounded), None


def _capacity(site: Site, options: Options, demands: Demands, name: str) -> float:
    # The filling rate refers to the means that the user gave, before any cut at zero.
    total = float((demands.location if isinstance(demands, NormalFamily) else demands.mean).sum())
    if not demands.mean.any():
        if options.capacity or options.fill or options.policy != "detour":
            ignore(f"{site.source} has no demands, so capacity, fill and policy have no effect")
        site.assumptions[:] = [text for text in site.assumptions if "demands" not in text]
        return math.inf
    stated = next(iter(site.capacities.values()), None)
    capacity = options.capacities.get(name) or stated
    if options.fill is not None:
        capacity = total / options.fill
        note = f"the capacity is the total mean demand / {options.fill:g}"
        if options.policy == "restocking" and (step := _demand_step(demands)) and step < capacity:
            capacity = round(capacity / step) * step
            note += f", rounded to a multiple of {step:g} as the demands are"
        site.assumptions.append(note)
    elif options.capacity is not None and stated not in (None, capacity):
        site.assumptions.append(f"the capacity replaces the file's {stated:g}")
    if capacity is None:
        raise InputError(f"{site.source} gives demands but no capacity: add --capacity or --fill")
    if (demands.mean + np.sqrt(demands.variance)).sum() > _MOST_LOADS * capacity:
        raise InputError(
            f"{site.source}: a day's demand can fill a capacity of {capacity:g} more than "
            f"{_MOST_LOADS} times; are they in the same unit?"
        )
    return float(capacity)


def _demand_step(demands: Demands) -> float | None:
    """The amount that every demand is a multiple of. Restocking is exact if the capacity is too."""
    marginals = demands.marginals()
    values = [marginal.values for marginal in marginals if isinstance(marginal, Atoms)]
    return common_step(np.concatenate(values)) if len(values) == len(marginals) else None
