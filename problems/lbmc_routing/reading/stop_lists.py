"""A planner's own route as a table: one stop a row."""

import re
import unicodedata
from itertools import groupby

from lbmc import InputError
from lbmc_routing.instance import Instance
from lbmc_routing.reading import vocabulary as terms
from lbmc_routing.reading.names import Names, namings
from lbmc_routing.reading.numbers import readings
from lbmc_routing.reading.site import listing, warn
from lbmc_routing.reading.table import Row, Table, heading

_TITLE_ROWS = 20
_NO_VALUE = re.compile(r"|n/a|nan|null|#n/a|#[a-z/0]+[!?]", re.IGNORECASE)
_CLOCK = re.compile(r"(?:.* )?(\d{1,2}):(\d\d)(?::\d\d)?")


def routes_in(
    table: Table, instance: Instance, vehicle_titles: tuple[str, ...]
) -> list[tuple[str, list[int]]]:
    """Each with its vehicle's name, and without the depot. Only a fleet has `vehicle_titles`."""
    header, column, names = _names_column(table, instance)
    titles = header.texts()
    rows = table.body(header) if header.cells else table.rows
    first = next(row for row in table.rows if row.line > header.line or not header.cells)
    if first not in rows[:1] and names.node(first.text(column)):
        rows = [first, *rows]  # a stop whose first cell is blank can pass for a row of units
    nodes: dict[int, int] = {}
    for row in rows:
        name = row.text(column)
        node = names.node(name.removeprefix("'"))
        if node is not None or (node := names.node(name)) is not None:
            nodes[row.line] = node
        elif not any(map(terms.TOTAL.within, row.texts())):
            raise table.error(row, f"there is no customer {name!r}")
    rows = [row for row in rows if row.line in nodes]

    vehicle = _vehicle_column(titles, column, vehicle_titles)
    groups = {"": rows} if vehicle is None else _by_vehicle(rows, vehicle)
    if vehicle_titles and len(groups) > 1:
        for label, group in groups.items():
            stops = [row for row in group if nodes[row.line]]
            if stops and _NO_VALUE.fullmatch(label):
                raise table.error(stops[0], "the vehicle is missing")
    if len(groups) > 1 and not vehicle_titles:
        warn(f"{table.source}: there is one vehicle, so these are driven as one: {listing(groups)}")
        groups = {"": rows}
    others = [
        at for at in range(max(len(row.cells) for row in rows)) if at not in (column, vehicle)
    ]
    order = _order_column(table, titles, others, rows)
    routes = []
    for label, group in groups.items():
        if order is None:
            _check_file_order(
                table, titles, others, [row for row in group if nodes[row.line]], instance, nodes
            )
        else:
            group = _sorted(table, group, order, nodes)
        runs = groupby((nodes[row.line] for row in group), key=bool)
        trips = [list(trip) for is_customer, trip in runs if is_customer]
        if len(trips) > 1 and not vehicle_titles:
            raise InputError(
                f"{table.source}: the depot comes after {instance.label(trips[0][-1])}, but a "
                "route has it only at its ends; return trips are not planned"
            )
        routes += [(label.removeprefix("'"), trip) for trip in trips]
    return routes


def _by_vehicle(rows: list[Row], column: int) -> dict[str, list[Row]]:
    """Under each vehicle's first spelling. A planner may name it on its first stop only."""
    groups: dict[str, list[Row]] = {}
    label, spellings = "", dict[str, str]()
    for row in rows:
        label = row.text(column) or label
        key = unicodedata.normalize("NFKC", label).casefold().removesuffix(".0")
        groups.setdefault(spellings.setdefault(key, label), []).append(row)
    return groups


def _names_column(table: Table, instance: Instance) -> tuple[Row, int, Names]:
    """The header, which has no cells if there is none, and the column that names the stops."""
    choices = []
    for column in range(max(len(row.cells) for row in table.rows[:_TITLE_ROWS])):
        texts = [row.text(column).removeprefix("'") for row in table.rows]
        for names in namings(instance.names, instance.ids, instance.size):
            start = next((at for at, t in enumerate(texts) if names.node(t) is not None), None)
            if start is None:
                continue
            above = [row for row in table.rows[:start] if row.text(column)]
            known = [row for row in above if _is_title(row.text(column))]
            header = (known or above or [Row(0, [])])[-1]
            title = header.text(column)
            has_words = not all(map(readings, texts[start:]))
            is_named = heading(title) == "name", terms.CUSTOMER.within(title)
            is_count = terms.SEQUENCE.within(title) or terms.VEHICLE.within(title)
            # Customers' numbers and stops' numbers look alike, so there the title decides.
            found = len(names.nodes(texts) - {0})
            merit = has_words or any(is_named), found, *is_named, not is_count, column
            choices.append((merit, header, column, names))
    if not choices:
        labels = (instance.label(node) for node in range(1, instance.size))
        raise InputError(f"{table.source}: no column names the customers ({listing(labels, 3)})")
    return max(choices, key=lambda choice: choice[0])[1:]


