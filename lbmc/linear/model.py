"""How a problem with linear recourse is written, and the oracle that follows from it."""

import hashlib
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, wraps
from typing import Any, TypeVar, cast

import numpy as np

from lbmc.base import doubts
from lbmc.base.arrays import Decision, Floats, Scenarios
from lbmc.base.seeds import stream
from lbmc.errors import InputError, InputWarning
from lbmc.linear.batch import Batch, Required, listing, make_batch
from lbmc.linear.benders import feasibility_cuts, mean_cut
from lbmc.linear.program import digest
from lbmc.linear.recourse import Recourse
from lbmc.linear.stages import as_program, extensive_form, mean_program
from lbmc.model.capabilities import (
    ExpectedRecourse,
    MeanScenario,
    ObservedScenarios,
    OptimalityCuts,
    RecourseBound,
    UniformSampler,
)
from lbmc.model.first_stage import FirstStage, as_first_stage, compile_first_stage
from lbmc.model.freshness import unless_it_has_changed
from lbmc.model.inequalities import Constraint, Cut
from lbmc.model.listing import PROBABILITY_TOLERANCE
from lbmc.model.observed import FEWEST_OBSERVATIONS, Listed, listed_observations, sampler_disagrees
from lbmc.model.problem import TwoStageBinaryProblem, is_the_plugins
from lbmc.model.program import LinearProgram
from lbmc.model.subproblem import Distance
from lbmc.model.variables import BinaryVariables, MixedVariables, Variables

_PROBE_SCENARIOS = 16

Method = TypeVar("Method", bound=Callable[..., Any])


def afresh(method: Method) -> Method:
    """For a public method: called from outside lbmc, it sees the problem as it is now."""

    @wraps(method)
    def call(problem: Any, *arguments: Any, **keywords: Any) -> Any:
        with unless_it_has_changed(problem):
            return method(problem, *arguments, **keywords)

    return cast(Method, call)


