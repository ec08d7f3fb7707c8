"""The options of an estimate, checked before any work starts."""

from dataclasses import dataclass
from numbers import Integral, Real

from lbmc.base.validation import require_choice, require_count
from lbmc.errors import InputError
from lbmc.model.capabilities import MeanScenario, ScenarioModel, UniformSampler
from lbmc.model.problem import TwoStageBinaryProblem

_BATCH_SHARE_OF_TARGET = 0.25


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

    @property
    def solver_gap(self) -> float:
        """The relative gap at which a batch may stop."""
        if self.batch_gap is not None:
            return float(self.batch_gap)
        return _BATCH_SHARE_OF_TARGET * (self.target_gap or 0.0)

    def require_capabilities(self, problem: TwoStageBinaryProblem) -> None:
        wants_mpisppy = self.backend == "mpisppy" or self.mip_solver is not None
        if wants_mpisppy and not problem.offers(ScenarioModel):
            raise InputError(
                "the mpisppy back end needs scenario_model(), which this problem does not offer; "
                "the oracle back end does without"
            )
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
