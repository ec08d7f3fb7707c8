"""The one way in which lbmc solves a MIP.

A solution is rounded, and its rows and value are checked. A solver's bound cannot be checked, so
it is believed only if the program is well scaled or a second solver bears it out.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lbmc.base.arrays import Floats
from lbmc.base.budget import Budget, out_of_time, require_time, share, spending
from lbmc.errors import OutOfTime
from lbmc.solvers.checked.evidence import LpAnswer, has_crossed_limits, satisfies, value_tolerance
from lbmc.solvers.checked.lp import UNBOUNDED, WarmLp, solve_lp
from lbmc.solvers.checked.opinions import Opinion, Request, ask_highs, ask_scip, cost_unit
from lbmc.solvers.checked.program import Program
from lbmc.solvers.checked.tree import WHOLE, Tree
from lbmc.solvers.highs import TIGHT

_TREE_NODES, _TREE_WORK = 400, 200_000
"""The checked tree gets so many nodes, or fewer if nodes times entries would exceed the work."""

_ONE_SOLVER_SUFFICES = 1e8
"""Up to this span of the entries, a bound stands if the other solver does not refute it."""

_LAST_CHECK_SECONDS = 0.1
_TIGHT_MIP: dict[str, Any] = {**TIGHT, "mip_feasibility_tolerance": 1e-9}


@dataclass(frozen=True, eq=False, kw_only=True)
class Solved:
    """The optimum lies from `bound` to `cost`, which is that of `values`.

    Complete with an infinite cost means infeasible; a cost of minus infinity, unbounded. If it is
    not complete, a limit stopped it, or else `doubt` says what to rescale.
    """

    cost: float = math.inf
    bound: float = -math.inf
    complete: bool = False
    values: Floats | None = None
    doubt: str | None = None


def solve_mip(
    program: Program,
    *,
    start: Floats | None = None,
    gap: float = 0.0,
    node_limit: int | None = None,
    quick: bool = False,
    on_bound: Callable[[float], None] | None = None,
    on_point: Callable[[Floats], None] | None = None,
) -> Solved:
    """Solve a MIP or an LP within the active budget.

    A `start` may be infeasible, and may give only the first columns. On the way, `on_bound` hears
    of bounds, and `on_point` of solutions that are not yet checked.
    """
    whole = program.integer
    program = replace(
        program,
        lower=np.where(whole, np.ceil(program.lower - 1e-9), program.lower),
        upper=np.where(whole, np.floor(program.upper + 1e-9), program.upper),
    )
    if has_crossed_limits(program):
        return Solved(bound=math.inf, complete=True)
    if start is not None and len(start) < len(program.cost):
        start = _completed(program, start) if whole.any() else None
    request = Request(start=start, gap=gap, node_limit=node_limit, quick=quick, on_point=on_point)
    search = _Search(program, request)
    with suppress(OutOfTime):
        search.run(on_bound)
    return search.solved()


def _completed(program: Program, start: Floats) -> Floats | None:
    """HiGHS would hold only the start's integers, and may then solve the whole MIP for it."""
    rest = slice(len(start), None)
    lower, upper = np.append(start, program.lower[rest]), np.append(start, program.upper[rest])
    with spending(share(1 / 4)):
        return solve_mip(replace(program, lower=lower, upper=upper), node_limit=1).values


def rounded(program: Program, point: Floats) -> LpAnswer:
    """The point with whole integers, and the rest solved for again if that breaks a row."""
    point = np.where(program.integer, np.rint(point), point).clip(program.lower, program.upper)
    if satisfies(program, point, program.open_costs.max(initial=0.0)):
        return LpAnswer(cost=float(program.cost @ point), point=point)
    return solve_lp(program.with_integers_at(point))


