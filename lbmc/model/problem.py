"""The class that a plug-in derives from. Its optional capabilities are in `capabilities`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from lbmc.base.arrays import Decision, Scenarios
from lbmc.model.capabilities import ExactPreparation
from lbmc.model.first_stage import FirstStage, compile_first_stage, require_binary, require_bounds
from lbmc.model.freshness import for_this_call
from lbmc.model.listing import sample_the_list, weighted_list
from lbmc.model.named_values import from_names, named
from lbmc.model.observed import Listed, listed_observations
from lbmc.model.subproblem import Distance
from lbmc.model.variables import BinaryVariables, Quantities, Variables

C = TypeVar("C")
_BASE_CLASSES = ("lbmc.model.problem", "lbmc.linear.model", "lbmc.linear.problem")


@dataclass(frozen=True)
class Detail:
    """A plug-in's own figure: `key: value` in the JSON, and `label  text` in the summary.

    A detail with no label stays out of the summary.
    """

    key: str
    value: Any
    label: str = ""
    text: str = ""


class TwoStageBinaryProblem(ABC):
    """Optimise `c·x + E[Q(x, ξ)]` over x, whose variables are binary, or bounded.

    Write `first_stage_model`, `sample` and `recourse`; `distance` and everything else has a
    default. Every value is in the sense of the first-stage objective: a cost if that is
    minimised, a profit if it is maximised.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        # No default `scenarios` here: many a problem keeps its data under that name.
        super().__init_subclass__(**options)
        is_abstract = getattr(cls.sample, "__isabstractmethod__", False)
        if is_abstract and callable(getattr(cls, "scenarios", None)):
            cls.sample = sample_the_list  # type: ignore[method-assign]

    # The four parts

    @abstractmethod
    def first_stage_model(self) -> Any:
        """A Pyomo model with bounded variables, linear constraints and one linear objective."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, count: int) -> Scenarios:
        """`count` independent scenarios, drawn from `rng` and from nothing else.

        Or write `scenarios()`, which lists (probability, scenario) pairs. Values are then exact.
        """

    @abstractmethod
    def recourse(self, x: Decision, scenarios: Scenarios) -> ArrayLike:
        """The recourse value of `x` in each scenario; infinite where it is infeasible."""

    def distance(self) -> Distance:
        """How far apart two decisions are."""
        return Distance()

    # Read from the model. Override all four if the model is too large to build.

    @property
    def variable_count(self) -> int:
        """The length of a decision."""
        return len(self._first_stage.names)

    @property
    def maximize(self) -> bool:
        """Whether values are profits."""
        return self._first_stage.maximize

    def first_stage_cost(self, x: Decision) -> float:
        """The first-stage objective at `x`."""
        return float(self._first_stage.cost @ x) + self._first_stage.offset

    def violation(self, x: Decision) -> str | None:
        """The first-stage constraint that `x` violates, in words, or None."""
        return self._first_stage.violation(x)

    # Input and output

    @classmethod
    def from_file(cls, path: Path, /, *args: Any, **options: Any) -> Self:
        """Read an instance; by default, pass the path to the constructor.

        The keyword arguments of an override become command-line options.
        """
        return cls(Path(path), *args, **options)  # type: ignore[call-arg]

    def to_solution(self, x: Decision) -> dict[str, Any]:
        """`x` as users see it, fit for JSON; by default, the names of the binaries at one.

        With a mixed first stage, `values` holds the other variables.
        """
        return named(self._first_stage, x)

    def to_decision(self, solution: Mapping[str, Any]) -> Decision:
        """The inverse of `to_solution`. Raise `InputError` if the solution makes no sense."""
        return from_names(self._first_stage, solution)

    def details(
        self, x: Decision, *, start: Decision | None, rng: np.random.Generator
    ) -> Sequence[Detail]:
        """More figures for the report on `x`. `start` is where a search began, if one ran."""
        return ()

    # Running

    def offers(self, capability: type) -> bool:
        """Whether to use a capability. Override it to withdraw one for some instances."""
        return for_this_call(self, capability, lambda: isinstance(self, capability))  # it is slow

    def search_defaults(self) -> Mapping[str, Any]:
        """`SearchSettings` fields that suit this instance better than lbmc's defaults."""
        return {}

    def prepare(self) -> None:  # noqa: B027
        """One-off work, such as compiling. Runs in each process, before the clock starts."""

    @cached_property
    def _first_stage(self) -> FirstStage:
        require = require_binary if is_the_plugins(self, "variable_count") else require_bounds
        return require(compile_first_stage(self.first_stage_model()))

    @cached_property
    def _variables(self) -> Variables:
        if is_the_plugins(self, "variable_count") or not self._first_stage.is_mixed:
            return BinaryVariables(self.variable_count)
        return Quantities(self._first_stage)

    @cached_property
    def _every_scenario(self) -> Listed | None:
        return self._weighted_list or listed_observations(self)

    @cached_property
    def _weighted_list(self) -> Listed | None:
        return weighted_list(self)

    @property
    def _sampler(self) -> Callable[[np.random.Generator, int], Scenarios]:
        return self.sample

    _solves_for_recourse: ClassVar[bool] = False
    """Whether each value of the oracle takes a solver: it is then slow, and rounded."""

    def _fingerprint_of_relaxation(self) -> str | None:
        return None


def capability(problem: TwoStageBinaryProblem, kind: Callable[..., C]) -> C | None:
    """The problem as one that has a capability, so that calls to it are typed; or None."""
    return cast(C, problem) if problem.offers(cast(type, kind)) else None


def prepare(problem: TwoStageBinaryProblem, *, solves_exactly: bool) -> None:
    """The exact solver comes first, so that a problem can do all its work side by side."""
    if solves_exactly and (exact := capability(problem, ExactPreparation)) is not None:
        exact.prepare_exact_solver()
    problem.prepare()


def first_stage_of(problem: TwoStageBinaryProblem) -> FirstStage:
    """The problem's first stage as arrays, compiled on first use."""
    return problem._first_stage


def variables_of(problem: TwoStageBinaryProblem) -> Variables:
    return problem._variables


def every_scenario(problem: TwoStageBinaryProblem) -> Listed | None:
    """The whole distribution, if it is a list."""
    return problem._every_scenario


def lists_a_black_box(problem: TwoStageBinaryProblem) -> bool:
    """Whether it has `scenarios()`, but no methods that lbmc has derived for that list."""
    return problem._weighted_list is not None


def sampler_of(problem: TwoStageBinaryProblem) -> Callable[[np.random.Generator, int], Scenarios]:
    return problem._sampler


def has_quick_oracle(problem: TwoStageBinaryProblem) -> bool:
    return not problem._solves_for_recourse


def is_the_plugins(problem: TwoStageBinaryProblem, method: str) -> bool:
    """Whether the problem has this method from anywhere but one of lbmc's base classes."""
    homes = (cls for cls in type(problem).__mro__ if method in vars(cls))
    if method in vars(problem) or (home := next(homes, None)) is None:
        return hasattr(problem, method)
    return not home.__module__.startswith(_BASE_CLASSES)


def fingerprint_of_relaxation(problem: TwoStageBinaryProblem) -> str | None:
    """That of the problem without its scenarios of probability zero, if it has any."""
    return problem._fingerprint_of_relaxation()


def has_compiled_first_stage(problem: TwoStageBinaryProblem) -> bool:
    return "_first_stage" in vars(problem)
