"""Every optional extension point. A problem has a capability if it has its methods.

Wherever `scenarios` may be None, None stands for the true distribution. lbmc passes it only to
a problem that has `ExpectedRecourse`.
"""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from lbmc.base.arrays import Decision, Floats, Ints, Scenarios
from lbmc.base.budget import Budget
from lbmc.model.inequalities import Constraint, Cut
from lbmc.model.subproblem import Neighbourhood, Outcome, Subproblem

__all__ = [
    "Baseline",
    "BatchRecourse",
    "ChangeCounter",
    "DiminishingReturns",
    "ExactPreparation",
    "ExactSolver",
    "ExpectedRecourse",
    "Fingerprint",
    "GivenSolutions",
    "ImprovementHeuristic",
    "InstanceGenerator",
    "LazyConstraints",
    "MeanScenario",
    "MoveProposer",
    "NeighbourhoodSolver",
    "ObservedScenarios",
    "OptimalityCuts",
    "Picture",
    "QuickProof",
    "RecourseBound",
    "RelaxedRecourse",
    "ReliableHeuristic",
    "RestrictedSolver",
    "ScenarioModel",
    "SolutionFiles",
    "SolverMethods",
    "StartHeuristic",
    "Twins",
    "UniformSampler",
]


@runtime_checkable
class RecourseBound(Protocol):
    """Enables branch and cut, and with it proofs beyond enumeration."""

    def recourse_bound(self, scenarios: Scenarios | None) -> float:
        """A value that no feasible decision's mean recourse is better than."""


@runtime_checkable
class ExpectedRecourse(Protocol):
    """Makes reported values exact."""

    def expected_recourse(self, x: Decision) -> float:
        """E[Q(x, ξ)]; infinite if `x` is infeasible in some scenario."""


@runtime_checkable
class RelaxedRecourse(Protocol):
    """Spares the evaluation of decisions that cannot win."""

    def relaxed_recourse(self, x: Decision, scenarios: Scenarios | None) -> float:
        """A cheap value that the mean recourse of `x` is not better than."""


@runtime_checkable
class MeanScenario(Protocol):
    """Gives the search its first start, and the value of the stochastic solution."""

    def mean_scenario(self) -> Scenarios:
        """A batch of one scenario, in which every random value is at its mean."""


@runtime_checkable
class UniformSampler(Protocol):
    """Enables antithetic and Latin hypercube sampling."""

    def uniform_count(self) -> int:
        """How many uniform numbers make one scenario."""

    def scenarios_from_uniforms(self, uniforms: Floats) -> Scenarios:
        """One scenario for each row of numbers in (0, 1), distributed as `sample` draws them."""


@runtime_checkable
class ObservedScenarios(Protocol):
    """For a distribution that is a list of data. Results then say so, and bagging can run."""

    def observed_scenarios(self) -> Scenarios:
        """The independent observations that `sample` draws from, as one batch, oldest first."""


@runtime_checkable
class LazyConstraints(Protocol):
    """For first-stage constraints that are too many to write down."""

    def lazy_constraints(self, point: Floats) -> Iterable[Constraint]:
        """Constraints that `point` violates: at least one if it is integer and infeasible."""


@runtime_checkable
class OptimalityCuts(Protocol):
    """Strengthens branch and cut."""

    def optimality_cuts(
        self, point: Floats, scenarios: Scenarios | None
    ) -> Iterable[Cut | Constraint]:
        """Cuts that are strong at `point`, which may be fractional.

        A `Constraint` is a feasibility cut. Both need hold only for these scenarios.
        """


@runtime_checkable
class DiminishingReturns(Protocol):
    """Gives a bound to a recourse that cannot be traced."""

    def has_diminishing_returns(self) -> bool:
        """Whether, in each scenario, a variable set to 1 helps no more when others are 1 too.

        `recourse` must then be finite at any zeros and ones, whether they are feasible or not.
        """


@runtime_checkable
class Twins(Protocol):
    """Lists a decision's twins: those that differ only in variables the distance ignores.

    A route and the same route driven backwards are twins. lbmc values them all, and keeps the best.
    """

    def twins(self, x: Decision) -> Iterable[Decision]:
        """The other feasible decisions at distance zero from `x`."""


@runtime_checkable
class ChangeCounter(Protocol):
    """Says what `max_changes` counts. By default, each binary variable that differs."""

    def changes_from(self, plan: Decision) -> ArrayLike:
        """A flag for each variable: whether a decision that has it at one has made a change."""


@runtime_checkable
class NeighbourhoodSolver(Protocol):
    """Replaces branch and cut within a neighbourhood."""

    def solve_neighbourhood(self, subproblem: Subproblem) -> Outcome | None:
        """Solve a subproblem that has `within`, or return None to leave it to lbmc."""


@runtime_checkable
class RestrictedSolver(Protocol):
    """Searches under `fix` and `max_changes`, which its other solvers cannot keep to."""

    def solve_restricted(self, subproblem: Subproblem) -> Outcome | None:
        """As `solve_neighbourhood`, but within `constraints` too, which its `start` may break."""