class _Search:
    """Costs and bounds leave out the offset."""

    def __init__(self, program: Program, request: Request) -> None:
        self.program, self._request = program, request
        self.best = LpAnswer()
        self._bound = -math.inf
        self._leeway = 0.0
        self._stopped = True

    def run(self, on_bound: Callable[[float], None] | None) -> None:
        program = self.program
        if not (program.integer & (program.lower < program.upper)).any():
            self.offer(answer := solve_lp(program))
            self._bound, self._stopped = answer.bound, False
            return
        if program.is_well_scaled():
            relay = on_bound and (lambda bound: on_bound(bound + program.offset))
            opinion = self._heard(ask_highs(program, self._request, relay))
            if opinion.bound == math.inf:
                # Its presolve can lose a solution that lies just one tolerance from a bound.
                opinion = self._heard(ask_highs(program, self._request, **_TIGHT_MIP))
            if self._believe([opinion]) and (self._is_closed() or opinion.stopped):
                return
            self._bound, self._leeway = -math.inf, 0.0
        elif self._request.start is not None:
            self.offer(rounded(program, self._request.start))
        self._prove_by_tree()
        if not self._is_closed():
            self._ask_both()

    def offer(self, answer: LpAnswer) -> None:
        if answer.cost < self.best.cost:
            self.best = answer

    def cutoff(self) -> float:
        """The bound that closes the gap."""
        cost, point = self.best.cost, self.best.point
        if point is None or math.isinf(cost):
            return cost
        wanted = self._request.gap * abs(cost + self.program.offset)
        return cost - wanted - float(value_tolerance(self.program.cost, point))

    def solved(self) -> Solved:
        cost, offset, complete = self.best.cost, self.program.offset, self._is_closed()
        bound = cost if complete and not self._request.gap else min(self._bound, cost)
        return Solved(
            cost=cost + offset,
            bound=bound + offset,
            complete=complete,
            values=self.best.point if math.isfinite(cost) else None,
            doubt=None if complete or self._stopped else self.program.advice(),
        )

    def _is_closed(self) -> bool:
        return bool(self._bound >= self.cutoff() - self._leeway)

    def _prove_by_tree(self) -> None:
        require_time()
        nodes = min(_TREE_NODES, _TREE_WORK // max(self.program.matrix.nnz, 1) + 1)
        tree = _MipTree(self)
        with suppress(OutOfTime), spending(share(1 / 3)):
            tree.search(lambda: tree.nodes >= min(nodes, self._request.node_limit or nodes))
        self._bound = tree.bound

    def _ask_both(self) -> None:
        require_time()
        request = replace(
            self._request, start=self.best.point if self.best.cost < math.inf else None
        )
        with spending(share(1 / 2)):
            tight = ask_highs(self.program, request, **_TIGHT_MIP)
        opinions = [self._heard(tight), self._heard(ask_scip(self.program, request))]
        if self._bound == -math.inf and solve_lp(self.program) is UNBOUNDED:
            # Then the MIP is unbounded too, if it has a solution at all.
            aimless = solve_mip(replace(self.program, cost=np.zeros(len(self.program.cost))))
            self.offer(UNBOUNDED if aimless.values is not None else LpAnswer())
            self._bound = math.inf if aimless.bound == math.inf else -math.inf
        elif self.program.entries.span > _ONE_SOLVER_SUFFICES or self.best.cost == math.inf:
            self._believe(opinions)
        else:
            for opinion in opinions:
                self._believe([opinion])
        self._stopped = out_of_time() or any(opinion.stopped for opinion in opinions)

    def _heard(self, opinion: Opinion) -> Opinion:
        if opinion.point is not None:
            budget = Budget(_LAST_CHECK_SECONDS) if out_of_time() else share(1.0)
            with suppress(OutOfTime), spending(budget):
                self.offer(rounded(self.program, opinion.point))
        return opinion

    def _believe(self, opinions: list[Opinion]) -> bool:
        """Take the least of their bounds, unless a checked solution shows one to be false."""
        leeway = 0.0
        if self.best.point is not None:  # what the solvers' own tolerances are worth
            leeway = 100 * value_tolerance(self.program.cost, self.best.point)
            leeway += 2e-6 * min(cost_unit(self.program), 1.0)
        if any(opinion.bound > self.best.cost + leeway for opinion in opinions):
            return False
        self._bound = max(self._bound, min(opinion.bound for opinion in opinions))
        self._leeway = leeway
        return True


class _MipTree(Tree):
    def __init__(self, search: _Search) -> None:
        super().__init__(WarmLp(search.program))
        self._search = search
        self._tried: set[bytes] = set()

    def cutoff(self) -> float:
        return self._search.cutoff()

    def visit(self, point: Floats, rounds: int) -> bool:
        program = self._search.program
        whole = np.rint(point[program.integer]) + 0.0
        is_whole = (np.abs(point[program.integer] - whole) <= WHOLE).all()
        if is_whole and whole.tobytes() not in self._tried:
            self._tried.add(whole.tobytes())
            self._search.offer(rounded(program, point))
        return False

    def close(self, lower: Floats, answer: LpAnswer) -> float:
        self._search.offer(answer)
        return answer.bound
