"""The JSON tables of routing services: OSRM, openrouteservice, GraphHopper, Valhalla, Google."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lbmc import InputError
from lbmc_routing.arrays import Floats
from lbmc_routing.instance import MAX_NODES
from lbmc_routing.reading.arrays import floats
from lbmc_routing.reading.names import whole_number
from lbmc_routing.reading.site import listing

_KEYS = {
    "distances": ("distances", "distance_matrix", "distance", "distanceMeters"),
    "durations": ("durations", "times", "time_matrix", "duration", "time", "staticDuration"),
}
_GOOGLE_ENDS = ("originIndex", "destinationIndex")
_VALHALLA_ENDS = ("from_index", "to_index")
_LAT_LON = re.compile(r"\s*(-?\d+\.\d+)\s*,\s*(-?\d+\.\d+)\s*")


class Ends(NamedTuple):
    """What a reply says of its origins or destinations. `points` are (latitude, longitude)."""

    points: Floats | None
    addresses: list[str] | None


class Reply(NamedTuple):
    """`values` has NaN for no road. `remark` says what they measure."""

    values: Floats
    remark: str
    origins: Ends
    destinations: Ends
    estimated_pairs: int


def parsed(path: Path, text: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: the JSON is nested too deeply, or a number too long") from None


def is_reply(given: Any) -> bool:
    """Whether a Python value is a service's reply, and not a dict of columns or a list of rows."""
    if isinstance(given, list):
        return _are_google_records(given) or any(map(_is_google_error, given))
    if not isinstance(given, Mapping):
        return False
    marks = (isinstance(given.get(key), str) for key in ("code", "status", "message"))
    has_table = "sources_to_targets" in given or bool(_tables(given, "matrix"))
    return has_table or any(marks) or "error" in given


def reply_of(given: Any, source: str, *, wants_durations: bool = False) -> Reply:
    """Distances come before durations, unless those are wanted."""
    if isinstance(given, list):
        # Google streams its records, so an error may follow some of them.
        given = next(filter(_is_google_error, given), None) or {"records": given}
    tables = {m: _values(rows, m, source) for m, rows in _tables(given, source).items()}
    if not tables and (error := _error(given)):
        raise InputError(f"{source}: the service answered with an error: {error[:200]}")
    if not tables:
        raise InputError(
            f'{source}: there is no table of "distances" or "durations", only {listing(given)}'
        )
    measure = max(tables, key=lambda measure: bool((tables[measure] > 0).any()))
    measure = "durations" if wants_durations and "durations" in tables else measure
    other = ", and not its durations" * (len(tables) > 1 and measure == "distances")
    rows, columns = tables[measure].shape
    return Reply(
        tables[measure],
        f"costs are the table's {measure}{_unit(given, measure)}{other}",
        _ends(given, rows, ("sources", "locations"), "origin_addresses"),
        _ends(given, columns, ("destinations", "targets", "locations"), "destination_addresses"),
        len(cells) if isinstance(cells := given.get("fallback_speed_cells"), list) else 0,
    )


def _is_google_error(record: Any) -> bool:
    return isinstance(record, Mapping) and record.keys() == {"error"}


def _error(reply: Mapping[str, Any]) -> str:
    """The service's own status and words, if they tell of a failure."""
    inner = reply["error"] if isinstance(reply.get("error"), Mapping) else reply
    codes = (inner.get("status"), inner.get("code"))
    words = (inner.get(key) for key in ("error", "message", "error_message"))
    parts = [part for part in (*codes, *words) if isinstance(part, str) and part.lower() != "ok"]
    return ": ".join(filter(None, parts)) or str(inner) * (inner is not reply)


def _tables(reply: Mapping[str, Any], source: str) -> dict[str, Any]:
    cells: Any = reply.get("sources_to_targets")
    if isinstance(inner := cells or reply.get("solution"), Mapping):
        reply = inner
    elif isinstance(rows := reply.get("rows"), list):
        cells = [row.get("elements") if isinstance(row, Mapping) else None for row in rows]
    elif _are_google_records(records := reply.get("records")):
        return _google_tables(_grid(records, _GOOGLE_ENDS, source), source)
    elif isinstance(cells, list):
        flat = [cell for row in cells for cell in row] if _is_nested(cells) else cells
        if flat and all(isinstance(c, Mapping) and c.keys() >= {*_VALHALLA_ENDS} for c in flat):
            cells = _grid(flat, _VALHALLA_ENDS, source)
    tables: dict[str, Any] = {}
    for measure, keys in _KEYS.items():
        for key in keys:
            rows = reply.get(key)
            if _is_nested(cells) and any(_field(c, key) is not None for r in cells for c in r):
                rows = [[_field(cell, key) for cell in row] for row in cells]
            if _is_nested(rows):
                tables.setdefault(measure, rows)
    return tables


