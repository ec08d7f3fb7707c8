"""Judges lbmc's proofs on badly scaled programs against enumeration in exact arithmetic."""

import argparse
import math
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from unittest import mock

from tables import header, row, run_parts
from wild_programs import BlackBox, MixedProgram, WildProgram

import lbmc
from lbmc.linear import methods
from lbmc.solvers.checked.mip import solve_mip
from lbmc.solvers.checked.program import Program

MODERATE_SPAN = 10**7
FAULTS = ("false bound", "false optimal", "false infeasible", "false value", "no reason")
UNPROVEN = ("feasible", "unknown")


@dataclass(frozen=True)
class Claim:
    """In costs."""

    status: str
    decision: tuple[float, ...] | None
    cost: float | None
    bound: float | None
    has_reason: bool


def verdicts(problem: WildProgram, claim: Claim) -> list[str]:
    """The faults of a claim, and its status if that is not a proof."""

    def exceeds(value: float | Fraction, truth: float | Fraction) -> bool:
        return value - truth > 1e-6 * abs(float(truth)) + 1e-8

    optimum = problem.optimum
    true_cost = math.inf if claim.decision is None else problem.cost_of(claim.decision)
    is_optimal = claim.status == "optimal"
    found = {
        "false bound": claim.bound is not None and exceeds(claim.bound, optimum),
        "false optimal": is_optimal and (true_cost == math.inf or exceeds(true_cost, optimum)),
        "false infeasible": claim.status == "infeasible" and optimum < math.inf,
        "false value": claim.cost is not None
        and (exceeds(true_cost, claim.cost) or (is_optimal and exceeds(claim.cost, optimum))),
        "no reason": claim.status in UNPROVEN and not claim.has_reason,
        claim.status: claim.status in UNPROVEN,
    }
    return [name for name, holds in found.items() if holds]


def claim_of(problem: lbmc.TwoStageBinaryProblem, **settings: str) -> Claim:
    # One meta phase, so that the optimum is for the proof to find more often than for the search.
    brief = lbmc.SearchSettings(meta_phases=1, descents=1, kappa=1, **settings)  # type: ignore[arg-type]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", lbmc.InputWarning)
        result = lbmc.solve(problem, method="exact", settings=brief, workers=1)
    sign = -1 if problem.maximize else 1
    bound = result.upper_bound if problem.maximize else result.lower_bound
    return Claim(
        status=result.status,
        decision=None if result.decision is None else tuple(result.decision.tolist()),
        cost=None if result.objective is None else sign * result.objective,
        bound=None if bound is None else sign * bound,
        has_reason=any(issubclass(warning.category, lbmc.InputWarning) for warning in caught),
    )


def by_exact_method(problem: WildProgram, seed: int) -> Claim:
    return claim_of(problem)


def by_generic_solver(problem: WildProgram, seed: int) -> Claim:
    return claim_of(problem, solver="branch-and-cut")


def as_black_box(problem: WildProgram, seed: int) -> Claim:
    return claim_of(BlackBox(problem, slack=10.0 ** (seed % 13)))


def as_extensive_form(problem: WildProgram, seed: int) -> Claim:
    solved = solve_mip(Program.in_costs(problem.extensive_form()))
    if solved.values is None:
        status, decision, cost = "infeasible" if solved.complete else "unknown", None, None
    else:
        status, cost = "optimal" if solved.complete else "feasible", solved.cost
        decision = tuple(solved.values[: problem.variable_count].astype(int).tolist())
    bound = solved.bound if math.isfinite(solved.bound) else None
    return Claim(status, decision, cost, bound, solved.doubt is not None)


def by_cuts_first(problem: WildProgram, seed: int) -> Claim:
    """As a mixed problem is solved that has many scenarios."""
    with mock.patch.object(methods, "SMALL_ENTRIES", 1):
        return claim_of(problem)


Ways = dict[str, Callable[[WildProgram, int], Claim]]
MIXED_WAYS: Ways = {"exact method": by_exact_method, "L-shaped method first": by_cuts_first}
WAYS: Ways = {
    "exact method": by_exact_method,
    "generic branch and cut": by_generic_solver,
    "black box, loose bound": as_black_box,
    "extensive form": as_extensive_form,
}


def proofs(arguments: argparse.Namespace) -> bool:
    """No proof is false, and under 1% are missing where the numbers span at most 1e7."""
    return _judge(arguments, WildProgram, WAYS)


def mixed(arguments: argparse.Namespace) -> bool:
    """The same, with continuous and general integer variables in the first stage."""
    return _judge(arguments, MixedProgram, MIXED_WAYS)


def _judge(arguments: argparse.Namespace, make: type[WildProgram], ways: Ways) -> bool:
    counts: dict[tuple[str, str], Counter[str]] = {}
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.cases):
        problem = make(seed)
        others = list(ways)[1:]
        for way in ("exact method", others[seed % len(others)]):
            found = verdicts(problem, ways[way](problem, seed))
            if found:
                print(f"seed {seed}, {way}: {', '.join(found)}", file=sys.stderr)
            found += ["cases"] + ["infeasible"] * (problem.optimum == math.inf)
            for span in ["any"] + ["at most 1e7"] * (problem.span <= MODERATE_SPAN):
                counts.setdefault((way, span), Counter()).update(found)
    columns = ("cases", "infeasible", *FAULTS, *UNPROVEN)
    header("Solved as", "Span", *(name.capitalize() for name in columns))
    met = True
    for (way, span), count in sorted(counts.items(), key=lambda item: list(ways).index(item[0][0])):
        row(way, span, *(count[name] for name in columns))
        met &= not any(count[fault] for fault in FAULTS)
        met &= span == "any" or 100 * sum(count[name] for name in UNPROVEN) < count["cases"]
    return met


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=5000)
    parser.add_argument("--first-seed", type=int, default=0)
    sys.exit(run_parts(parser, [proofs, mixed]))
