"""From a problem and the caller's options to the view that serves them."""

from lbmc.errors import InputError
from lbmc.linear.problem import LinearRecourseProblem
from lbmc.model.objective import ROUNDING, RiskOptions
from lbmc.model.problem import TwoStageBinaryProblem
from lbmc.risk.linear import LinearAtRisk
from lbmc.risk.view import THINNEST_TAIL, AtRisk


def view_of(problem: TwoStageBinaryProblem, request: RiskOptions) -> AtRisk:
    measure = request.measure(-1.0 if problem.maximize else 1.0)
    if isinstance(problem, LinearRecourseProblem):
        view: AtRisk = LinearAtRisk(problem, measure)
    else:
        view = AtRisk(problem, measure)
    if measure.tail < THINNEST_TAIL - ROUNDING and view.listed is None:
        name = "reliability" if measure.tail == measure.allowance else "cvar"
        raise InputError(
            f"{name} can be at most {1 - THINNEST_TAIL} unless the scenarios are listed: "
            "samples hold too little of a thinner tail"
        )
    return view
