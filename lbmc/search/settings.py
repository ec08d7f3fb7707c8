"""The search's options, their defaults and the presets."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

from lbmc.base.validation import require_choice, require_count, require_positive
from lbmc.errors import InputError
from lbmc.model.capabilities import ExpectedRecourse, NeighbourhoodSolver
from lbmc.model.costs import Costs
from lbmc.model.listing import has_own_sampler
from lbmc.model.objective import THINNEST_TAIL
from lbmc.model.problem import has_quick_oracle, lists_a_black_box


@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    """How to search. A field left at None is chosen by the preset, the problem, or lbmc.

    kappa: the radius κ of a neighbourhood.
    scenarios: the size n of each sample.
    levels: the levels m of a descent, each with its own sample.
    subproblems: the subproblems q of a level.
    descents: the descents of a meta phase.
    meta_phases: stop after this many meta phases.
    patience: stop after this many meta phases without a gain.
    round_size: the meta phases that run side by side, unaware of each other.
    subproblem_time_limit: seconds for each subproblem.
    node_limit: branch-and-bound nodes, or as much work, for each subproblem.
    recourse: whether subproblems use exact or sampled recourse.
    solver: `branch-and-cut` sets the problem's own solvers aside.
    cut_radius: the radius of the exact method's local-branching inequalities; none by default.
    improve: whether to run the problem's improvement heuristic after each descent.
    adaptive: whether to adapt κ and n (unless given), and to revisit the best decision.
    evaluation_scenarios: the size of the sample behind an estimated objective.
    """

    kappa: int | None = None
    scenarios: int | None = None
    levels: int | None = None
    subproblems: int | None = None
    descents: int | None = None
    meta_phases: int | None = None
    patience: int | None = None
    round_size: int | None = None
    subproblem_time_limit: float | None = None
    node_limit: int | None = None
    recourse: Literal["exact", "sampled"] | None = None
    solver: Literal["auto", "branch-and-cut"] | None = None
    cut_radius: int | None = None
    improve: bool | None = None
    adaptive: bool | None = None
    evaluation_scenarios: int | None = None

    def __post_init__(self) -> None:
        for name in _COUNTS:
            require_count(name, getattr(self, name))
        require_count("evaluation_scenarios", self.evaluation_scenarios, 2)
        require_positive("subproblem_time_limit", self.subproblem_time_limit)
        require_choice("recourse", self.recourse or "exact", ("exact", "sampled"))
        require_choice("solver", self.solver or "auto", ("auto", "branch-and-cut"))


_COUNTS = (
    *("kappa", "scenarios", "levels", "subproblems", "descents"),
    *("meta_phases", "patience", "round_size", "node_limit", "cut_radius"),
)


_USUAL_TAIL = 0.1
"""Down to this tail the usual sample sizes do. Below it they grow in proportion."""

_TAIL_FOR_OWN_SOLVERS = 0.5
"""They are handed the tail alone."""

_GROWTH_FOR_CVAR = 16
"""More descents gain more than larger samples do, as a runoff settles what is close."""

_MOST_EVALUATION_GROWTH = 10
_SAMPLES_WORTH_A_LIST = 5

PRESETS: Mapping[str, Mapping[str, Any]] = {
    "paper": {
        "kappa": 8,
        "scenarios": 200,
        "levels": 3,
        "subproblems": 1,
        "descents": 1,
        "meta_phases": 8,
        "round_size": 1,
        "subproblem_time_limit": 240.0,
        "node_limit": None,
        "recourse": "sampled",
        "improve": False,
        "adaptive": False,
    }
}


@dataclass(frozen=True, kw_only=True)
class Plan:
    """`SearchSettings` with every choice made. Here None means no limit."""

    recourse: str
    kappa: int = 8
    scenarios: int = 200
    levels: int = 3
    subproblems: int = 1
    descents: int = 1
    meta_phases: int | None = None
    patience: int | None = 12
    round_size: int = 8
    subproblem_time_limit: float | None = None
    node_limit: int | None = 1000
    solver: str = "auto"
    cut_radius: int | None = None
    improve: bool = True
    adaptive: bool = True
    evaluation_scenarios: int = 10_000
    max_evaluations: int | None = None
    ranking_scenarios: int | None = None
    """If fewer than usual must do."""
    given: tuple[str, ...] = ()
    asked: tuple[str, ...] = ()
    """The settings that are `given`, and those that the problem or the objective calls for."""
    searches_exactly: bool = False
    """Whether descents do without samples. A guarded one values only its winner exactly."""
    sample_growth: int = 64
    """The factor by which a guarded descent may enlarge its samples."""
    solves_each_sample: bool = False
    """Whether a subproblem finds its sample's optimum, so that only a larger sample can gain."""

    @property
    def is_sampled(self) -> bool:
        return self.recourse == "sampled"

    def adapts(self, name: str) -> bool:
        return self.adaptive and name not in self.given

    def identity(self) -> dict[str, Any]:
        """What ties a checkpoint. Defaults may change; `recourse` gives its costs their meaning."""
        tied = (*self.given, "recourse")
        return {name: value if name in tied else None for name, value in self.settings().items()}

    def settings(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if hasattr(SearchSettings, name)}


