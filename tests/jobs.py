"""A problem as lbmc's methods are given it."""

from lbmc.model.costs import Costs
from lbmc.model.objective import RiskOptions
from lbmc.solvers.methods import Job, SubproblemSolver
from lbmc.strategy import SOLVERS


def job_of(problem, solver="auto", **risk):
    return Job(Costs.under(problem, RiskOptions(**risk)), SOLVERS, solver)


def solver_of(problem, solver="auto", **risk):
    return SubproblemSolver(job_of(problem, solver, **risk))