class LinearModel(TwoStageBinaryProblem):
    """All of `LinearRecourseProblem` but its choice of solvers."""

    # The model in Pyomo

    def first_stage_model(self) -> Any:
        """A new Pyomo model with linear constraints and a linear objective."""
        from lbmc.linear.to_pyomo import pyomo_model

        return pyomo_model(self.first_stage_program())

    def second_stage(self, model: Any, scenario: Any) -> Any:
        """Add a scenario's variables and constraints to a first-stage model; return their cost."""
        raise self._missing("second_stage(model, scenario)", "second_stage_program(scenario)")

    # The model as arrays

    @afresh
    def first_stage_program(self) -> LinearProgram:
        """The first stage. Its `maximize` holds for both stages."""
        if not self._overrides("first_stage_model"):
            raise self._missing("first_stage_model()", "first_stage_program()")
        return as_program(self._first_stage)

    @afresh
    def second_stage_program(self, scenario: Any) -> LinearProgram:
        """A scenario's rows and recourse cost, over the first-stage variables and then its own."""
        from lbmc.model.pyomo_second_stage import read_second_stage

        stage, model = self._first_stage, self.first_stage_model()
        return LinearProgram(**read_second_stage(model, self.second_stage, scenario, stage))

    # The distribution

    def scenarios(self) -> Iterable[tuple[float, Any]] | None:
        """Every scenario, as (probability, scenario); None if they cannot be listed."""
        return None

    def sample(self, rng: np.random.Generator, count: int) -> Scenarios:
        """`count` independent scenarios; by default, drawn from `scenarios`."""
        return self.scenarios_from_uniforms(rng.random((count, self.uniform_count())))

    # Derived from the above

    def distance(self) -> Distance:
        """Hamming distance over the binary variables. Subproblems optimise the others."""
        return Distance(ignored=tuple(np.flatnonzero(~self._first_stage.binary).tolist()))

    @afresh
    def extensive_form(self, scenarios: Scenarios | None = None) -> LinearProgram:
        """Both stages as one MIP, over a sample or over all scenarios."""
        batch = self._batch(scenarios)
        return extensive_form(self._first_stage, self._recourse.programs_of(batch), batch.weights)

    @afresh
    def recourse(self, x: Decision, scenarios: Scenarios) -> Floats:
        """The optimum of each scenario's second stage; infinite where it is infeasible.

        All are infinite if `x` is infeasible in a listed scenario of probability zero.
        """
        if not len(scenarios):
            return np.empty(0)
        batch = self._batch(scenarios)
        values = self._recourse.costs(x, batch)
        doubts.report(filter(None, values.doubts))
        penalty = values.costs[batch.weights == 0].sum()
        return self._recourse.sign * (values.costs[batch.positions] + penalty)

    @afresh
    def expected_recourse(self, x: Decision) -> float:
        """The mean over all scenarios, weighted by their probabilities."""
        batch = self._batch(None)
        values = self._recourse.costs(x, batch)
        doubts.report(filter(None, [values.doubt()]))
        return self._mean(values.costs, batch)

    @afresh
    def relaxed_recourse(self, x: Decision, scenarios: Scenarios | None) -> float:
        """The mean recourse without integrality."""
        batch = self._batch(scenarios)
        return self._mean(self._recourse.relaxed(x, batch).values.bounds, batch)

    @afresh
    def recourse_bound(self, scenarios: Scenarios | None) -> float:
        """The mean recourse if each scenario could choose its own fractional x."""
        batch = self._batch(scenarios)
        return self._mean(self._recourse.least_costs(batch), batch)

    @afresh
    def optimality_cuts(
        self, point: Floats, scenarios: Scenarios | None
    ) -> Iterator[Cut | Constraint]:
        """The Benders cut of the LP relaxations, or feasibility cuts if one is infeasible."""
        batch, sign = self._batch(scenarios), self._recourse.sign
        relaxed = self._recourse.relaxed(point, batch)
        cuts: list[Cut | Constraint] = []
        if relaxed.feasible.all() and np.isfinite(relaxed.constants).all():
            cut = mean_cut(batch.weights, relaxed.constants, relaxed.slopes)
            cuts.append(Cut(cut.indices, sign * np.asarray(cut.coefficients), sign * cut.constant))
        return iter([*cuts, *feasibility_cuts(relaxed, point)])

    @afresh
    def mean_scenario(self) -> Scenarios:
        """The second stage with every number at its mean."""
        return [self._mean_program]

    def uniform_count(self) -> int:
        """One number picks one of the listed scenarios."""
        return 1

    @afresh
    def scenarios_from_uniforms(self, uniforms: Floats) -> Scenarios:
        """The listed scenarios, by inversion."""
        batch = self._batch(None)
        picks = np.searchsorted(np.cumsum(batch.weights), uniforms[:, 0], side="right")
        last = np.count_nonzero(batch.weights) - 1
        return [batch.scenarios[pick] for pick in np.minimum(picks, last)]

    @afresh
    def observed_scenarios(self) -> Scenarios:
        """The listed scenarios, repeats included. They count as data if equally likely."""
        batch = self._batch(None)
        return [batch.scenarios[position] for position in batch.positions]

    def scenario_model(self, scenario: Any) -> tuple[Any, Sequence[Any]]:
        """A Pyomo model of both stages in one scenario, and its first-stage variables."""
        from lbmc.linear.to_pyomo import pyomo_model

        model = pyomo_model(self.extensive_form([scenario]))
        return model, [model.v[index] for index in range(self.variable_count)]

    @afresh
    def fingerprint(self) -> str:
        """A digest of the first stage, and of all scenarios or a sample of them."""
        batch = self._listed or make_batch(self.sample(stream(0, "fingerprint"), _PROBE_SCENARIOS))
        return self._digest(batch.requiring(self._required))

    def offers(self, capability: type) -> bool:
        """Some capabilities need the scenarios listed, unless a subclass supplies them."""
        if capability in (RecourseBound, OptimalityCuts):  # they serve the binary branch and cut
            return self._variables.all_binary
        if capability is ExpectedRecourse:
            return self._listed is not None
        if capability is UniformSampler:
            listed = self._listed is not None and not self._overrides("sample")
            return listed or self._overrides("scenarios_from_uniforms")
        if capability is ObservedScenarios:
            return self._overrides("observed_scenarios") or self._lists_observations()
        if capability is MeanScenario:
            return self._overrides("mean_scenario") or self._mean_program is not None
        return super().offers(capability)

    def __getstate__(self) -> dict[str, Any]:
        derived = ("_sampler", "_recourse", "_mean_program", "_typical_batch", "_typical_program")
        return {name: value for name, value in vars(self).items() if name not in derived}

    def _fingerprint_of_relaxation(self) -> str | None:
        return self._digest(self._listed) if self._listed and self._required else None

    def _digest(self, batch: Batch) -> str:
        programs = [as_program(self._first_stage.as_written()), *self._recourse.programs_of(batch)]
        return hashlib.sha256(b"".join(map(digest, programs)) + batch.weights.tobytes()).hexdigest()

    @cached_property
    def _first_stage(self) -> FirstStage:
        if self._overrides("first_stage_model"):
            return compile_first_stage(self.first_stage_model())
        return as_first_stage(vars(self.first_stage_program()))

    @cached_property
    def _variables(self) -> Variables:
        if not (stage := self._first_stage).is_mixed:
            return BinaryVariables(self.variable_count)
        for at in np.setdiff1d(np.flatnonzero(~stage.binary), self.distance().ignored):
            raise InputError(f"distance() must ignore {stage.names[at]}, which is not binary")
        return MixedVariables(stage)

    @cached_property
    def _every_scenario(self) -> Listed | None:
        if (batch := self._listed) is None:
            return listed_observations(self)
        return Listed(batch.scenarios, batch.weights)

    @cached_property
    def _sampler(self) -> Callable[[np.random.Generator, int], Scenarios]:
        """Exact values follow the list, so samples must too."""
        is_users = self._overrides("sample") and not self.sample.__module__.startswith("lbmc_")
        if not is_users or (batch := self._listed) is None:
            return self.sample
        if (reason := sampler_disagrees(self, batch.scenarios, batch.weights, "scenarios")) is None:
            return self.sample
        warnings.warn(f"samples are drawn from scenarios(), as {reason}", InputWarning, 1)
        return lambda rng, count: LinearModel.scenarios_from_uniforms(self, rng.random((count, 1)))

    _solves_for_recourse = True
    _weighted_list = None

    @cached_property
    def _recourse(self) -> Recourse:
        return Recourse(self, self._first_stage)

    @property
    def _listed(self) -> Batch | None:
        """The scenarios that can occur."""
        return self._listing[0]

    @property
    def _required(self) -> list[Required]:
        """Those of probability zero, which join every batch."""
        return self._listing[1]

    @cached_property
    def _listing(self) -> tuple[Batch | None, list[Required]]:
        if not callable(self.scenarios):
            raise InputError("`scenarios` must stay a method: keep your data under another name")
        return (None, []) if (listed := self.scenarios()) is None else listing(listed)

    @cached_property
    def _mean_program(self) -> LinearProgram | None:
        batch = self._listed
        return (
            None
            if batch is None
            else mean_program(self._recourse.programs_of(batch), batch.weights)
        )

    def _batch(self, scenarios: Scenarios | None) -> Batch:
        if scenarios is not None:
            return make_batch(scenarios).requiring(self._required)
        if self._listed is not None:
            return self._listed.requiring(self._required)
        if self._overrides("sample"):
            raise InputError("this problem's scenarios cannot be listed: pass a sample of them")
        raise self._missing("scenarios()", "sample(rng, count)")

    def _lists_observations(self) -> bool:
        if (batch := self._listed) is None or len(batch.positions) < FEWEST_OBSERVATIONS:
            return False
        shares = np.bincount(batch.positions) / len(batch.positions)
        return bool(np.allclose(batch.weights, shares, rtol=PROBABILITY_TOLERANCE, atol=0))

    def _mean(self, costs: Floats, batch: Batch) -> float:
        return self._recourse.sign * batch.mean(costs)

    def _overrides(self, method: str) -> bool:
        return is_the_plugins(self, method)

    def _missing(self, *methods: str) -> InputError:
        return InputError(f"{type(self).__name__} must define {' or '.join(methods)}")