def _is_title(text: str) -> bool:
    return any(kind.within(text) for kind in (terms.CUSTOMER, terms.IDENTIFIER, terms.SEQUENCE))


def _vehicle_column(titles: list[str], named: int, known: tuple[str, ...]) -> int | None:
    headings = [heading(title) * (at != named) for at, title in enumerate(titles)]
    exact = (headings.index(title) for title in known if title in headings)
    alike = (
        at
        for at, title in enumerate(titles)
        if at != named
        and terms.VEHICLE.within(title)
        and all(
            any(kind.within(word) for kind in (terms.VEHICLE, terms.IDENTIFIER, terms.CUSTOMER))
            for word in terms.words(title)
        )
    )
    return next(exact, next(alike, None))


def _order_column(
    table: Table, titles: list[str], others: list[int], rows: list[Row]
) -> int | None:
    """The column titled as a sequence. An "order no" is a sale's, and "stop time" is no rank."""
    if titles[:2] == ["order", "name"] or titles[:3] == ["vehicle", "order", "name"]:
        return titles.index("order")  # lbmc's own, whatever the customers' columns beside it say
    found = []
    for at in (at for at in others if at < len(titles)):
        words = terms.words(titles[at])
        is_sale = "order" in words and terms.IDENTIFIER.within(titles[at])
        kinds = (terms.SEQUENCE, terms.IDENTIFIER, terms.VEHICLE, terms.DELIVERY)
        is_pure = all(word == "in" or any(kind.within(word) for kind in kinds) for word in words)
        is_rank = terms.SEQUENCE.within(titles[at]) and is_pure and not is_sale
        if is_rank and not {"id", "code"} & {*words} and table.holds_numbers(rows, at):
            found.append(at)
    # Beside a sequence, "order" is a sale too.
    return min(found, key=lambda at: heading(titles[at]) == "order", default=None)


def _sorted(table: Table, rows: list[Row], column: int, nodes: dict[int, int]) -> list[Row]:
    ranked: dict[float, Row] = {}
    for row in rows:
        is_depot = nodes[row.line] == 0
        if is_depot and not readings(row.text(column)):
            continue
        order = table.number(row, column, "the order")
        if order in ranked and nodes[ranked[order].line] and not is_depot:
            raise table.error(row, f"two stops have order {order:g}")
        if order not in ranked or not is_depot:
            ranked[order] = row
    return [ranked[order] for order in sorted(ranked)]


def _check_file_order(
    table: Table,
    titles: list[str],
    others: list[int],
    rows: list[Row],
    instance: Instance,
    nodes: dict[int, int],
) -> None:
    """Warn of a column that would give another order: ranks under an unknown title, or times."""
    stops = [nodes[row.line] for row in rows]
    for at in others:
        texts = [row.text(at) for row in rows]
        clocks = [(int(m[1]), int(m[2])) for text in texts if (m := _CLOCK.fullmatch(text))]
        ranks = [int(text) for text in texts if text.isdecimal() and len(text) < 6]
        is_ranks = len(ranks) == len(rows) > 1 and sorted(ranks) == [
            *range(min(ranks), min(ranks) + len(ranks))
        ]
        title = titles[at] if at < len(titles) else ""
        is_id = instance.ids is not None and texts == [instance.ids[node] for node in stops]
        is_known = is_id or terms.QUANTITY.within(title) or terms.LOAD.within(title)
        if (is_ranks and ranks != sorted(ranks) and not is_known) or (
            len(clocks) == len(rows) and clocks != sorted(clocks)
        ):
            warn(
                f"{table.source}: the stops are driven as listed, but the column "
                f"{repr(title) if title else at + 1} has another order. If that is the driving "
                "order, sort by it, or number the stops in a column called order"
            )
