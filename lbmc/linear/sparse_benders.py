"""Benders' method with a θ for each scenario, and a master that is solved as a MIP.

Sparse cuts that stay apart have the structure on which a MIP solver's rounding cuts work (Bodur,
Dash, Günlük and Luedtke), and summing them hides it. The master is at first searched only near the
best decision, by local branching, as its cuts say little about decisions far from those seen.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from lbmc.base.arrays import Decision, Floats
from lbmc.base.budget import require_time, share, spending, while_time_lasts
from lbmc.linear.batch import Batch
from lbmc.linear.heuristics.on_the_master import anneal
from lbmc.linear.master import MultiCutMaster
from lbmc.linear.recourse import Recourse
from lbmc.linear.relaxed import Relaxed
from lbmc.linear.root import root_bound
from lbmc.linear.subproblem import LinearSubproblem, exceeds
from lbmc.model.first_stage import FEASIBILITY_TOLERANCE
from lbmc.model.objective import MEAN
from lbmc.solvers.checked.mip import solve_mip
from lbmc.solvers.checked.program import Program, power_of_two

_FIRST_ROUNDS = 6
"""Of cuts at fractions. More of them delay the first good decision, and only a proof needs them."""

_RADIUS = 16
"""Of a neighbourhood. In a wider one, the master's best decisions are mostly holes in its cuts."""

_TRIES = 8
"""Annealing runs over the whole region that find nothing new, before HiGHS takes over."""

_SOLUTIONS_A_MIP = 3
_SEARCH_NODES = 100
"""For each MIP of a search. A node costs far more here than in the masters of other methods."""

_STEEPEST, _FLATTEST, _LEAST_SIDE = 128.0, 2e-3, 1e-4
"""The sizes between which the MIP's cuts are well scaled."""