def make_plan(
    costs: Costs,
    settings: SearchSettings | None = None,
    preset: str | None = None,
    *,
    timed: bool = False,
) -> Plan:
    """The caller's settings over the preset's, over the problem's, over lbmc's."""
    if not isinstance(settings, SearchSettings | None):
        raise InputError(f"settings must be a SearchSettings, not {settings!r}")
    if preset is not None:
        require_choice("preset", preset, PRESETS)
    given = {**PRESETS.get(preset or "", {}), **_chosen(settings or SearchSettings())}
    values = _chosen(SearchSettings(**costs.problem.search_defaults()))
    if not costs.is_expectation:
        values |= _sized_for_the_tail(costs, values)
    if lists_a_black_box(problem := costs.problem) and not problem.offers(ExpectedRecourse):
        values["recourse"] = _recourse_of_a_list(costs, values.get("scenarios", Plan.scenarios))
    if costs.searches_its_restriction:  # it has all but the whole first stage at once
        kappa = max(problem.variable_count - 1, costs.distance.minimum)
        values |= {"kappa": kappa, "levels": 1, "descents": 1, "round_size": 2, "patience": 4}
    values |= given
    asked = tuple(sorted(values))
    values.setdefault("recourse", "exact" if costs.has_exact_values else "sampled")
    if (timed or "meta_phases" in given) and "patience" not in given:
        values["patience"] = None
    plan = Plan(**values, given=tuple(sorted(given)), asked=asked)
    if plan.recourse == "exact" and not costs.has_exact_values:
        raise InputError("recourse cannot be exact: this problem has no exact expected recourse")
    if plan.kappa < (least := costs.problem.distance().minimum):
        raise InputError(
            f"kappa must be at least {least}, the least distance between two solutions, "
            f"not {plan.kappa}"
        )
    return plan


def _recourse_of_a_list(costs: Costs, sample_size: int) -> str:
    """A search with the problem's own sampler stays on samples, as its checkpoints were."""
    is_short = len(costs.spelt_out(None)) <= _SAMPLES_WORTH_A_LIST * sample_size
    return "exact" if is_short and not has_own_sampler(costs.problem) else "sampled"


def _sized_for_the_tail(costs: Costs, own: Mapping[str, Any]) -> dict[str, Any]:
    objective, problem, listed = costs.objective, costs.problem, costs.listed
    tail = max(objective.tail, THINNEST_TAIL)
    has_own_solver = problem.offers(NeighbourhoodSolver) and has_quick_oracle(problem)
    usual = _TAIL_FOR_OWN_SOLVERS if has_own_solver else _USUAL_TAIL
    scenarios = round(own.get("scenarios", Plan.scenarios) * max(usual / tail, 1))
    evaluation = own.get("evaluation_scenarios", Plan.evaluation_scenarios)
    growth = min(max(_USUAL_TAIL / tail, 1), _MOST_EVALUATION_GROWTH)
    is_short = listed is not None and len(listed.scenarios) <= _SAMPLES_WORTH_A_LIST * scenarios
    is_thin = objective.reliability is None and objective.tail < _USUAL_TAIL
    return {
        "scenarios": scenarios,
        "evaluation_scenarios": round(evaluation * growth),
        "recourse": "exact" if is_short else "sampled",
        "sample_growth": _GROWTH_FOR_CVAR if is_thin else Plan.sample_growth,
    }


def _chosen(settings: SearchSettings) -> dict[str, Any]:
    # NumPy scalars become Python's, as settings end up in JSON.
    return {
        name: value.item() if hasattr(value, "item") else value
        for name, value in asdict(settings).items()
        if value is not None
    }
