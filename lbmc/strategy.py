"""Which method a problem gets: in each table, the first row that accepts it.

A row says why it declines, which is what `--explain` prints. A new method is a new file and a row.
"""

from dataclasses import replace
from typing import Any

from lbmc.base.seeds import stream
from lbmc.errors import InputError
from lbmc.linear.methods import LINEAR_SOLVERS
from lbmc.linear.start_methods import LINEAR_STARTS
from lbmc.model.capabilities import RecourseBound
from lbmc.model.costs import Costs
from lbmc.model.problem import variables_of
from lbmc.model.subproblem import Neighbourhood, Subproblem
from lbmc.risk.approach import PenaltyImprover
from lbmc.risk.own_reliable import OwnReliableImprover
from lbmc.risk.tail_bounds import TailBounds
from lbmc.risk.tail_sampling import TailImprover, TailSampling
from lbmc.search.chosen_strategy import Strategy, stand_in
from lbmc.search.improvers import Improver, OwnImprover
from lbmc.search.rationing import in_the_time, within_the_limit
from lbmc.search.schemes import GUARDED, MODELLED, PAPER, Scheme
from lbmc.search.settings import Plan, SearchSettings, make_plan
from lbmc.search.starts import GOOD, ROUGH, CheapStart, MeanValueStart, OwnStart, Start
from lbmc.solvers.general import (
    Enumeration,
    FittedModel,
    IntegerLShaped,
    SimulatedAnnealing,
    may_be_modelled,
)
from lbmc.solvers.methods import Job, Solver, choose
from lbmc.solvers.own import OwnSolver
from lbmc.tracing.methods import SubmodularCuts, TracedModel

STARTS: tuple[type[Start], ...] = (OwnStart, *LINEAR_STARTS, MeanValueStart, CheapStart)

SOLVERS: tuple[type[Solver], ...] = (
    OwnSolver,
    TailSampling,
    *LINEAR_SOLVERS,
    TailBounds,
    TracedModel,
    SubmodularCuts,
    IntegerLShaped,
    Enumeration,
    SimulatedAnnealing,
    FittedModel,
)
"""For a neighbourhood of the search, and for the whole problem or a batch, which gives a bound."""

IMPROVERS: tuple[type[Improver], ...] = (
    OwnImprover,
    OwnReliableImprover,
    TailImprover,
    PenaltyImprover,
)
"""Here every row that accepts gets a turn."""

_WORK_A_VARIABLE, _LEAST_WORK = 10, 2000
"""Of an annealing run, which should try each variable several times."""

_SAMPLES_A_VARIABLE, _LEAST_SAMPLE = 12, 16


def plan_search(
    costs: Costs,
    settings: SearchSettings | None = None,
    preset: str | None = None,
    method: str = "search",
    *,
    timed: bool = False,
    max_evaluations: int | None = None,
) -> Plan:
    """The settings, or the reason why the problem cannot have them."""
    plan = make_plan(costs, settings, preset, timed=timed or max_evaluations is not None)
    plan, problem = within_the_limit(plan, costs, max_evaluations), costs.problem
    if max_evaluations is not None and method == "exact":
        raise InputError(
            "max_evaluations is for a search, as no proof can plan for it: use time_limit"
        )
    if plan.cut_radius is not None and method != "exact":
        raise InputError("cut_radius needs the exact method")
    if plan.solver != "auto" or plan.cut_radius:
        if not variables_of(problem).all_binary:
            raise InputError("the settings `solver` and `cut_radius` need a binary first stage")
        if plan.solver != "auto" and not problem.offers(RecourseBound):
            raise InputError("branch and cut needs a recourse bound, and this problem has none")
    return plan if _improvers(costs) else replace(plan, improve=False)


