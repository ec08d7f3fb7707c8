"""Rows that are depots. There can be one, and a second must not pass for a customer."""

import numpy as np

from lbmc import InputError
from lbmc_routing.arrays import Floats
from lbmc_routing.reading.names import Names
from lbmc_routing.reading.site import Site, listing, warn
from lbmc_routing.reading.table import Row
from lbmc_routing.reading.vocabulary import DEPOT, Terms, plain, words

_KIND = Terms("type kind role category node location stop typ art tipo soort")
_YES = ("1", "true", "yes", "y", "x", "ja", "oui", "si", "wahr")
_NO = ("", "0", "false", "no", "n", "nein", "non", "falsch")


def marked_as_depots(header: Row, rows: list[Row], labels: list[list[str]]) -> list[int]:
    """By a column of kinds, a column of flags, or a column that names each customer's depot."""
    marked: set[int] = set()
    for column, title in enumerate(header.texts()):
        texts = [row.text(column) for row in rows]
        if texts in labels:
            continue
        if _KIND.are_all_of(title):
            marked |= {at for at, text in enumerate(texts) if DEPOT.are_all_of(text)}
        elif DEPOT.within(title) and len(words(title)) <= 2:
            flagged = {at for at, text in enumerate(texts) if plain(text) in _YES}
            if all(plain(text) in (*_YES, *_NO) for text in texts):
                marked |= flagged if 2 * len(flagged) < len(rows) else set()
            elif labels and not all(text.replace(".", "").isdigit() for text in texts if text):
                marked |= Names(*labels).nodes(texts)
    return sorted(marked)


def require_one_depot(site: Site, means: Floats, distances: Floats) -> None:
    """A name alone is no proof, as shops are called Hub too; but a shop orders something."""
    named = [node for node in range(1, site.size) if DEPOT.within(site.labels[node])]
    if 2 * len(named) > site.size:
        named = []  # the customers are themselves warehouses
    has_demands = bool(means.any())
    sure, doubted = [], []
    for node in sorted({*named, *site.other_depots}):
        label, is_marked = site.labels[node], node in site.other_depots
        is_apart = np.minimum(distances[0, node], distances[node, 0]) > 0
        is_named_so = len(words(label)) <= 2 if has_demands else DEPOT.are_all_of(label)
        if not means[node] and is_apart and (is_marked or (is_named_so and has_demands)):
            sure.append(repr(label))
        elif is_marked or (not means[node] and (has_demands or is_named_so)):
            doubted.append(repr(label))
    if sure:
        raise InputError(
            f"{site.source}: there is more than one depot: {listing(sure)}, beside "
            f"{site.labels[0]!r}. lbmc plans from one, so give each depot a table with its own "
            "customers. If it is a customer, give it a demand or another name"
        )
    if doubted:
        warn(f"{site.source}: taken as a customer, and not as another depot: {listing(doubted)}")
