"""Which column of a customer table holds what."""

from lbmc_routing.reading import day_columns
from lbmc_routing.reading.ignored import ALL, ignore
from lbmc_routing.reading.site import Options, listing, warn
from lbmc_routing.reading.table import Row, Table, heading
from lbmc_routing.reading.vocabulary import (
    CUSTOMER,
    IDENTIFIER,
    LOAD,
    MONEY,
    QUANTITY,
    SEQUENCE,
    plain,
    words,
)

PAIRS = {("latitude", "longitude"): "GREAT_CIRCLE", ("x", "y"): "EXACT_2D"}

_TITLE_ROWS = 50
_BUT = " (the stop list repeats them)"


def _of_demand(*stems: str) -> tuple[str, ...]:
    return tuple(form for word in stems for form in (word, f"{word}demand", f"demand{word}"))


# Where a table has several titles for one column, the earliest in its list counts.
_TITLES = {
    "name": (
        *("name", "customername", "customer", "client", "location", "stop", "customerid", "id"),
        *("kundenname", "kunde", "nom", "nombre", "nome", "cliente", "naam", "klant", "nazwa"),
    ),
    "x": ("x", "xcoord", "xcoordinate", "easting", "xkoordinate", "rechtswert"),
    "y": ("y", "ycoord", "ycoordinate", "northing", "ykoordinate", "hochwert"),
    "latitude": ("latitude", "lat", "breitengrad", "latitud", "latitudine", "breedtegraad"),
    "longitude": (
        *("longitude", "lon", "lng", "long"),
        *("langengrad", "laengengrad", "longitud", "longitudine", "lengtegraad"),
    ),
    "mean": (
        *(*_of_demand("mean", "average", "avg", "expected"), "mu", "demand"),
        *("mittelwert", "moyenne", "promedio", "gemiddelde"),
    ),
    "stddev": (
        *(*_of_demand("stddev", "standarddeviation", "stdev", "std", "sd"), "sigma"),
        *("standardabweichung", "ecarttype", "desviacionestandar", "standaardafwijking"),
    ),
    "variance": _of_demand("variance"),
}
_ROLES = {title: role for role, titles in _TITLES.items() for title in titles}


def header_of(table: Table) -> Row | None:
    """The first row that names the most columns."""
    best = max(table.rows[:_TITLE_ROWS], key=_roles, default=None)
    return best if best is not None and _roles(best) else None


def roles_in(table: Table) -> int:
    """How many columns its header names."""
    return max(map(_roles, table.rows[:_TITLE_ROWS]), default=0)


def _roles(row: Row) -> int:
    return len({_ROLES[title] for title in _titles(row) if title in _ROLES})


def columns_of(table: Table, header: Row, rows: list[Row], options: Options) -> dict[str, int]:
    """The column of each role that will be read; the others draw a warning."""
    titles, texts = _titles(header), header.texts()
    columns = {}
    for role, known in _TITLES.items():
        title = next((title for title in known if title in titles), None)
        if title is not None and titles.count(title) > 1:
            raise table.error(header, f"two columns are called {title!r}")
        if title is not None:
            columns[role] = titles.index(title)
    if "name" not in columns and not titles[0] and header.line < 0:
        columns["name"] = 0  # a data frame's index
    free = {at: text for at, text in enumerate(texts) if text and at not in columns.values()}
    if (key := _id_column(free, rows)) is not None:
        columns["id"] = key
    free = {at: text for at, text in free.items() if at not in columns.values()}
    day_columns.refuse_other_problems(table, header, rows, free, options)
    if not options.ignore_times:
        columns |= day_columns.time_columns(table, header, rows, free)
    if (lock := day_columns.lock_column(free, options)) is not None:
        columns["lock"] = lock
    free = {at: text for at, text in free.items() if at not in columns.values()}
    if options.capacities.keys() - {"load"}:
        columns |= day_columns.measure_columns(table, header, rows, free, columns, options)
    has_demands = options.history is not None or not isinstance(options.distribution, str | None)
    if "mean" not in columns and (options.capacity or options.fill) and not has_demands:
        loads = [
            at for at, text in free.items() if _is_load(text) and table.holds_numbers(rows, at)
        ]
        if len(loads) == 1:
            columns["mean"] = loads[0]
            warn(f"{table.where(header)}: {texts[loads[0]]!r} is taken as the mean demand")
    for pair in PAIRS:
        for have, lack in (pair, pair[::-1]):
            if have in columns and lack not in columns:
                raise table.error(header, f"there is a column {have} but no column {lack}")
    if "latitude" in columns and "x" in columns:
        del columns["x"], columns["y"]
    if "stddev" in columns:
        columns.pop("variance", None)
    if "mean" not in columns and columns.keys() & {"stddev", "variance"}:
        raise table.error(header, "there is a column for the spread of demand but no column mean")
    if ignored := [text for at, text in enumerate(texts) if text and at not in columns.values()]:
        names = listing(map(repr, ignored), ALL)
        ignore(f"{table.where(header)}: these columns are ignored: {names}{_BUT}")
    if untitled := [at + 1 for at in _untitled(header, rows) if at not in columns.values()]:
        note = f"{table.where(header)}: ignored for want of a title: column {listing(untitled)}"
        ignore(note, is_expected=True)  # mostly an index, as pandas and R write
    return columns


def _untitled(header: Row, rows: list[Row]) -> list[int]:
    filled = {at for row in rows for at, cell in enumerate(row.cells) if cell != ""}
    return [at for at in sorted(filled) if not header.text(at)]


def _titles(row: Row) -> list[str]:
    return [plain(heading(text)) for text in row.texts()]


def _is_load(title: str) -> bool:
    return (QUANTITY.within(title) or LOAD.within(title)) and not MONEY.within(title)


def _id_column(titles: dict[int, str], rows: list[Row]) -> int | None:
    """One titled as the customers' id, and not as a postal code or a phone number."""
    kinds = (IDENTIFIER, CUSTOMER, SEQUENCE)
    for at, title in sorted(titles.items(), key=lambda item: not CUSTOMER.within(item[1])):
        is_pure = all(any(kind.within(word) for kind in kinds) for word in words(title))
        if heading(title) == "customerid" or (IDENTIFIER.within(title) and is_pure):
            ids = [row.text(at) for row in rows if row.text(at)]
            if ids and len(set(ids)) == len(ids):
                return at
    return None
