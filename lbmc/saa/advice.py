"""What to tell a user whose problem gives no bound, or no useful one."""

from lbmc.model.capabilities import ExactSolver, OptimalityCuts, RecourseBound
from lbmc.model.problem import TwoStageBinaryProblem
from lbmc.solvers.enumeration import MOST_ENUMERATED
from lbmc.solvers.general import IntegerLShaped

NEEDS_A_BOUND = (
    "with too many decisions to enumerate, a bound needs a recourse() that can be traced "
    "(`lbmc check` names the line in the way), has_diminishing_returns(), scenario_model(), or "
    "recourse_bound() with optimality_cuts()"
)
NEEDS_CUTS = (
    "recourse_bound() alone proves little; optimality_cuts() or scenario_model() prove more"
)


def has_only_a_floor(problem: TwoStageBinaryProblem, method: type) -> bool:
    """Whether branch and cut may have to rule out a great many decisions one by one."""
    learns = problem.offers(OptimalityCuts) or problem.offers(ExactSolver)
    is_large = problem.variable_count >= MOST_ENUMERATED.bit_length()
    return method is IntegerLShaped and problem.offers(RecourseBound) and is_large and not learns