def _are_google_records(given: Any) -> bool:
    if not isinstance(given, list) or not all(isinstance(item, Mapping) for item in given):
        return False
    keys = {key for item in given for key in item}
    has_seconds = any(str(item.get("duration")).endswith("s") for item in given)
    is_google = has_seconds or bool(keys & {"distanceMeters", "condition", "staticDuration"})
    return is_google and keys >= {*_GOOGLE_ENDS}


def _grid(records: Any, ends: tuple[str, str], source: str) -> list[list[Any]]:
    """Records in any order, as rows. Google leaves out an index that is zero."""
    found: dict[Any, Any] = {}
    for record in records:
        given = tuple(record.get(end, 0) for end in ends)
        pair = tuple(int(whole_number(str(at)[:12]) or MAX_NODES) for at in given)
        if max(pair) >= MAX_NODES:
            raise InputError(f"{source}: {' and '.join(ends)} count from 0, and cannot be {given}")
        if found.setdefault(pair, record) != record:
            raise InputError(
                f"{source}: two records are for origin {pair[0]} and destination {pair[1]}. Each "
                "request counts from 0, so renumber replies before you join them"
            )
    rows, columns = (range(max(indices) + 1) for indices in zip(*found, strict=True))
    for i, j in ((i, j) for i in rows for j in columns if i != j and (i, j) not in found):
        raise InputError(f"{source}: the reply lacks the record for origin {i} and destination {j}")
    return [[found.get((i, j), {}) for j in columns] for i in rows]


def _google_tables(cells: list[list[Any]], source: str) -> dict[str, Any]:
    """The Routes API leaves out whatever is zero, and writes durations as "410s"."""

    def value(cell: Mapping[str, Any], key: str) -> Any:
        if cell.get("condition") == "ROUTE_NOT_FOUND":
            return None
        if _field(cell, "status", "code"):
            cause = _field(cell, "status", "message") or f"code {cell['status']['code']}"
            ends = "origin {} to destination {}".format(*(cell.get(e, 0) for e in _GOOGLE_ENDS))
            raise InputError(f"{source}: the service answered with an error for {ends}: {cause}")
        if key in cell:
            return cell[key].removesuffix("s") if isinstance(cell[key], str) else cell[key]
        return 0 if cell.keys() & {"condition", "duration", "staticDuration"} else None

    keys = {key for row in cells for cell in row for key in cell}
    return {
        measure: [[value(cell, key) for cell in row] for row in cells]
        for measure, known in _KEYS.items()
        for key in [key for key in known if key in keys][:1]
    }


def _values(rows: Any, measure: str, source: str) -> Floats:
    if len(lengths := sorted({len(row) for row in rows})) > 1:
        raise InputError(f"{source}: the {measure} have rows of {' or '.join(map(str, lengths))}")
    if (values := floats(rows, source)).ndim != 2:
        raise InputError(f"{source}: the {measure} must be rows of numbers")
    return values


def _is_nested(rows: Any) -> bool:
    kinds = (list, tuple, np.ndarray)
    return isinstance(rows, kinds) and len(rows) > 0 and all(isinstance(r, kinds) for r in rows)


def _field(value: Any, *keys: str) -> Any:
    """What lies under the keys, or None. Google wraps each number with its text."""
    for key in keys:
        value = value.get(key) if isinstance(value, Mapping) else None
    return value.get("value") if isinstance(value, Mapping) else value


def _unit(reply: Mapping[str, Any], measure: str) -> str:
    known = {"code", "metadata", "sources", "rows", "info", "sources_to_targets", "records"}
    if not reply.keys() & known:
        return ""
    default = "km" if "sources_to_targets" in reply else "m"
    named = _field(reply, "metadata", "query", "units") or reply.get("units") or default
    distances = {"m": "metres", "km": "kilometres", "mi": "miles"}.get(str(named), named)
    return f", in {distances if measure == 'distances' else 'seconds'}"


def _ends(reply: Mapping[str, Any], count: int, keys: tuple[str, ...], addressed: str) -> Ends:
    addresses = reply.get(addressed)
    if not isinstance(addresses, list) or len(addresses) != count:
        addresses = None
    choices = (_points(given, count) for given in (*map(reply.get, keys), addresses))
    points = next((points for points in choices if points is not None), None)
    return Ends(points, addresses and [*map(str, addresses)])


def _points(waypoints: Any, count: int) -> Floats | None:
    """With NaN for a place that the service could not put on a road."""
    if _is_nested(waypoints) and len(waypoints) == 1:  # older Valhalla
        waypoints = waypoints[0]
    try:
        points = np.array([_point(waypoint) for waypoint in waypoints], dtype=float)
    except (TypeError, KeyError, ValueError):
        return None
    return points if points.shape == (count, 2) and np.isfinite(points).any() else None


def _point(waypoint: Any) -> Any:
    if isinstance(waypoint, str):
        return match.groups() if (match := _LAT_LON.fullmatch(waypoint)) else (None, None)
    if waypoint is None:
        return None, None
    if "location" in waypoint:
        return waypoint["location"][::-1]  # the longitude comes first there
    return waypoint["lat"], waypoint["lon"]
