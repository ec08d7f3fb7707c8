"""The mpi-sppy back end: a batch as mpi-sppy's scenarios, evaluator and extensive form."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pyomo.environ import Binary, ConstraintList

from lbmc.base.arrays import Decision, Floats, Scenarios, scenario_at
from lbmc.base.budget import out_of_time, require_time
from lbmc.errors import InputError, PluginError
from lbmc.model.capabilities import LazyConstraints
from lbmc.model.costs import Costs
from lbmc.model.first_stage import FEASIBILITY_TOLERANCE
from lbmc.model.problem import capability, variables_of
from lbmc.model.repeats import merge_repeats
from lbmc.model.subproblem import Outcome
from lbmc.saa.model_solver import solve_model
from lbmc.saa.mpisppy_import import import_quietly
from lbmc.saa.threshold import ScenarioModels, totals_at
from lbmc.saa.traced_models import doubt_unless_below
from lbmc.solvers.checked.mip import Solved

_MPI = import_quietly("mpisppy.MPI")
_sputils = import_quietly("mpisppy.utils.sputils")
_XhatEval: Any = import_quietly("mpisppy.utils.xhat_eval").Xhat_Eval

ONE_RANK = _MPI.COMM_SELF if _MPI.haveMPI else _MPI.COMM_WORLD
"""Whatever job this process is part of. mpi-sppy's stand-in for MPI has only a world."""


def rooted_model(problem: Any, scenario: Any) -> Any:
    """A scenario's model with the root node that mpi-sppy asks for."""
    require_time()
    model, shared = problem.scenario_model(scenario)
    shared, size = list(shared), problem.variable_count
    if len(shared) < size:
        raise PluginError(f"scenario_model() lists {len(shared)} of {size} first-stage variables")
    for variable in shared[:size]:  # progressive hedging goes by the domain, not by the bounds
        if variable.is_integer() and set(variable.bounds) <= {0, 1}:
            variable.domain = Binary
    # mpi-sppy uses the stage cost only to print solutions.
    _sputils.attach_root_node(model, 0.0, shared[:size], nonant_ef_suppl_list=shared[size:])
    return model


def _weighted_scenario(name: str, *, problem: Any, scenarios: Scenarios, weights: Floats) -> Any:
    number = _sputils.extract_num(name)
    model = rooted_model(problem, scenario_at(scenarios, number))
    model._mpisppy_probability = float(weights[number])
    return model


class _Evaluator(_XhatEval):
    """mpi-sppy's own solves know no deadline, and report an old value for an infeasible one."""

    def solve_one(self, solver_options: Any, name: str, model: Any, **_: Any) -> None:
        solved = solve_model(model, self.options["solver_name"], 0.0)
        if not solved.complete and solved.doubt is None:
            require_time()
            raise PluginError("the solver gave up on the model of one scenario")
        self.objs_dict[name] = solved.cost

    def Eobjective(self, *_: Any, **__: Any) -> Floats:
        return np.array([self.objs_dict[name] for name in self.all_scenario_names])


def solve_whole(costs: Costs, form: Any, solver: str | None, gap: float) -> Solved:
    """An extensive form, again and again until it has all the lazy constraints that it needs."""
    lazy, shared = capability(costs.problem, LazyConstraints), list(form.ref_vars.values())
    while True:
        solved = solve_model(form, solver, gap)
        if lazy is None or solved.cost == math.inf:
            return solved
        point = _decision_in(costs, form).astype(float)
        rows = [
            r for r in lazy.lazy_constraints(point) if r.violation(point) > FEASIBILITY_TOLERANCE
        ]
        if not rows:
            return solved
        if not solved.complete or out_of_time():
            return Solved(bound=solved.bound)
        if form.component("_lbmc_lazy") is None:
            form.add_component("_lbmc_lazy", ConstraintList())
        for row in rows:
            terms = zip(np.asarray(row.indices), np.asarray(row.coefficients), strict=True)
            ends = [float(end) if math.isfinite(end) else None for end in (row.lower, row.upper)]
            body = sum(float(coefficient) * shared[index] for index, coefficient in terms)
            form._lbmc_lazy.add((ends[0], body, ends[1]))


def _decision_in(costs: Costs, form: Any) -> Decision:
    """A variable that no row or cost uses has no value."""
    values = np.array([variable.value for variable in form.ref_vars.values()], dtype=float)
    return variables_of(costs.problem).from_solver(np.nan_to_num(values))


class ModelBatch:
    """A model for each distinct scenario. Evaluate first: the extensive form takes them over."""

    def __init__(self, costs: Costs, scenarios: Scenarios, solver: str | None) -> None:
        self._costs, self._solver = costs, solver or "highs"
        self._source = problem = ScenarioModels(costs)
        self._positions = np.arange(len(scenarios))
        with suppress(InputError):  # a black box's scenarios need not be fit for comparing
            rows = (scenario_at(scenarios, i) for i in range(len(scenarios)))
            scenarios, _, self._positions = merge_repeats(rows)
        weights = np.bincount(self._positions) / len(self._positions)
        self._evaluator = _Evaluator(
            {"solver_name": self._solver, "verbose": False, "toc": False},
            [f"scenario{number}" for number in range(len(scenarios))],
            partial(_weighted_scenario, problem=problem, scenarios=scenarios, weights=weights),
            mpicomm=ONE_RANK,
        )
        self._models = self._evaluator.local_scenarios
        self._free = [
            variable
            for model in self._models.values()
            for variable in model._mpisppy_node_list[0].nonant_vardata_list
            if not variable.fixed
        ]
        self._extensive_form: Any = None

    def evaluate(self, x: Decision, threshold: float | None = None) -> Floats:
        """The total cost of `x` in each scenario."""
        totals = self._evaluator.evaluate({"ROOT": self._source.point(x, threshold)})
        for variable in self._free:
            variable.unfix()
        return totals[self._positions]

    def solve(self, gap: float) -> Outcome:
        """Solve the extensive form, starting from the decision last evaluated."""
        if self._extensive_form is None:
            self._extensive_form = _sputils.create_EF(
                list(self._models), self._models.get, suppress_warnings=True
            )
        solved = solve_whole(self._costs, self._extensive_form, self._solver, gap)
        bound = solved.bound if math.isfinite(solved.bound) else None
        if solved.cost == math.inf:
            return Outcome(bound=bound, complete=solved.complete)
        decision = _decision_in(self._costs, self._extensive_form)
        return Outcome(
            decision=decision, objective=solved.cost, bound=bound, complete=solved.complete
        )


class TracedBatch(ModelBatch):
    """Every value is the oracle's, and checks the models, which give only the bound."""

    def __init__(self, costs: Costs, scenarios: Scenarios, solver: str | None) -> None:
        super().__init__(costs, scenarios, solver)
        self._costs, self._scenarios = costs, scenarios

    def evaluate(self, x: Decision, threshold: float | None = None) -> Floats:
        totals = totals_at(self._costs, x, self._scenarios, threshold)
        doubt_unless_below(super().evaluate(x, threshold), totals)
        return totals

    def solve(self, gap: float) -> Outcome:
        if (outcome := super().solve(gap)).decision is None:
            return outcome
        costs = self._costs.by(self._costs.objective.allowing(1.0))
        value = costs.total(outcome.decision, self._scenarios)
        if outcome.complete and not gap:  # before that, its second stage need not be optimal
            doubt_unless_below(np.array([outcome.objective]), np.array([value]))
        return replace(outcome, objective=value)
