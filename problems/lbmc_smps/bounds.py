"""What a column's lines in BOUNDS add up to."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from lbmc_smps.records import Doubts, Record

KINDS_WITH_VALUE = ("UP", "LO", "FX", "LI", "UI")
KINDS_WITHOUT_VALUE = ("FR", "MI", "PL", "BV")
_SETS_LOWER = ("LO", "LI", "MI", "FX", "FR", "BV")
_SETS_UPPER = ("UP", "UI", "PL", "FX", "FR", "BV")


class Bound(NamedTuple):
    """A line of BOUNDS. `value` is infinite if the kind has none."""

    kind: str
    value: float
    record: Record


class Domain(NamedTuple):
    lower: float
    upper: float
    integer: bool

    def __str__(self) -> str:
        return f"{'whole, ' * self.integer}from {self.lower:g} to {self.upper:g}"


def domain_of(name: str, bounds: Sequence[Bound], marked: bool, doubts: Doubts) -> Domain:
    """What HiGHS and SCIP agree on. Where they differ, each line overrides those before it."""
    if not bounds:
        return Domain(0.0, 1.0 if marked else math.inf, marked)
    start = Domain(0.0, math.inf, marked)
    domain, scip = _as_highs(start, bounds), _as_scip(start, bounds)
    if domain != scip:
        highs, domain = domain, start
        for bound in bounds:
            domain = _with(domain, bound)
        message = (
            f"readers disagree on the bounds of {name}: {highs} for HiGHS, and {scip} for SCIP. "
            f"Here the later line holds, so it is {domain}"
        )
        doubts.add("bounds", bounds[-1].record, message)
    if domain.upper < 0 and not any(bound.kind in _SETS_LOWER for bound in bounds):
        doubt_negative_upper(doubts, bounds[-1].record, name)
    return domain


def doubt_negative_upper(doubts: Doubts, record: Record, name: str) -> None:
    message = (
        f"readers disagree on a negative UP with no LO. Like HiGHS and SCIP, lbmc keeps {name} at "
        "0 or more, which is infeasible; others drop that bound. Give it an MI or LO in the core"
    )
    doubts.add("negative UP", record, message)


def _with(domain: Domain, bound: Bound) -> Domain:
    lower, upper, integer = domain
    if bound.kind == "BV":  # it narrows, so that a fixed variable stays fixed
        return Domain(
            max(lower, 0.0) if upper >= 0 else lower, min(upper, 1.0) if lower <= 1 else upper, True
        )
    if bound.kind in _SETS_LOWER:
        lower = bound.value if bound.kind in KINDS_WITH_VALUE else -math.inf
    if bound.kind in _SETS_UPPER:
        upper = bound.value
    return Domain(lower, upper, integer or bound.kind in ("LI", "UI"))


def _as_highs(domain: Domain, bounds: Sequence[Bound]) -> Domain:
    """HiGHS skips a line that sets a side for the second time."""
    taken: set[tuple[str, ...]] = set()
    for bound in bounds:
        sides = {kinds for kinds in (_SETS_LOWER, _SETS_UPPER) if bound.kind in kinds}
        if not sides & taken:
            domain, taken = _with(domain, bound), taken | sides
    return domain


def _as_scip(domain: Domain, bounds: Sequence[Bound]) -> Domain:
    """SCIP drops the upper bound of a binary column at a line that could widen it."""
    binary = domain.integer
    for bound in bounds:
        if binary and not _keeps_binary(bound):
            binary, domain = False, domain._replace(upper=math.inf)
        domain = _with(domain, bound)
        binary = binary or bound.kind == "BV"
    return domain


def _keeps_binary(bound: Bound) -> bool:
    if bound.kind == "FX":
        return bound.value in (0, 1)
    return bound.kind == "BV" or (bound.kind in ("UP", "UI") and bound.value <= 1)
