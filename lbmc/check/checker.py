"""`check_problem`: the list of checks, and how each one's end becomes a finding."""

import traceback
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from lbmc.base import signals
from lbmc.base.budget import Budget, spending
from lbmc.base.validation import require_count, require_positive
from lbmc.check import bounds, distribution, exchange, parts, solvers, structure
from lbmc.check.bench import Bench, Failure, Note, Skip
from lbmc.check.decisions import collect_decisions
from lbmc.check.double_counting import check_cost_counted_once
from lbmc.check.report import CheckReport, Finding
from lbmc.errors import OutOfTime, PluginError
from lbmc.model import capabilities as can
from lbmc.model.problem import TwoStageBinaryProblem, prepare
from lbmc.run.frame import public_call

_PATIENT_SHARE = 0.1
_TOO_SLOW = "it needs more than"


class Check(NamedTuple):
    """`essential` checks are those without which the later ones mean nothing."""

    method: str
    run: Callable[..., None]
    capability: type | None = None
    essential: bool = False
    applies: Callable[[Any], bool] = lambda problem: True


_CHECKS = (
    Check("method names", parts.check_method_names),
    Check("first_stage_model", parts.check_model, essential=True),
    Check("sample", parts.check_sample, essential=True),
    Check("distance", parts.check_distance, essential=True),
    Check("feasible decisions", collect_decisions, essential=True),
    Check("first_stage_cost", parts.check_first_stage_values),
    Check("violation", bounds.check_rejections),
    Check("least distance", parts.check_least_distance),
    Check("to_solution", exchange.check_solution),
    Check("search_defaults", exchange.check_search_defaults),
    Check("recourse", parts.check_recourse, essential=True),
    Check("cost counted once", check_cost_counted_once),
    Check("tracing", structure.check_trace),
    Check("has_diminishing_returns", structure.check_diminishing_returns, can.DiminishingReturns),
    Check("details", exchange.check_details),
    Check("expected_recourse", distribution.check_expected_recourse, can.ExpectedRecourse),
    Check("scenarios", distribution.check_listing, applies=distribution.lists_and_samples),
    Check("mean_scenario", distribution.check_mean_scenario, can.MeanScenario),
    Check("scenarios_from_uniforms", distribution.check_uniform_sampler, can.UniformSampler),
    Check("observed_scenarios", distribution.check_observations, can.ObservedScenarios),
    Check("lazy_constraints", bounds.check_lazy_constraints, can.LazyConstraints),
    Check("scenario_model", bounds.check_scenario_model, can.ScenarioModel),
    Check("twins", solvers.check_twins, can.Twins),
    Check("changes_from", solvers.check_changes, can.ChangeCounter),
    Check("proves_quickly", solvers.check_quick_proof, can.QuickProof),
    Check("solver_methods", solvers.check_solver_methods, can.SolverMethods),
    Check("find_start", solvers.check_start, can.StartHeuristic),
    Check("improve_reliably", solvers.check_reliable_heuristic, can.ReliableHeuristic),
    Check("baseline", solvers.check_baseline, can.Baseline),
    Check("propose_move", solvers.check_moves, can.MoveProposer),
    Check("batch_recourse", parts.check_batch_recourse, can.BatchRecourse),
    Check("pickling", exchange.check_pickling),
    Check("fingerprint", exchange.check_fingerprint, can.Fingerprint),
    Check("format_solution", exchange.check_solution_files, can.SolutionFiles),
    Check("admitting", exchange.check_given_solutions, can.GivenSolutions),
    Check("draw", exchange.check_picture, can.Picture),
    Check("generate", exchange.check_generator, can.InstanceGenerator),
)

# These run on a sample, and again on the true distribution if the problem knows it.
_CHECKS_ON_SCENARIOS = (
    Check("recourse_bound", bounds.check_recourse_bound, can.RecourseBound),
    Check("relaxed_recourse", bounds.check_relaxed_recourse, can.RelaxedRecourse),
    Check("optimality_cuts", bounds.check_optimality_cuts, can.OptimalityCuts),
    Check("solve_neighbourhood", solvers.check_neighbourhood_solver, can.NeighbourhoodSolver),
    Check("solve_restricted", solvers.check_restricted_solver, can.RestrictedSolver),
    Check("solve_exactly", solvers.check_exact_solver, can.ExactSolver),
    Check("improve", solvers.check_improvement, can.ImprovementHeuristic),
)


