"""Two-stage stochastic programs: a very good decision, and a proof or an interval for it.

The names below and those in `lbmc.capabilities` are public. Every other module is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lbmc import capabilities as capabilities
    from lbmc.base.arrays import Decision as Decision
    from lbmc.base.arrays import Scenarios as Scenarios
    from lbmc.base.budget import Budget as Budget
    from lbmc.base.compiled import kernel as kernel
    from lbmc.base.files import read_text as read_text
    from lbmc.check.checker import check_problem as check_problem
    from lbmc.errors import InputError as InputError
    from lbmc.errors import InputWarning as InputWarning
    from lbmc.errors import Interrupted as Interrupted
    from lbmc.errors import PluginError as PluginError
    from lbmc.evaluation import evaluate as evaluate
    from lbmc.linear.problem import LinearRecourseProblem as LinearRecourseProblem
    from lbmc.model.inequalities import Constraint as Constraint
    from lbmc.model.inequalities import Cut as Cut
    from lbmc.model.problem import Detail as Detail
    from lbmc.model.problem import TwoStageBinaryProblem as TwoStageBinaryProblem
    from lbmc.model.program import LinearProgram as LinearProgram
    from lbmc.model.subproblem import Distance as Distance
    from lbmc.model.subproblem import Neighbourhood as Neighbourhood
    from lbmc.model.subproblem import Outcome as Outcome
    from lbmc.model.subproblem import Subproblem as Subproblem
    from lbmc.questions.comparison import compare as compare
    from lbmc.report.comparison import Comparison as Comparison
    from lbmc.report.frontier import Frontier as Frontier
    from lbmc.report.result import Result as Result
    from lbmc.run.modules import import_file as import_file
    from lbmc.run.plugins import load_problem as load_problem
    from lbmc.run.progress import Progress as Progress
    from lbmc.saa.estimate import estimate_gap as estimate_gap
    from lbmc.saa.export import to_mpisppy as to_mpisppy
    from lbmc.saa.result import GapEstimate as GapEstimate
    from lbmc.search.settings import SearchSettings as SearchSettings
    from lbmc.solving import solve as solve
    from lbmc.trade_off import frontier as frontier

# Imported on first use, so that `lbmc --help` loads neither NumPy nor a solver.
_HOMES = {
    "base.arrays": "Decision Scenarios",
    "base.budget": "Budget",
    "base.compiled": "kernel",
    "base.files": "read_text",
    "check.checker": "check_problem",
    "errors": "InputError InputWarning Interrupted PluginError",
    "evaluation": "evaluate",
    "linear.problem": "LinearRecourseProblem",
    "model.inequalities": "Constraint Cut",
    "model.problem": "Detail TwoStageBinaryProblem",
    "model.program": "LinearProgram",
    "model.subproblem": "Distance Neighbourhood Outcome Subproblem",
    "questions.comparison": "compare",
    "report.comparison": "Comparison",
    "report.frontier": "Frontier",
    "report.result": "Result",
    "run.modules": "import_file",
    "run.plugins": "load_problem",
    "run.progress": "Progress",
    "saa.estimate": "estimate_gap",
    "saa.export": "to_mpisppy",
    "saa.result": "GapEstimate",
    "search.settings": "SearchSettings",
    "solving": "solve",
    "trade_off": "frontier",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}

__all__ = [*_HOME_OF, "capabilities"]


def __getattr__(name: str) -> Any:
    if name == "capabilities":
        return importlib.import_module("lbmc.capabilities")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'lbmc' has no attribute {name!r}")
    return getattr(importlib.import_module(f"lbmc.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
