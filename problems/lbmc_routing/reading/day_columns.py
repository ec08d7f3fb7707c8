"""The columns of a table that hold times, locks and measures of a load, or are refused."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from lbmc_routing.reading.site import Options, listing
from lbmc_routing.reading.table import Row, Table
from lbmc_routing.reading.times import (
    UNIT_WORDS,
    Time,
    Window,
    duration_in,
    ends_in,
    time_in,
    unit_in,
)
from lbmc_routing.reading.vocabulary import MONEY, VEHICLE, words


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_WINDOW = _set(
    "window windows timewindow tw slot timeslot zeitfenster lieferfenster creneau ventana"
)
_OPENS = _set("ready readytime open opens opening from start starts begin early after von ab desde")
_CLOSES = _set("due duedate duetime close closes closing to until till end ends late by before bis")
_CLOSES |= _set("deadline finish hasta")
_HOURS = _set("hours shift time times offnungszeiten horaire horaires horario available lieferzeit")
_FILLERS = _set("delivery deliver arrival arrive service date at of the in not work working hh mm")
_SERVICE = _set(
    "service servicetime unloading unload dwell handling duration standzeit servicezeit"
)
_KNOWN = _WINDOW | _OPENS | _CLOSES | _HOURS | _FILLERS | _SERVICE | UNIT_WORDS
_KNOWN |= {"earliest", "latest", "available"}
_CLOCK_LIKE = re.compile(r"\d:\d\d|\d ?[ap]\.?m", re.IGNORECASE)
_LOCK = _set("lock locked required only allowed pinned fixed must assigned")
_PICKUP = _set("pickup pickups up collect collection collections backhaul abholung")
BREAK = _set("break breaks lunch pause")

_OF_A_MEASURE = _set("capacity cap max maximum limit mean avg average expected demand order in of")
_SPREAD = _set("sd std stddev stdev sigma deviation standard dev")
_UNITS = {
    **dict.fromkeys(("kg", "lb", "lbs", "t", "tons", "tonnes"), "weight"),
    **dict.fromkeys(("m", "cbm", "l", "litres", "liters", "gallons"), "volume"),
}
_MEASURES = _UNITS | {
    "gewicht": "weight",
    "payload": "weight",
    "volumen": "volume",
    "vol": "volume",
}


def time_role(title: str) -> str | None:
    """One of opens, closes, window and service."""
    found = set(words(title))
    is_duration = found & (UNIT_WORDS - {"hours"} | {"time", "duration"})
    if not found & (_OPENS | _CLOSES | _WINDOW | {"earliest", "latest"}) and (
        (found and found <= _SERVICE)
        or (is_duration and found & {*_SERVICE - {"duration"}, "stop"})
    ):
        return "service"
    if found & {"duration"} and found <= UNIT_WORDS | {"duration", "visit", "in"}:
        return "service"
    if found & {"earliest", "latest"}:
        return "opens" if "earliest" in found else "closes"
    if bool(found & _OPENS) != bool(found & _CLOSES):
        return "opens" if bool(found & _OPENS) != ("not" in found) else "closes"
    return "window" if found & (_WINDOW | _HOURS) else None


def time_columns(
    table: Table, header: Row, rows: list[Row], free: Mapping[int, str]
) -> dict[str, int]:
    """A title such as "from" or "due date" counts only if most of its cells are times."""
    columns: dict[str, int] = {}
    doubted = []
    for at, title in free.items():
        texts = [text for row in rows if (text := row.text(at))]
        if (role := time_role(title)) is None or not texts:
            continue
        if _mostly(lambda text: all(ends_in(text)), texts):
            role = "window" if role != "service" or "hours" in words(title) else role
        read: Any = {"service": duration_in, "window": lambda t: any(ends_in(t))}.get(role, time_in)
        found = set(words(title))
        is_sure = bool(found & (_WINDOW - {"slot"} | {"earliest", "latest"}))
        is_sure = is_sure or (role != "window" and "time" in found)
        is_clock = 2 * sum(bool(_CLOCK_LIKE.search(text)) for text in texts) > len(texts)
        if not found <= _KNOWN:  # as in "time to serve", so only cells like 8:00 or 8-12 count
            is_sure = False
            if role in ("opens", "closes") and not is_clock:
                continue
        if not (is_sure or _mostly(read, texts)):
            continue
        ends = {role, *columns} - {"service"}
        if role in columns or ("window" in ends and len(ends) > 1):
            raise table.error(header, f"{title!r} is a second window or time; a stop can have one")
        columns[role] = at
        if role in ("opens", "closes") and not (
            is_sure or is_clock or found & {"deadline", "date"}
        ):
            doubted.append(role)
    for role in doubted if not columns.keys() >= {"opens", "closes"} else ():
        del columns[role]  # alone, numbers under "open" or "due" may be flags or sums
    return columns


def _mostly(read: Callable[[str], object], texts: list[str]) -> bool:
    """Whether more cells give something than give an error. A cell such as "any" does neither."""
    balance = 0
    for text in texts[:200]:
        try:
            balance += bool(read(text))
        except ValueError as error:
            balance += 1 if "several" in str(error) else -1
    return balance > 0


def window_of(table: Table, header: Row, row: Row, columns: Mapping[str, int]) -> Window:
    def read(role: str, reader: Any) -> Any:
        unit = unit_in(header.text(columns[role]), is_duration=False)
        return cell_in(table, header, row, columns[role], lambda text: reader(text, unit))

    if "window" in columns:
        first, last = read("window", ends_in)
    else:
        first, last = (
            read(end, time_in) if end in columns else None for end in ("opens", "closes")
        )
    return Window(first, last, table.where(row))


def duration_of(table: Table, header: Row, row: Row, column: int) -> Time | None:
    unit = unit_in(header.text(column))
    return cell_in(table, header, row, column, lambda text: duration_in(text, unit))


def cell_in(table: Table, header: Row, row: Row, column: int, read: Callable[[str], Any]) -> Any:
    table.require_saved([row], column, "the time")
    try:
        return read(row.text(column))
    except ValueError as error:
        raise table.error(row, f"in the column {header.text(column)!r}, {error}") from None


def lock_column(free: Mapping[int, str], options: Options) -> int | None:
    """With no list of vehicles, a column called vehicle is more likely the plan of today."""
    for at, title in free.items() if options.for_fleet else ():
        found = {word.removesuffix("s") for word in words(title)} - {"to", "type", "id", "name"}
        is_vehicle = {word for word in found if VEHICLE.within(word)} - {"route", "tour", "driver"}
        is_lock = found & _LOCK if is_vehicle else found & {"lock", "locked"}
        if found <= is_vehicle | _LOCK and (is_lock or (is_vehicle and options.trucks)):
            return at
    return None


def refuse_other_problems(
    table: Table, header: Row, rows: list[Row], free: Mapping[int, str], options: Options
) -> None:
    for at, title in free.items():
        found = set(words(title))
        is_used = any(
            row.text(at).casefold().strip("0.,-") not in ("", "no", "false") for row in rows
        )
        is_pickup = found & _PICKUP and found <= _PICKUP | _OF_A_MEASURE | {
            "pick",
            *_MEASURES,
            *_MEASURES.values(),
            "qty",
            "quantity",
            "amount",
        }
        if is_used and is_pickup and table.holds_numbers(rows, at):
            raise table.error(
                header, f"the column {title!r} has pickups; lbmc plans deliveries only"
            )
        if (
            is_used
            and found & BREAK
            and found <= BREAK | _KNOWN | {"driver"}
            and not options.ignore_times
        ):
            raise table.error(header, f"the column {title!r} has breaks, which lbmc does not plan")


def measure_in(title: str) -> str:
    """What a capacity or a demand is measured in, such as weight for "max kg". It may be empty."""
    found = [word for word in words(title) if word not in {*_OF_A_MEASURE, *_SPREAD, "load"}]
    number = "".join(re.findall(r"[ _]?(\d)$", title)) * (not found)
    return _MEASURES.get(found[0], found[0].removesuffix("s")) if found else number


def measure_columns(
    table: Table,
    header: Row,
    rows: list[Row],
    free: Mapping[int, str],
    taken: Mapping[str, int],
    options: Options,
) -> dict[str, int]:
    """The column of each capacity, as "load NAME"; that of the demands as "mean" too."""
    titles = dict(free) | ({taken["mean"]: header.text(taken["mean"])} if "mean" in taken else {})
    titles = {at: title for at, title in titles.items() if not MONEY.within(title)}
    titles = {at: title for at, title in titles.items() if table.holds_numbers(rows, at)}
    titles = {at: title for at, title in titles.items() if words(title) != ("order",)}
    means = {at: title for at, title in titles.items() if not set(words(title)) & _SPREAD}
    found: dict[str, int] = {}
    for name in options.capacities:
        if matches := [
            at for at in means if words(means[at]) and measure_in(means[at]) == measure_in(name)
        ]:
            found[name] = matches[0]
            units = [set(words(title)) & set(_UNITS) for title in (name, means[matches[0]])]
            if all(units) and len({unit.rstrip("s") for unit in units[0] | units[1]}) > 1:
                raise table.error(header, f"{means[matches[0]]!r} is in another unit than {name!r}")
    missing = [name for name in options.capacities if name not in found]
    is_spare = "mean" in taken and taken["mean"] not in found.values()
    if len(missing) > (is_spare or options.history is not None or len(options.capacities) == 1):
        raise table.error(header, f"no column has the demands for {listing(map(repr, missing))}")
    if not missing and is_spare and len(found) > 1:
        raise table.error(header, f"{header.text(taken['mean'])!r} has no capacity to go with it")
    if len(options.capacities) == 1 and "mean" in taken:
        return {}
    columns = {f"load {name}": at for name, at in found.items()}
    if not missing:
        first = next(
            (name for name, at in found.items() if at == taken.get("mean")), next(iter(found))
        )
        columns["mean"] = columns.pop(f"load {first}")
        for at in titles.keys() - means.keys():
            if measure_in(titles[at]) == measure_in(first):
                columns["stddev"] = at
    return columns
