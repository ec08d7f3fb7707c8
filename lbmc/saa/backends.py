"""Which back end solves the batches."""

from dataclasses import dataclass
from typing import Any

from lbmc.base import signals
from lbmc.base.arrays import scenario_at
from lbmc.base.budget import Budget, spending
from lbmc.base.seeds import stream
from lbmc.errors import InputError
from lbmc.explanation import NONE, Part, bound_part
from lbmc.model.capabilities import ScenarioModel
from lbmc.model.costs import Costs
from lbmc.saa.options import Options
from lbmc.saa.traced_models import models_of
from lbmc.search.chosen_strategy import stand_in
from lbmc.solvers.enumeration import MOST_ENUMERATED
from lbmc.solvers.general import Enumeration
from lbmc.solvers.methods import Choice, Job, Solver, choose
from lbmc.solvers.own import OwnSolver

PRACTICAL_VARIABLES = 10_000
"""Of an extensive form that `auto` gives to mpi-sppy."""

PRACTICAL_INTEGERS = 100
"""Second-stage integer variables of such an extensive form."""

_MOST_VARIABLES = 2_000_000
"""Pyomo needs about a kilobyte for each."""

_MOST_FIRST_STAGE_VARIABLES = 20_000
"""Beyond this, even a model that the choice looks at may take minutes to build."""

_PROBES = 8
"""Models differ in size between scenarios; the largest of so many stands for all."""


_NAME = "mpi-sppy's extensive form"


@dataclass(frozen=True)
class Backend:
    """`oracle` is the table's choice for a batch. mpi-sppy comes before it, unless `declined`."""

    oracle: Choice[Solver]
    declined: str | None
    has_the_time: bool = True

    @property
    def name(self) -> str:
        return "oracle" if self.declined else "mpisppy"

    @property
    def proves(self) -> bool:
        return self.has_the_time and (not self.declined or self.oracle.method.proves)

    @property
    def bounds_as_it_goes(self) -> bool:
        return not self.declined or self.oracle.method.bounds_as_it_goes

    def part(self) -> Part:
        if self.declined is None:
            return Part(_NAME, remark="on each batch")
        own = bound_part(self.oracle)
        return Part(
            own.name if self.proves else NONE,
            ((_NAME, self.declined), *own.declined),
            "on each batch" * self.proves,
        )


def choose_backend(job: Job, options: Options, scenarios: int) -> Backend:
    oracle = choose(job.solvers, job, stand_in(job.costs, scenarios))
    return Backend(oracle, _why_not_mpisppy(job.costs, options, scenarios, oracle.method))


def _why_not_mpisppy(
    costs: Costs, options: Options, scenarios: int, rival: type[Solver]
) -> str | None:
    problem = costs.problem
    if options.backend == "oracle":
        return "the oracle back end was asked for"
    asked = options.backend == "mpisppy" or options.mip_solver is not None
    asked |= options.estimator == "mmw"
    if not (asked or problem.offers(ScenarioModel)):
        return "the problem has no scenario_model()"
    modelled = models_of(problem)
    is_few = rival is Enumeration and problem.variable_count < MOST_ENUMERATED.bit_length()
    needed = asked or not (rival.bounds_as_it_goes or is_few)
    if not needed and options.estimator == "bagging":
        return "Pyomo is slow at hundreds of small models"
    if not needed and not costs.objective.is_mean:
        return "lbmc's own methods use the tail to better effect"
    if not needed and rival is OwnSolver:
        return "the problem has an exact solver of its own"
    most = _MOST_VARIABLES if needed else PRACTICAL_VARIABLES
    # The first stage alone may settle it, and then no model is built.
    if problem.variable_count <= min(most / scenarios, _MOST_FIRST_STAGE_VARIABLES):
        probes = costs.sample(stream(0, "saa size"), 1 if needed else _PROBES)
        sizes = (_size(modelled, scenario_at(probes, index)) for index in range(len(probes)))
        with spending(Budget()), signals.abandonable():
            if all(
                variables * scenarios <= most
                and (needed or integers * scenarios <= PRACTICAL_INTEGERS)
                for variables, integers in sizes
            ):
                return None
    if asked:
        raise InputError(
            f"the extensive form of a batch of {scenarios} is too large to build: "
            "use fewer scenarios, or the default estimator on the oracle back end"
        )
    return f"it is too large for a batch of {scenarios}"


def _size(problem: ScenarioModel, scenario: Any) -> tuple[int, int]:
    """The variables of one scenario's model, and the integer ones of its second stage."""
    import pyomo.environ as pyo

    model, shared = problem.scenario_model(scenario)
    first_stage = {id(variable) for variable in shared}
    variables = list(model.component_data_objects(pyo.Var))
    return len(variables), sum(v.is_integer() and id(v) not in first_stage for v in variables)