@public_call
def check_problem(
    problem: TwoStageBinaryProblem,
    *,
    seed: int = 0,
    seconds_per_check: float = 5.0,
    raise_on_failure: bool = True,
) -> CheckReport:
    """Test a plug-in against the interface's contract. In pytest, the bare call is the test.

    seconds_per_check: a check looks for a fault for a tenth of this time, and is skipped if
        its first try takes all of it. A small instance gets the most thorough check.
    raise_on_failure: raise an `AssertionError` that names each failing method and its fix.
        With False, the report is returned either way.
    """
    __tracebackhide__ = True  # pytest then points at the caller's line
    require_count("seed", seed, 0)
    require_positive("seconds_per_check", seconds_per_check)
    bench = Bench(problem, seed)
    findings = list(_findings(bench, seconds_per_check))
    report = CheckReport(findings, len(bench.decisions), bench.exhaustive)
    if raise_on_failure and not report.passed:
        lines = [f"{f.method}: {f.message}. Mend: {f.mend}." for f in report.failures]
        raise AssertionError("\n".join([f"{type(problem).__name__} breaks its contract", *lines]))
    return report


def _findings(bench: Bench, seconds: float) -> Iterator[Finding]:
    problem = bench.problem
    prepared = _run(bench, Check("prepare", lambda _: prepare(problem, solves_exactly=True)), None)
    if prepared.status == "failed":
        yield prepared
        return
    passed = set()
    for check in _offered(problem, _CHECKS):
        yield (finding := _run(bench, check, seconds))
        if finding.status == "passed":
            passed.add(check.method)
        lacks_decisions = check.run is collect_decisions and not bench.decisions
        is_dead_end = finding.status == "failed" or finding.message.startswith(_TOO_SLOW)
        if lacks_decisions or (check.essential and is_dead_end):
            yield Finding("the rest", "skipped", f"it depends on {finding.method}")
            return
    for check in _offered(problem, _CHECKS_ON_SCENARIOS):
        finding = _run(
            bench, check._replace(run=partial(check.run, scenarios=bench.sample)), seconds
        )
        if finding.status != "failed" and "expected_recourse" in passed:
            exact = _run(bench, check._replace(run=partial(check.run, scenarios=None)), seconds)
            finding = _combined(finding, exact)
        yield finding


def _offered(problem: Any, checks: tuple[Check, ...]) -> Iterator[Check]:
    offered = (c for c in checks if c.capability is None or problem.offers(c.capability))
    return (check for check in offered if check.applies(problem))


def _combined(sampled: Finding, exact: Finding) -> Finding:
    if exact.status == "failed":
        return Finding(exact.method, "failed", f"with scenarios=None: {exact.message}", exact.mend)
    if sampled.status == exact.status:
        return sampled
    which = "on a sample" if sampled.status == "passed" else "with scenarios=None"
    return Finding(sampled.method, "passed", f"only {which} ({sampled.message or exact.message})")


def _run(bench: Bench, check: Check, seconds: float | None) -> Finding:
    bench.patience = Budget(None if seconds is None else _PATIENT_SHARE * seconds)
    try:
        with spending(Budget(seconds)), signals.abandonable():
            check.run(bench)
    except Failure as failure:
        return Finding(failure.method or check.method, "failed", str(failure), failure.mend)
    except Note as note:
        return Finding(check.method, "passed", str(note))
    except Skip as skip:
        return Finding(check.method, "skipped", str(skip))
    except OutOfTime:
        return Finding(check.method, "skipped", f"{_TOO_SLOW} {seconds:g} s here")
    except Exception as error:
        return _crash(bench.problem, check.method, error)
    return Finding(check.method, "passed")


def _crash(problem: Any, method: str, error: Exception) -> Finding:
    """Blame the outermost method of the problem that was running."""
    if isinstance(error, PluginError) and "() " in str(error):  # lbmc's guards name the method
        name, _, complaint = str(error).partition("() ")
        return Finding(name, "failed", complaint, f"see the docstring of {name}() in lbmc")
    place = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        code = frame.f_code
        if frame.f_locals.get("self") is problem:
            if not place and code.co_name[0].isalpha():
                method = code.co_name
            place = f"{Path(code.co_filename).name}, line {line}"
    mend = f"correct {place}" if place else f"make {method} take and return what lbmc documents"
    if isinstance(error, IndexError):
        mend += "; a decision is one flat array, with the variables in the order declared"
    return Finding(method, "failed", f"raised {type(error).__name__}: {error}", mend)
