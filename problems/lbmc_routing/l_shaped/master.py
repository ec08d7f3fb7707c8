"""The master problem on SCIP, which never accepts a plan: the separator keeps the best.

SCIP sees that plan's cost as its objective limit. It ends by finding nothing below it.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT, SCIP_STAGE, Conshdlr, Model, quicksum

from lbmc import Budget
from lbmc_routing.arrays import Floats
from lbmc_routing.fleet import TOLERANCE
from lbmc_routing.l_shaped.cuts import Cut
from lbmc_routing.l_shaped.separation import Separator
from lbmc_routing.reading.site import warn

_PRUNING_GAP = 2e-7
"""Relative. Nodes are dropped that come so close to the best cost, and the bound says so."""

_SCALE = 1000.0
"""What a plan costs in SCIP's units, whose tolerances are absolute."""

_SETTINGS = {
    "misc/catchctrlc": False,
    # SCIP sees only some of the rows, so it must not argue from those it sees being all.
    "misc/allowstrongdualreds": False,
    "misc/usesymmetry": 0,
    "misc/scaleobj": False,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    "conflict/enable": False,
}


class MasterProblem(Conshdlr):
    """One tree on the separator's links. `size` is about the cost of a plan.

    `bound` holds for every plan on those links. `is_settled` says that none beats the separator's
    best by more than the gap.
    """

    def __init__(self, separator: Separator, size: float, budget: Budget) -> None:
        self.size, self.bound, self.is_settled = size, -math.inf, False
        self._separator, self._budget = separator, budget
        self._unit = size / _SCALE
        self._offset = -float(separator.cuts.bounds.floor.sum())
        self._failure: BaseException | None = None
        self._is_stopped = False
        self._limit = math.inf
        self._last_enforced: tuple[int, bytes] | None = None
        self._originals: list[Any] = []
        self._variables: list[Any] = []

    def solve(self, gap: float, node_limit: int | None) -> np.ndarray:
        """Search, and return which links may still be part of a better plan."""
        self._gap = max(gap, _PRUNING_GAP)
        model = self._build()
        kept = np.ones(len(self._separator.cuts.links), dtype=bool)
        try:
            if self._budget.expired():
                return kept
            model.includeConshdlr(
                self, "lazy", "rows on demand", sepapriority=1, enfopriority=-5_000_000,
                chckpriority=-5_000_000, sepafreq=1, propfreq=1,
            )  # fmt: skip
            model.addPyCons(model.createCons(self, "lazy"))
            model.setParam("limits/totalnodes", -1 if node_limit is None else node_limit)
            model.setParam("limits/time", min(self._budget.remaining(), 1e20))
            self._tighten_limit()
            try:
                model.optimize()
            except Exception as error:  # PySCIPOpt has no class for SCIP's errors
                warn(f"no proof, as SCIP failed: {error}")
                self._is_stopped = True
            if self._failure is not None:
                raise self._failure
            if not self._is_stopped and model.getStatus() == "infeasible":
                self.bound, self.is_settled = self._limit, True
            elif not self._is_stopped and model.getStage() == SCIP_STAGE.SOLVING:
                self._note_bound()
                kept = np.array([link.getUbGlobal() > 0.5 for link in self._own()[: len(kept)]])
            return kept
        finally:
            model.freeProb()  # now, not when the garbage collector finds the handler's cycle

    def _build(self) -> Any:
        cuts = self._separator.cuts
        links, fleet = cuts.links, cuts.fleet
        model = Model()
        model.hideOutput()
        model.setPresolve(SCIP_PARAMSETTING.OFF)
        model.setHeuristics(SCIP_PARAMSETTING.OFF)
        model.setSeparating(SCIP_PARAMSETTING.OFF)  # its own cuts cost more time than they save
        model.setParams(_SETTINGS)
        lengths = cuts.bounds.distances[links.tails, links.heads]
        costs = (lengths + fleet.vehicle_cost / 2 * links.at_depot) / self._unit
        x = [
            model.addVar(vtype="B" if upper == 1 else "I", ub=upper, obj=cost)
            for upper, cost in zip(links.upper.tolist(), costs.tolist(), strict=True)
        ]
        self._originals = x + [model.addVar(obj=1.0) for _ in range(links.size)]

        def total(marked: np.ndarray) -> Any:
            return quicksum(x[link] for link in np.flatnonzero(marked))

        fewest = max(fleet.fewest, cuts.paths_for(np.arange(1, links.size)))
        routes = model.addVar(vtype="I", lb=fewest, ub=max(fleet.most, fewest))
        model.addCons(routes <= fleet.most)
        self._originals.append(routes)
        for node in range(links.size):
            leaving, entering, visits = (
                links.tails == node,
                links.heads == node,
                1 if node else routes,
            )
            if links.directed:
                model.addCons(total(leaving) == visits)
                model.addCons(total(entering) == visits)
            else:
                model.addCons(total(leaving | entering) == 2 * visits)
        if fleet.max_length < math.inf and cuts.scenarios is None:
            weights = np.r_[lengths / self._unit, np.ones(links.size)].tolist()
            driven = quicksum(w * v for w, v in zip(weights, self._originals, strict=False))
            allowed = fleet.max_length * (1 + 2 * TOLERANCE) / self._unit
            model.addCons(driven + self._offset / self._unit <= allowed * routes)
        return model

    # SCIP's callbacks

    def conslock(self, constraint: Any, locktype: Any, nlockspos: int, nlocksneg: int) -> None:
        locks = nlockspos + nlocksneg
        for variable in self._originals:
            if constraint is not None and not constraint.isOriginal():
                variable = self.model.getTransformedVar(variable)
            self.model.addVarLocksType(variable, locktype, locks, locks)

    def consprop(self, *_: Any) -> dict[str, Any]:
        return self._guarded(lambda: SCIP_RESULT.DIDNOTFIND, SCIP_RESULT.DIDNOTRUN)

    def conssepalp(self, *_: Any) -> dict[str, Any]:
        return self._guarded(self._separate, SCIP_RESULT.DIDNOTRUN)

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        return self._guarded(self._enforce, SCIP_RESULT.CUTOFF)

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return self._guarded(self._branch_or_settle, SCIP_RESULT.CUTOFF)

    def conscheck(self, *_: Any) -> dict[str, Any]:
        return {"result": SCIP_RESULT.INFEASIBLE}

    def _guarded(self, work: Callable[[], Any], otherwise: Any) -> dict[str, Any]:
        """PySCIPOpt would lose an exception. Once stopped, nodes are dropped; the bound stays."""
        if not self._is_stopped:
            try:
                if not self._budget.expired():
                    return {"result": work()}
            except BaseException as error:
                self._failure = error
            self._is_stopped = True
            self._note_bound()
        self.model.setParam("limits/time", 0.0)
        return {"result": otherwise}

    def _note_bound(self) -> None:
        if self.model.getStage() == SCIP_STAGE.SOLVING:
            bound = self.model.getDualbound()
            if not self.model.isInfinity(abs(bound)):
                self.bound = min(self._unit * bound + self._offset, self._limit)

    def _tighten_limit(self) -> None:
        best = self._separator.best_cost
        if best < math.inf and (limit := best - self._gap * abs(best)) < self._limit:
            self._limit = limit
            self.model.setObjlimit((limit - self._offset) / self._unit)

    def _separate(self) -> Any:
        found = self._separator.at_fraction(*self._point(), self.size)
        return self._add(found) if found else SCIP_RESULT.DIDNOTFIND

    def _enforce(self) -> Any:
        x, shares = self._point()
        visit = (self.model.getCurrentNode().getNumber(), x.tobytes() + shares.tobytes())
        is_repeated, self._last_enforced = visit == self._last_enforced, visit
        found = self._separator.at_whole(np.rint(x), shares, self.size)
        self._tighten_limit()
        if self._unit * self.model.getLPObjVal() + self._offset >= self._limit:
            return SCIP_RESULT.CUTOFF
        return self._add(found) if found and not is_repeated else self._branch_or_settle()

    def _branch_or_settle(self) -> Any:
        """The way on without a row: when there is no LP, or no row moves it within tolerance."""
        if self.model.getPseudoBranchCands()[1] > 0:
            return SCIP_RESULT.INFEASIBLE
        links = self._separator.cuts.links
        x = np.rint([link.getLbLocal() for link in self._own()[: len(links)]])
        self._separator.at_whole(x, np.zeros(links.size), self.size)
        self._tighten_limit()
        return SCIP_RESULT.CUTOFF

    def _own(self) -> list[Any]:
        self._variables = self._variables or list(
            map(self.model.getTransformedVar, self._originals)
        )
        return self._variables

    def _point(self) -> tuple[Floats, Floats]:
        values = np.array([variable.getLPSol() for variable in self._own()])
        count = len(self._separator.cuts.links)
        return values[:count], self._unit * np.maximum(values[count:-1], 0.0)

    def _add(self, cuts: list[Cut]) -> Any:
        model, variables, count = self.model, self._own(), len(self._separator.cuts.links)
        is_infeasible = False
        for cut in cuts:
            bound = cut.bound / self._unit if len(cut.customers) else 1.0
            weights = np.bincount(cut.switch.links, cut.switch.weights, count)
            links = np.flatnonzero(weights)
            row = model.createEmptyRowUnspec(lhs=bound * cut.switch.constant, rhs=None, local=False)
            model.cacheRowExtensions(row)
            for link, weight in zip(
                links.tolist(), (-bound * weights[links]).tolist(), strict=True
            ):
                model.addVarToRow(row, variables[link], weight)
            for customer in cut.customers.tolist():
                model.addVarToRow(row, variables[count + customer], 1.0)
            model.flushRowExtensions(row)
            is_infeasible |= model.addCut(row, forcecut=True)
            model.releaseRow(row)
        return SCIP_RESULT.CUTOFF if is_infeasible else SCIP_RESULT.SEPARATED