@runtime_checkable
class ExactSolver(Protocol):
    """Replaces branch and cut on the whole first stage."""

    def solve_exactly(self, subproblem: Subproblem) -> Outcome | None:
        """Solve a subproblem with no `within` or `outside`, or return None to leave it to lbmc."""


@runtime_checkable
class ExactPreparation(Protocol):
    """Spares a search the one-off work that only `solve_exactly` needs."""

    def prepare_exact_solver(self) -> None:
        """Runs before `prepare`, in the calling process, for the exact method and for `saa`."""


@runtime_checkable
class QuickProof(Protocol):
    """Lets a search with no settings prove a small instance optimal, and stop."""

    def proves_quickly(self) -> bool:
        """Whether `solve_exactly` finishes on the true distribution within a few seconds."""


@runtime_checkable
class StartHeuristic(Protocol):
    """Replaces the MIP that starts a meta phase."""

    def find_start(
        self, outside: Sequence[Neighbourhood], rng: np.random.Generator, budget: Budget
    ) -> Decision | None:
        """A decision of good first-stage cost in none of `outside`; None if none is found."""


@runtime_checkable
class ImprovementHeuristic(Protocol):
    """Runs between descents."""

    def improve(
        self, x: Decision, scenarios: Scenarios | None, rng: np.random.Generator, budget: Budget
    ) -> Decision:
        """A feasible decision no worse than `x`, after a fixed amount of work."""


@runtime_checkable
class Baseline(Protocol):
    """For `details` that compare with another decision. It is a candidate too, and may win."""

    def baseline(self, x: Decision, start: Decision, rng: np.random.Generator) -> Decision:
        """A feasible decision that `details` then gets as its `start`. `x` is the best so far."""


@runtime_checkable
class ReliableHeuristic(Protocol):
    """Replaces the general heuristics under a reliability."""

    def improve_reliably(
        self,
        x: Decision,
        scenarios: Scenarios,
        rng: np.random.Generator,
        budget: Budget,
        *,
        reliability: float,
        recourse_limit: float,
    ) -> Decision:
        """A good feasible decision whose recourse keeps the limit in that share of `scenarios`."""

    def reliability_details(
        self, rng: np.random.Generator, *, reliability: float, recourse_limit: float
    ) -> Sequence[Any]:
        """More `Detail`s for the report, such as how the promise holds on data left out."""


@runtime_checkable
class SolverMethods(Protocol):
    """Names the problem's own methods in `--explain`, and in a result's `strategy`."""

    def solver_methods(
        self, capability: type, *, sampled: bool
    ) -> Iterable[tuple[str, str | None]]:
        """The methods behind one of the two solvers, strongest first: a name, and why it declines.

        The first with None for a reason is the one that runs. If there is none, the capability's
        method is not called. `sampled` says whether subproblems come with a sample.
        """


@runtime_checkable
class MoveProposer(Protocol):
    """Adds moves to those that the local search derives from the first stage's rows."""

    def propose_move(self, x: Decision, rng: np.random.Generator) -> Decision | None:
        """A feasible decision near `x`, drawn from `rng`; None if there is none this time."""


@runtime_checkable
class BatchRecourse(Protocol):
    """Spares the local search the overhead of one oracle call for each decision."""

    def batch_recourse(self, decisions: Ints, scenarios: Scenarios) -> ArrayLike:
        """A row for each row of `decisions`, holding what `recourse` would return for it."""


@runtime_checkable
class ScenarioModel(Protocol):
    """Enables the mpi-sppy back end."""

    def scenario_model(self, scenario: Any) -> tuple[Any, Sequence[Any]]:
        """A Pyomo model of both stages in one scenario, and its first-stage variables.

        The variables come in the order of a decision. Any that follow them are shared by all
        scenarios too, and must be determined by the decision.
        """


@runtime_checkable
class Fingerprint(Protocol):
    """Identifies the instance to a checkpoint without building the first-stage model."""

    def fingerprint(self) -> str:
        """A text that differs between any two instances."""


@runtime_checkable
class SolutionFiles(Protocol):
    """Solution formats other than JSON."""

    def solution_suffixes(self) -> Sequence[str]:
        """The file endings, such as `.sol`."""

    def format_solution(self, x: Decision, objective: float, suffix: str) -> str:
        """The text of a solution file."""

    def read_solution(self, path: Path) -> Mapping[str, Any]:
        """The solution in a file, as `to_solution` would give it."""


@runtime_checkable
class GivenSolutions(Protocol):
    """Lets `evaluate`, and nothing else, value a solution that breaks a limit."""

    def admitting(self, solution: Mapping[str, Any]) -> tuple[Any, Sequence[str]]:
        """A copy of the problem that allows the solution, and the limits that it breaks, in words.

        The copy gives the figures, details and files, and so may keep the solution's own labels.
        """


@runtime_checkable
class Picture(Protocol):
    """Adds the solution to a plot."""

    def draw(self, x: Decision, axes: Any) -> None:
        """Draw `x` on Matplotlib axes."""


@runtime_checkable
class InstanceGenerator(Protocol):
    """Enables `lbmc generate`."""

    @classmethod
    def generate(cls, *, seed: int) -> str:
        """The text of a random instance. More keyword arguments become command-line options."""
