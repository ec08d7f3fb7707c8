"""Reading any supported file, and completing a site to an instance."""

import math
import re
from pathlib import Path

import numpy as np

from lbmc import InputError
from lbmc_routing.arrays import Floats
from lbmc_routing.demands import Demands
from lbmc_routing.demands.marginals import Atoms, common_step
from lbmc_routing.demands.normal import NormalFamily
from lbmc_routing.instance import Instance
from lbmc_routing.reading.arrays import history_array
from lbmc_routing.reading.customers import MOST_ROWS, read_customers
from lbmc_routing.reading.demand_choice import choose_demands, recognised
from lbmc_routing.reading.depots import require_one_depot
from lbmc_routing.reading.history.layouts import read_history
from lbmc_routing.reading.ignored import all_that_is_ignored, ignore
from lbmc_routing.reading.jabali import is_jabali, read_jabali
from lbmc_routing.reading.matrices.choice import read_matrix, source_of
from lbmc_routing.reading.metrics import METRICS, degrees_of, distance_matrix, nearest
from lbmc_routing.reading.plausibility import check_distances, check_matrix
from lbmc_routing.reading.roads import settle_directions
from lbmc_routing.reading.site import Options, Site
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


def read_site(path: Path, options: Options, *, for_fleet: bool = False) -> Site:
    """A workbook by its ending; a TSPLIB file by its ending or its keywords; else a table.

    A fleet also reads Jabali's files, and a file's number of vehicles.
    """
    suffix = path.suffix.lower()
    if suffix in WORKBOOK_SUFFIXES:
        return read_customers(tables_of(path, "", options, MOST_ROWS), path.name, options)
    text = decoded(path, options.encoding)
    is_bare = for_fleet and is_jabali(text)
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
        return read_solomon(path, text)
    return read_tsplib(path, text, options, for_fleet=for_fleet)


def assemble(site: Site, options: Options) -> Instance:
    """The instance that a site and the options describe."""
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
    demands = choose_demands(site, options, days)
    if options.policy == "restocking" and not demands.independent:
        mend = "leave out --correlation" if days is None else "add --distribution empirical"
        raise InputError(
            f"--policy restocking needs independent demands, not {demands.description}; {mend}"
        )
    require_one_depot(site, demands.mean, distances)
    capacity = _capacity(site, options, demands)
    geographic = site.metric in ("GEO", "GREAT_CIRCLE")
    points = site.coordinates
    if points is not None and geographic:
        points = (degrees_of(points) if site.metric == "GEO" else points)[:, ::-1]
    return Instance(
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
    )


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


def _capacity(site: Site, options: Options, demands: Demands) -> float:
    # The filling rate refers to the means that the user gave, before any cut at zero.
    total = float((demands.location if isinstance(demands, NormalFamily) else demands.mean).sum())
    if not demands.mean.any():
        if options.capacity or options.fill or options.policy != "detour":
            ignore(f"{site.source} has no demands, so capacity, fill and policy have no effect")
        site.assumptions[:] = [text for text in site.assumptions if "demands" not in text]
        return math.inf
    capacity = options.capacity or site.capacity
    if options.fill is not None:
        capacity = total / options.fill
        note = f"the capacity is the total mean demand / {options.fill:g}"
        if options.policy == "restocking" and (step := _demand_step(demands)) and step < capacity:
            capacity = round(capacity / step) * step
            note += f", rounded to a multiple of {step:g} as the demands are"
        site.assumptions.append(note)
    elif options.capacity is not None and site.capacity not in (None, options.capacity):
        site.assumptions.append(f"the capacity replaces the file's {site.capacity:g}")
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
