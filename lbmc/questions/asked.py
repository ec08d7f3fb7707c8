"""What a caller asks of `solve` besides the best decision, read and checked before any work."""

import difflib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from lbmc.base.arrays import Decision, Ones, ones_of
from lbmc.base.validation import require_count
from lbmc.errors import InputError, PluginError
from lbmc.model.capabilities import ChangeCounter, GivenSolutions
from lbmc.model.inequalities import Constraint
from lbmc.model.problem import (
    TwoStageBinaryProblem,
    capability,
    first_stage_of,
    has_compiled_first_stage,
    has_quick_oracle,
    variables_of,
)
from lbmc.model.restriction import UNRESTRICTED, Restriction
from lbmc.model.subproblem import counted_mask
from lbmc.report.solutions import decision_of
from lbmc.run.checkpoint import digest_of

_MOST_NAMED = 260_000
"""Pyomo takes about ten seconds for so many, which are the arcs among 500 customers."""


@dataclass(frozen=True)
class Asked:
    """`fix` has the variables' names, and `restriction` is what the methods are given."""

    start: Ones | None = None
    fix: Mapping[str, float] = field(default_factory=dict)
    max_changes: int | None = None
    alternatives: int = 0
    restriction: Restriction = UNRESTRICTED

    def tied_to(self, command: str) -> str:
        """The command as a checkpoint knows it, which a released one must still match."""
        words = [command, *(f"--fix {name}={value!r}" for name, value in self.fix.items())]
        if self.start is not None:
            words.append(f"--start {digest_of(self.start)}")
        if self.max_changes is not None:
            words.append(f"--max-changes {self.max_changes}")
        if self.alternatives:
            words.append(f"--alternatives {self.alternatives}")
        return " ".join(words)

    def restriction_field(self) -> dict[str, Any] | None:
        return {"fix": self.fix, "max_changes": self.max_changes} if self.restriction else None


def read_questions(
    problem: TwoStageBinaryProblem,
    start: Any = None,
    fix: Mapping[str, float] | None = None,
    max_changes: int | None = None,
    alternatives: int | None = None,
) -> Asked:
    require_count("max_changes", max_changes, 0)
    require_count("alternatives", alternatives, 0)
    if max_changes is not None and start is None:
        raise InputError("max_changes needs start, the plan to stay near")
    # A black box's distance counts its quantities too.
    needs_binaries = max_changes is not None or (alternatives and not has_quick_oracle(problem))
    if needs_binaries and not _binaries(problem).any():
        name = "alternatives" if max_changes is None else "max_changes"
        raise InputError(
            f"{name} tells plans apart by their binary variables, and this first stage has none; "
            "`fix` holds a quantity at a value"
        )
    try:
        plan = None if start is None else decision_of(problem, start)
    except InputError as error:
        hint = (
            ". `compare` takes it as it is"
            if "infeasible" in str(error) and problem.offers(GivenSolutions)
            else ""
        )
        raise InputError(f"the start cannot be used: {error}{hint}") from None
    fixed, changes = _fixings(problem, {} if fix is None else fix), None
    if plan is not None and max_changes is not None:
        changes = _within(problem, plan, int(max_changes))
    return Asked(
        start=None if plan is None else ones_of(plan),
        fix={first_stage_of(problem).names[at]: value for at, value in fixed.items()},
        max_changes=None if max_changes is None else int(max_changes),
        alternatives=int(alternatives or 0),
        restriction=Restriction(fixed, changes, plan),
    )


def changes_between(problem: TwoStageBinaryProblem, plan: Decision, x: Decision) -> int | None:
    """As `max_changes` counts them; None if no variable counts."""
    return round(_within(problem, plan, 0).violation(x)) if _binaries(problem).any() else None


def _binaries(problem: TwoStageBinaryProblem) -> Any:
    """Those that the distance counts."""
    counted = counted_mask(problem.distance(), problem.variable_count)
    return counted if variables_of(problem).all_binary else counted & first_stage_of(problem).binary


def _within(problem: TwoStageBinaryProblem, plan: Decision, most: int) -> Constraint:
    if (own := capability(problem, ChangeCounter)) is not None:
        is_new = np.asarray(own.changes_from(plan.copy()))
        if is_new.shape != plan.shape or is_new @ plan:
            raise PluginError(
                f"changes_from() must return {len(plan)} flags, and flag none of the plan's ones"
            )
        return Constraint(np.flatnonzero(is_new), np.ones(np.count_nonzero(is_new)), upper=most)
    places = np.flatnonzero(_binaries(problem))
    return Constraint(places, 1.0 - 2.0 * plan[places], upper=most - float(plan[places].sum()))


def _fixings(problem: TwoStageBinaryProblem, fix: Any) -> dict[int, float]:
    """By position, in the variables' order."""
    if not isinstance(fix, Mapping):
        raise InputError(f'fix must map names to values, as in {{"open[2]": 1}}, not {fix!r}')
    if not fix:
        return {}
    if problem.variable_count > _MOST_NAMED and not has_compiled_first_stage(problem):
        raise InputError(
            f"fix reads names from the first-stage model, and with {problem.variable_count:,} "
            f"variables that is too large to build: the limit is {_MOST_NAMED:,}"
        )
    stage, fixed = first_stage_of(problem), dict[int, float]()
    places = {_squeezed(name): at for at, name in enumerate(stage.names)}
    places |= {name: at for at, name in enumerate(stage.names)}
    for name, given in fix.items():
        if (at := places.get(name, places.get(_squeezed(str(name))))) is None:
            close = difflib.get_close_matches(str(name), stage.names[:10_000], 1)
            hint = f"is it {close[0]}?" if close else f"the first is {stage.names[0]}"
            raise InputError(f"fix names {name!r}, which is no first-stage variable; {hint}")
        if not isinstance(given, Real | np.bool_) or not math.isfinite(value := float(given)):
            raise InputError(f"fix must give {name} a finite number, not {given!r}")
        if not stage.lower[at] <= value <= stage.upper[at]:
            limits = f"{stage.lower[at]:g} to {stage.upper[at]:g}"
            raise InputError(f"fix gives {name} the value {value:g}, outside its range of {limits}")
        if stage.integer[at] and value != round(value):
            raise InputError(f"fix gives {name} the value {value:g}, but it must be whole")
        if fixed.setdefault(at, round(value) if stage.integer[at] else value) != value:
            raise InputError(f"fix gives {stage.names[at]} two values")
    return dict(sorted(fixed.items()))


def _squeezed(name: str) -> str:
    """`x[1, 'a']` as it is typed in Python is Pyomo's `x[1,a]`."""
    return name.translate({ord(mark): None for mark in " '\""})
