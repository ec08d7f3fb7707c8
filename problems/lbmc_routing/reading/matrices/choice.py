"""Which reader a matrix needs."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from lbmc import InputError
from lbmc_routing.arrays import Floats
from lbmc_routing.reading.arrays import matrix_array
from lbmc_routing.reading.matrices.grid import is_labelled_grid, read_grid
from lbmc_routing.reading.matrices.pairs import find_pairs, read_pairs
from lbmc_routing.reading.matrices.replies import is_reply, parsed, reply_of
from lbmc_routing.reading.matrices.services import read_reply
from lbmc_routing.reading.site import Options, Site
from lbmc_routing.reading.sources import (
    WORKBOOK_SUFFIXES,
    choose_sheet,
    decoded,
    goes_by_name,
    tables_of,
    text_table,
)
from lbmc_routing.reading.table import Table


def read_matrix(given: Any, site: Site, options: Options) -> Floats:
    """From a path, a data frame, a dict or an array; with the depot first."""
    source = source_of(given)
    if isinstance(given, str | os.PathLike):
        path = Path(given)
        if path.suffix.lower() in WORKBOOK_SUFFIXES:
            return _from_tables(tables_of(path, source, options), site, options)
        text = decoded(path, options.encoding)
        opening = "".join(text[:200].split())
        if path.suffix.lower() != ".json" and not opening.startswith(('{"', "[[", "[{")):
            return _from_tables([text_table(path, text, options)], site, options)
        given = parsed(path, text)
        if not isinstance(given, list | dict):
            raise InputError(f"{path}: the JSON holds no table")
        if isinstance(given, dict) and _as_columns(given) is given:
            return read_reply(given, site, source)
    if is_reply(given):
        return read_reply(given, site, source)
    given = _as_columns(given)
    if hasattr(given, "loc") and given.index.is_unique and set(given.index) == set(given.columns):
        given = given.loc[list(given.columns)]  # an index of numbers is not read as labels
    if goes_by_name(given, site):
        return _from_tables(tables_of(given, source, options), site, options)
    return matrix_array(given, site, source)


def source_of(given: Any) -> str:
    return str(given) if isinstance(given, str | os.PathLike) else "matrix"


def rows_of(given: Any) -> Any:
    """Something with one entry a place, to count the places where nothing else tells."""
    return reply_of(given, "matrix").values if is_reply(given) else given


def _as_columns(given: Any) -> Any:
    """Records, `{origin: {destination: d}}` and `{(origin, destination): d}` as a list of pairs."""
    if isinstance(given, list) and given and all(isinstance(row, Mapping) for row in given):
        titles = dict.fromkeys(title for row in given for title in row)
        return {title: [row.get(title) for row in given] for title in titles}
    if not isinstance(given, Mapping) or not given or is_reply(given):
        return given
    if all(isinstance(row, Mapping) for row in given.values()):
        pairs = [(origin, *item) for origin, row in given.items() for item in row.items()]
    elif all(isinstance(key, tuple) and len(key) == 2 for key in given):
        pairs = [(*key, value) for key, value in given.items()]
    else:
        return given
    parts = ("origin", "destination", "value")
    return {part: [pair[at] for pair in pairs] for at, part in enumerate(parts)}


def _from_tables(tables: list[Table], site: Site, options: Options) -> Floats:
    def fits(table: Table) -> bool:
        return is_labelled_grid(table, site) or find_pairs(table, site) is not None

    table = choose_sheet(tables, fits, "durations" if site.wants_durations else "distances")
    if (pairs := find_pairs(table, site)) is not None:
        return read_pairs(table, pairs, site, options)
    return read_grid(table, site, options)
