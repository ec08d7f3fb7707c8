"""Which back end solves the batches."""

from typing import Any

from lbmc.base import signals
from lbmc.base.arrays import scenario_at
from lbmc.base.budget import Budget, spending, while_time_lasts
from lbmc.base.seeds import stream
from lbmc.errors import InputError
from lbmc.model.capabilities import ScenarioModel
from lbmc.model.costs import Costs
from lbmc.model.problem import TwoStageBinaryProblem, View, capability, underlying
from lbmc.model.subproblem import Subproblem
from lbmc.saa.options import Options
from lbmc.solvers.choice import bounds_as_it_goes
from lbmc.solvers.enumeration import MOST_ENUMERATED, TooMany, list_decisions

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


def is_beyond_enumeration(problem: TwoStageBinaryProblem) -> bool:
    """Whether the oracle back end is sure to get no bound, however long it runs."""
    if bounds_as_it_goes(problem) or problem.variable_count < MOST_ENUMERATED.bit_length():
        return False
    try:
        with while_time_lasts():
            for _ in list_decisions(problem, Subproblem(scenarios=None), MOST_ENUMERATED):
                pass
    except TooMany:
        return True
    return False


def choose_backend(problem: TwoStageBinaryProblem, options: Options, scenarios: int) -> str:
    modelled = capability(underlying(problem), ScenarioModel)
    if options.backend == "oracle" or modelled is None:
        return "oracle"
    asked = options.backend == "mpisppy" or options.mip_solver is not None
    asked |= options.estimator == "mmw"
    oracle_can = bounds_as_it_goes(problem) or problem.variable_count < MOST_ENUMERATED.bit_length()
    needed = asked or not oracle_can
    if options.estimator == "bagging" and not needed:  # Pyomo is slow at hundreds of small models
        return "oracle"
    if isinstance(problem, View) and not needed:  # mpi-sppy's forms are for the mean
        return "oracle"
    most = _MOST_VARIABLES if needed else PRACTICAL_VARIABLES
    # The first stage alone may settle it, and then no model is built.
    if problem.variable_count <= min(most / scenarios, _MOST_FIRST_STAGE_VARIABLES):
        probes = Costs(problem).sample(stream(0, "saa size"), 1 if needed else _PROBES)
        sizes = (_size(modelled, scenario_at(probes, index)) for index in range(len(probes)))
        with spending(Budget()), signals.abandonable():
            if all(
                variables * scenarios <= most
                and (needed or integers * scenarios <= PRACTICAL_INTEGERS)
                for variables, integers in sizes
            ):
                return "mpisppy"
    if asked:
        raise InputError(
            f"the extensive form of a batch of {scenarios} is too large to build: "
            "use fewer scenarios, or the default estimator on the oracle back end"
        )
    return "oracle"


def _size(problem: ScenarioModel, scenario: Any) -> tuple[int, int]:
    """The variables of one scenario's model, and the integer ones of its second stage."""
    import pyomo.environ as pyo

    model, shared = problem.scenario_model(scenario)
    first_stage = {id(variable) for variable in shared}
    variables = list(model.component_data_objects(pyo.Var))
    return len(variables), sum(v.is_integer() and id(v) not in first_stage for v in variables)