def choose_strategy(
    costs: Costs, plan: Plan, method: str = "search", time_limit: float | None = None
) -> Strategy:
    """For a problem that has been prepared."""
    job = Job(costs, SOLVERS, plan.solver, plan.cut_radius or 0)
    # The choice of solver is about the proof, whose start may as well come quickly.
    solver = "auto" if method == "exact" else plan.solver
    searching = Job(costs, SOLVERS, solver, rng=stream(0, "strategy"))
    if plan.max_evaluations is not None and _is_free(plan, method):
        searching = replace(searching, evaluations=plan.max_evaluations)
    near = stand_in(costs, plan.scenarios if plan.is_sampled else None)
    everywhere = replace(near, within=Neighbourhood((), costs.problem.variable_count), node_limit=1)
    subproblems, scheme = choose(SOLVERS, searching, everywhere), PAPER
    is_a_black_box = subproblems.method in (Enumeration, SimulatedAnnealing)
    if time_limit and is_a_black_box and _is_free(plan, method) and may_be_modelled(costs):
        affordable = in_the_time(job, choose(STARTS, job, ROUGH).method, time_limit)
        searching = replace(searching, evaluations=min(searching.evaluations, affordable))
        subproblems = choose(SOLVERS, searching, everywhere)
    plan = replace(plan, searches_exactly=not plan.is_sampled)
    if subproblems.method is SimulatedAnnealing and plan.solver == "auto":
        scheme, plan = _for_a_local_search(plan, costs.problem.variable_count, method)
    if subproblems.method is FittedModel:
        if not _is_free(plan, method):
            raise InputError(
                "the paper's levels and classic local branching need a binary first stage, or a "
                "linear recourse: leave out the method, preset, levels, subproblems and adaptive"
            )
        scheme = MODELLED
        plan = plan if "patience" in plan.asked else replace(plan, patience=plan.patience and 1)
    if scheme is PAPER:
        near = replace(near, within=Neighbourhood((), plan.kappa), node_limit=plan.node_limit)
        subproblems = choose(SOLVERS, job if method == "local-branching" else searching, near)
        plan = _for_a_mixed_first_stage(costs, plan)
    return Strategy(
        job=job,
        plan=plan,
        scheme=scheme,
        start=choose(STARTS, job, GOOD if scheme is PAPER else ROUGH),
        subproblems=subproblems,
        improvers=_improvers(costs) if plan.improve else (),
        proves_on_a_sample=plan.is_sampled
        and (not costs.has_exact_values or "recourse" in plan.given),
    )


def _for_a_local_search(plan: Plan, variables: int, method: str) -> tuple[Scheme, Plan]:
    """Guarded descents, unless the settings ask for the paper's levels."""
    defaults: dict[str, Any] = {"node_limit": max(_WORK_A_VARIABLE * variables, _LEAST_WORK)}
    scheme = GUARDED if _is_free(plan, method) else PAPER
    if scheme is GUARDED:
        exactly = "recourse" in plan.asked and not plan.is_sampled
        if plan.max_evaluations is not None:  # its first descents must get somewhere
            affordable = plan.max_evaluations // (_SAMPLES_A_VARIABLE * max(variables, 20))
            defaults["scenarios"] = min(max(affordable, _LEAST_SAMPLE), plan.scenarios)
        defaults.update(round_size=2, patience=plan.patience and 2, searches_exactly=exactly)
    return scheme, replace(plan, **{k: v for k, v in defaults.items() if k not in plan.asked})


def _for_a_mixed_first_stage(costs: Costs, plan: Plan) -> Plan:
    """If one neighbourhood holds it all, the search solves ever larger samples, one at a time."""
    problem = costs.problem
    is_whole = plan.is_sampled and plan.kappa >= problem.variable_count
    if not is_whole or variables_of(problem).all_binary or costs.objective.reliability is not None:
        return plan
    round_size = 1 if plan.adapts("round_size") else plan.round_size
    return replace(plan, solves_each_sample=True, round_size=round_size)


def _is_free(plan: Plan, method: str) -> bool:
    """Whether nothing asks for the paper's descents, or for the classic scheme."""
    has_levels = not {"levels", "subproblems"}.isdisjoint(plan.asked)
    return plan.adaptive and not has_levels and method != "local-branching"


def _improvers(costs: Costs) -> tuple[type[Improver], ...]:
    job, anywhere = Job(costs, SOLVERS), Subproblem(scenarios=None)
    return tuple(row for row in IMPROVERS if row(job).declines(anywhere) is None)
