"""Which place each label of a matrix stands for."""

from collections.abc import Iterable
from typing import NamedTuple

from lbmc_routing.reading.ignored import ignore
from lbmc_routing.reading.names import Names, whole_number
from lbmc_routing.reading.site import Site, listing, warn


class Naming(NamedTuple):
    """`found` counts the places named. Labels that merely count them start at `first`."""

    names: Names
    found: int
    first: int | None = None

    def announce(self, site: Site, source: str) -> None:
        if self.first is None:
            return
        note = (
            f"the matrix's labels {self.first} to {self.first + site.size - 1} count the places "
            f"in the order of the input, so the depot is {self.first + site.depot_position}"
        )
        site.assumptions.append(note)
        numbered = any(label.isdigit() for label in (*(site.names or ()), *(site.ids or ())))
        if site.depot_position or numbered:
            warn(f"{source}: {note}. Label them with names to be sure")


def naming_of(texts: Iterable[str], site: Site) -> Naming:
    """By the places' own names or ids if those find all; else by counting, if the labels count."""
    labels = set(texts)
    known = (Naming(names, len(names.nodes(labels))) for names in site.namings)
    best = max(known, key=lambda naming: naming.found)
    if best.found == site.size:
        return best
    for own in (site.names, site.ids):
        # Numbered customers leave 0 to a depot that has a name.
        if own and len((names := Names(["0", *own[1:]])).nodes(labels)) == site.size:
            return Naming(names, site.size)
    digits = (label.removeprefix("V").removeprefix("X") for label in labels)  # R's V1 or X1
    counts = {int(number[:12]) for number in map(whole_number, digits) if number}
    first = min(counts, default=0)
    if first > 1 or counts != set(range(first, first + site.size)):
        return best
    numbers = [0] * site.size
    for position, node in enumerate(site.input_order):
        numbers[node] = first + position
    spellings = ([f"{prefix}{number}" for number in numbers] for prefix in ("", "V", "X"))
    return Naming(Names(*spellings), site.size, first)


def note_other_places(texts: Iterable[str], names: Names, source: str) -> None:
    """One matrix commonly serves many days' customers, so this is no cause for a warning."""
    if others := sorted({text for text in texts if text and names.node(text) is None}):
        note = f"{source}: no place of this instance, so ignored: {listing(map(repr, others))}"
        ignore(note, is_expected=True)
