"""Which customer each order line belongs to; or each row or column of a pivot table."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from difflib import get_close_matches

import numpy as np

from lbmc import InputError
from lbmc_routing.arrays import Floats
from lbmc_routing.reading.history.cells import Axis
from lbmc_routing.reading.history.days import Calendar, Labels, filled_down, shows_once
from lbmc_routing.reading.ignored import ALL, ignore
from lbmc_routing.reading.names import Names
from lbmc_routing.reading.site import Site, listing, warn
from lbmc_routing.reading.totals import group_totals, running_totals
from lbmc_routing.reading.vocabulary import TOTAL


def totals_of_customers(
    values: Floats, texts: list[str], names: Names, calendar: Calendar
) -> set[int]:
    """The rows that add up others.

    One number equals a run of others quite by chance. So rows are judged by kinds: all those with
    one unknown name, or with the same labels left empty, must be sums.
    """
    totals: set[int] = set()
    kinds: dict[Hashable, list[int]] = defaultdict(list)
    hinted = set()
    worded = [{t for t in set(c.texts) if TOTAL.are_all_of(t)} for c in calendar.others]
    for row, text in enumerate(texts):
        stranger = text if text and names.node(text) is None else ""
        others = [column.texts[row] for column in calendar.others]
        is_undated = bool(calendar.columns) and calendar.own[row] is None
        has_word = any(map(set.__contains__, worded, others))
        if TOTAL.within(stranger) or (calendar.columns and calendar.is_called_total(row)):
            totals.add(row)
        elif stranger or not text or is_undated or has_word:
            kind = stranger, not text, is_undated, has_word, *(not other for other in others)
            kinds[kind].append(row)
            if has_word or (is_undated and calendar.text(row)) or not any((text, *others)):
                hinted.add(kind)

    def may_add_up(row: int) -> bool:
        """A customer's subtotal stands next to that customer's rows."""
        beside = [*texts[max(row - 1, 0) : row], *texts[row + 1 : row + 2]]
        return names.node(texts[row]) is None or texts[row] in beside or "" in beside

    rest = [row for row in range(len(texts)) if row not in totals]
    place = {row: at for at, row in enumerate(rest)}
    of_one = _sums_of_one_customer(values, texts, calendar, rest)
    while kinds:
        suspects = {place[row] for rows in kinds.values() for row in rows if may_add_up(row)}
        found = running_totals(values[rest], suspects, lambda *_: True)
        parts = of_one | {rest[at]: match.parts for at, match in found.items()}
        passed = {
            kind: rows
            for kind, rows in kinds.items()
            if all(row in parts or not values[row].any() for row in rows)
            and max(parts.get(row, 0) for row in rows) > (kind not in hinted)
            and (kind in hinted or len(rows) > 1 or _is_telling(texts[rows[0]], names, values))
        }
        if len(passed) == len(kinds):
            break
        # Lines that match by chance spoil the runs of true totals, so the unlikeliest go first.
        promise = {
            kind: (kind in hinted, names.node(texts[rows[0]]) is None)
            for kind, rows in kinds.items()
            if kind not in passed
        }
        least = min(promise.values())
        kinds = {kind: rows for kind, rows in kinds.items() if promise.get(kind) != least}
    return totals.union(*kinds.values())


def _is_telling(text: str, names: Names, values: Floats) -> bool:
    """Whether one match suffices. A customer's own line needs more than one number."""
    return names.node(text) is None or values.shape[1] > 2


def _sums_of_one_customer(
    values: Floats, texts: list[str], calendar: Calendar, rows: list[int]
) -> dict[int, int]:
    """Undated rows that add up a customer's dated ones, wherever those stand; and of how many."""
    undated = [row for row in rows if calendar.columns and calendar.own[row] is None]
    dated = defaultdict(list)
    for row in rows if undated else ():
        if calendar.own[row] is not None:
            dated[texts[row]].append(row)
    sums = {text: values[own].sum(axis=0) for text, own in dated.items()}
    return {
        row: len(dated[texts[row]])
        for row in undated
        if texts[row] in sums and (np.abs(values[row] - sums[texts[row]]) < 1e-6).all()
    }


def subtotals_of_groups(
    values: Floats, groups: Sequence[Hashable], others: list[Labels], rows: list[int], axis: Axis
) -> set[int]:
    """Among `rows`, those that add up the others of their group, such as a day's products."""
    found = group_totals(values[rows], groups, [column.of(rows).texts for column in others])
    adds = any(match.parts > 1 for match in found.values())
    if adds and sum(max(match.columns, 1) for match in found.values()) >= 3:
        return {rows[at] for at in found}
    axis.warn_of_doubts([rows[at] for at, match in found.items() if match.parts > 1])
    return set()


def customers_of(texts: list[str], rows: list[int], axis: Axis) -> list[str]:
    """For each of `rows`. A pivot table writes a customer only on the first of its rows."""
    own = [texts[row] for row in rows]
    if unnamed := [row for row in rows if not texts[row]]:
        if not shows_once(own):
            raise InputError(f"{axis.where(unnamed[:1])}: the customer is missing")
        warn(f"{axis.where(unnamed)}: no customer, so taken to be the one before")
    return [str(text) for text in filled_down(own)]


def report_absent(site: Site, present: set[int], strangers: list[str], source: str) -> None:
    """A customer who never ordered is in no export; but a name may also be misspelled."""
    labels = site.labels
    absent = [labels[node] for node in range(1, site.size) if node not in present]
    strangers = list(dict.fromkeys(strangers))
    for stranger in strangers[:200]:
        if twins := [label for label in labels if label.startswith(f"{stranger} (")][1:]:
            raise InputError(
                f"{source}: several customers are called {stranger!r}; use their ids, or names "
                f"such as {twins[0]!r}"
            )
    for label in absent[:200]:
        # Shop 11 is no slip for Shop 12.
        alike = [text for text in strangers[:2000] if _digits(text) == _digits(label)]
        for stranger in get_close_matches(label, alike, 1, 0.75):
            raise InputError(
                f"{source}: there is nothing for {label!r}, and {stranger!r} is no customer. "
                f"Spell them alike, or add a demand of 0 for {label!r}"
            )
    if strangers:
        ignore(f"{source}: no customer, so ignored: {listing(map(repr, strangers), ALL)}")
    if absent:
        warn(f"{source}: never named, so taken to order nothing: {listing(map(repr, absent))}")


def _digits(text: str) -> str:
    return "".join(filter(str.isdigit, text))
