"""The options of an estimate, checked before any work starts."""

import warnings
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

from lbmc.base.validation import require_choice, require_count
from lbmc.errors import InputError, InputWarning
from lbmc.model.capabilities import MeanScenario, ObservedScenarios, UniformSampler
from lbmc.model.objective import THINNEST_TAIL, Objective
from lbmc.model.problem import TwoStageBinaryProblem
from lbmc.saa.traced_models import require_models


class _Unasked(int):
    """A default that can be told from the same number when the caller gives it."""


class _UnaskedText(str):
    """Likewise."""


BATCHES, SCENARIOS = 10, _Unasked(200)
SAMPLING: Any = _UnaskedText("independent")
_TAIL_SCENARIOS = 20
"""In a default batch. A thinner tail says too little of a CVaR."""

_BATCH_SHARE_OF_TARGET = 0.25
"""A batch's open gap adds to the limit, and most of the target is needed for sampling error."""


@dataclass(frozen=True, kw_only=True)
class Options:
    batches: int
    scenarios: int
    confidence: float
    backend: str
    mip_solver: str | None
    sampling: str
    target_gap: float | None
    batch_gap: float | None
    vss: bool
    estimator: str = "corrected"
    resamples: int | None = None
    held_out: int | None = None
    evpi: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.batches, Integral) or self.batches < 2:
            raise InputError(f"an interval needs at least two batches, not {self.batches!r}")
        require_count("scenarios", self.scenarios or 0)
        if not (isinstance(self.confidence, Real) and 0 < self.confidence < 1):
            raise InputError(
                f"confidence must lie between 0 and 1 (0.95 is 95%), not {self.confidence!r}"
            )
        require_choice("backend", self.backend, ("auto", "mpisppy", "oracle"))
        require_choice("sampling", self.sampling, ("independent", "antithetic", "latin-hypercube"))
        for name, gap in (("target_gap", self.target_gap), ("batch_gap", self.batch_gap)):
            if gap is not None and not (isinstance(gap, Real) and 0 <= gap < 1):
                raise InputError(f"{name} must be a fraction below 1 (0.01 is 1%), not {gap!r}")
        if self.target_gap is not None and self.solver_gap >= self.target_gap:
            raise InputError("target_gap must be above zero and above batch_gap")
        if self.mip_solver is not None and self.backend == "oracle":
            raise InputError(
                "mip_solver is for the mpisppy back end; the oracle one does not use it"
            )
        require_choice("estimator", self.estimator, ("corrected", "mmw", "bagging"))
        require_count("resamples", self.resamples, 2)
        require_count("held_out", self.held_out)
        for is_refused, reason in self._conflicts():
            if is_refused:
                raise InputError(reason)
        if self.estimator == "bagging" and (self.batches, self.scenarios) != (BATCHES, SCENARIOS):
            message = (
                "batches and scenarios have no effect on bagging: its batches are `resamples` in "
                "number, each half the size of the held-out observations"
            )
            warnings.warn(message, InputWarning, 1)

    def _conflicts(self) -> list[tuple[bool, str]]:
        is_mmw, is_bagging = self.estimator == "mmw", self.estimator == "bagging"
        return [
            (
                self.estimator != "corrected" and self.target_gap is not None,
                f"target_gap needs the default estimator, not {self.estimator}",
            ),
            (
                is_mmw and self.solver_gap > 0,
                "mmw compares with a batch's best solution, so stopping at batch_gap would make "
                "its limit too small; the default estimator counts the proven bound",
            ),
            (is_mmw and self.backend == "oracle", "mmw is mpi-sppy's, and has no oracle back end"),
            (is_mmw and self.scenarios < 2, "mmw needs at least two scenarios in a batch"),
            (
                is_bagging and self.sampling != "independent",
                f"bagging resamples the observations, so it has no {self.sampling} sampling",
            ),
            (
                is_bagging and self.vss,
                "bagging has no vss, as the mean scenario comes from the observations that judge",
            ),
            (
                is_bagging and self.evpi,
                "bagging has no evpi; the default estimator gives that of the observations",
            ),
            (
                not is_bagging and (self.resamples, self.held_out) != (None, None),
                "resamples and held_out are for the estimator bagging",
            ),
        ]

    @property
    def solver_gap(self) -> float:
        """The relative gap at which a batch may stop."""
        if self.batch_gap is not None:
            return float(self.batch_gap)
        return _BATCH_SHARE_OF_TARGET * (self.target_gap or 0.0)

    def suited_to(self, objective: Objective) -> "Options":
        """Under risk, which rests on a tail of the scenarios."""
        has_reliability, tail = (
            objective.reliability is not None,
            max(objective.tail, THINNEST_TAIL),
        )
        if has_reliability and self.estimator != "corrected":
            raise InputError(
                f"{self.estimator} estimates the least of a mean, which CVaR is and a reliability "
                "is not; use the default estimator"
            )
        if has_reliability and self.sampling != "independent":
            raise InputError("a bound under reliability counts on independent sampling")
        if has_reliability and self.vss:
            raise InputError("there is no vss under reliability, which the mean scenario ignores")
        if has_reliability and self.evpi:
            raise InputError(
                "there is no evpi under reliability, which ties the scenarios together"
            )
        if self.scenarios is not SCENARIOS or objective.is_mean or self.estimator == "bagging":
            return self
        return replace(self, scenarios=max(int(SCENARIOS), round(_TAIL_SCENARIOS / tail)))

    def require_capabilities(self, problem: TwoStageBinaryProblem) -> None:
        if self.estimator == "mmw":
            require_models(problem, "mpi-sppy's estimator", "; the default estimator does without")
        if self.estimator == "bagging" and not problem.offers(ObservedScenarios):
            raise InputError(
                "bagging needs listed observations: a route's --history, ten or more equally "
                "likely scenarios of a linear problem, or a plug-in's observed_scenarios(). For "
                "a distribution that is known, use the default estimator"
            )
        if self.backend == "mpisppy" or self.mip_solver is not None:
            require_models(problem, "the mpisppy back end", "; the oracle back end does without")
        if self.sampling != "independent" and not problem.offers(UniformSampler):
            raise InputError(
                f"{self.sampling} sampling needs uniform_count() and scenarios_from_uniforms(), "
                "which this problem does not offer"
            )
        if self.vss and not problem.offers(MeanScenario):
            raise InputError(
                "the value of the stochastic solution needs mean_scenario(), "
                "which this problem does not offer"
            )