class SparseBenders:
    """For the mean of continuous recourse, over binaries. Its cuts serve every region."""

    def __init__(self, recourse: Recourse, batch: Batch, floors: Floats) -> None:
        self._recourse, self.batch = recourse, batch
        first = Program.in_costs(recourse.stage).loosened(FEASIBILITY_TOLERANCE)
        self._master = MultiCutMaster(first, batch.weights, MEAN, groups=len(batch), floors=floors)
        self._seen: set[bytes] = set()

    def solve(self, subproblem: LinearSubproblem) -> bool:
        """False if it has stalled with no limit in its way, for which the numbers are to blame."""
        region, first = subproblem.region, self._master.first
        with while_time_lasts():
            subproblem.prove(self._master.solve(first.lower, first.upper).bound)
            start = first.lower if region.start is None else region.start
            x, is_new = np.rint(start).astype(np.int64), not self._seen
            self._visit(subproblem, x)
            if is_new:
                x = self._rounded(subproblem, self._cut_the_lp(subproblem, x, _FIRST_ROUNDS), x)
            self._descend(subproblem, x)
            if region.node_limit is None and not subproblem.is_closed:
                self._cut_the_lp(subproblem, x if subproblem.best is None else subproblem.best)
            while not subproblem.is_closed:
                if not self._solve_as_a_mip(subproblem):
                    return subproblem.is_closed or region.node_limit is not None
                self._descend(subproblem, x)
        return True

    def _visit(self, subproblem: LinearSubproblem, x: Decision) -> bool:
        """Value a decision, and take its cuts. Whether it was new."""
        subproblem.offer(x)
        if x.tobytes() in self._seen:
            return False
        point = x.astype(float)
        self._master.learn(self._recourse.relaxed(x, self.batch), point, self._master.above(point))
        self._seen.add(x.tobytes())
        return True

    def _cut_the_lp(self, subproblem: LinearSubproblem, x: Decision, rounds: int = 30) -> Floats:
        """The last point at which it took cuts."""
        points = [x.astype(float)]

        def relax(point: Floats) -> Relaxed:
            points.append(point)
            return self._recourse.relaxed(point, self.batch)

        subproblem.prove(root_bound(self._master, relax, points[0], rounds=rounds, pull=0.5))
        require_time()
        return points[-1]

    def _rounded(
        self, subproblem: LinearSubproblem, point: Floats, otherwise: Decision
    ) -> Decision:
        """A decision with as many ones as the fractions add up to, and where they are largest."""
        threshold = np.sort(np.append(point, 0.0))[-max(round(point.sum()), 1)] / 2
        nearest = replace(subproblem.first, cost=np.rint(100 * (threshold - point)))
        if (values := solve_mip(nearest, gap=0.01, node_limit=_SEARCH_NODES).values) is None:
            return otherwise
        self._visit(subproblem, x := subproblem.stage.decision_at(values))
        return x

    def _descend(self, subproblem: LinearSubproblem, start: Decision) -> None:
        """Until the master knows of no better decision, however far from the best."""
        master, radius, tries = self._master, _RADIUS, 0
        while tries < _TRIES:
            require_time()
            cost, centre = subproblem.cost, start if subproblem.best is None else subproblem.best
            program = master.program.with_rows(subproblem.region_rows)
            x = anneal(program, master.owners, centre, radius, subproblem.rng)
            promises = x is not None and exceeds(cost, master.value(x.astype(float)))
            if x is not None and promises and self._visit(subproblem, x):
                tries, radius = 0, _RADIUS if subproblem.cost < cost else radius
            elif radius < subproblem.size:
                radius *= 2
            else:
                tries += 1

    def _solve_as_a_mip(self, subproblem: LinearSubproblem) -> bool:
        """Whether that has shown a new decision."""
        region, best, points = subproblem.region, subproblem.best, list[Floats]()
        program = self._well_scaled(np.zeros(subproblem.size, np.int64) if best is None else best)
        with spending(share(0.95)):
            solved = solve_mip(
                program.with_rows(subproblem.region_rows),
                start=None if best is None else best.astype(float),
                gap=region.gap / 2,
                node_limit=region.node_limit and min(region.node_limit, _SEARCH_NODES),
                on_point=points.append,
            )
        if solved.doubt is None:
            subproblem.prove(solved.bound)
        points += [] if solved.values is None else [solved.values]
        found = [
            subproblem.stage.decision_at(point) for point in points[: -_SOLUTIONS_A_MIP - 2 : -1]
        ]
        is_new = any([self._visit(subproblem, x) for x in found])  # noqa: C419
        require_time()
        return is_new or (not solved.complete and solved.doubt is None and not region.node_limit)

    def _well_scaled(self, x: Decision) -> Program:
        """The master with θ in a handy unit, and with no tiny numbers. It is as tight at `x`."""
        program, size = self._master.program, len(x)
        matrix, is_cut = program.matrix.tocoo(), self._master.owners >= 0
        is_slope = is_cut[matrix.row] & (matrix.col < size)
        unit = float(power_of_two(np.abs(matrix.data[is_slope]).max(initial=0) or 1)) / _STEEPEST
        values = np.where(is_slope, matrix.data / unit, matrix.data)
        # A row "at least" only gets weaker as its entries rise for a zero, and fall for a one.
        tiny = np.flatnonzero(is_slope & (np.abs(values) < _FLATTEST))
        is_one, steps = x[matrix.col[tiny]] > 0, values[tiny] / _FLATTEST
        moved = _FLATTEST * np.where(is_one, np.floor(steps), np.ceil(steps))
        shifts = np.bincount(matrix.row[tiny], (moved - values[tiny]) * is_one, len(is_cut))
        values[tiny] = moved
        scaled = csr_array((values, (matrix.row, matrix.col)), shape=matrix.shape)
        scaled.eliminate_zeros()
        sides = _not_tiny(program.row_lower / unit + shifts)
        return replace(
            program,
            cost=np.append(program.cost[:size], unit * program.cost[size:]),
            lower=np.append(program.lower[:size], _not_tiny(program.lower[size:] / unit)),
            matrix=scaled,
            row_lower=np.where(is_cut, sides, program.row_lower),
        )


def _not_tiny(lower: Floats) -> Floats:
    is_tiny = np.abs(lower) < _LEAST_SIDE
    return np.where(is_tiny, np.where(lower < -1e-12, -_LEAST_SIDE, 0.0), lower)
