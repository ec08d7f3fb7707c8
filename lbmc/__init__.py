"""Monte Carlo local branching for two-stage stochastic programs with binary first-stage decisions.

The names below and those in `lbmc.capabilities` are public. Every other module is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lbmc import capabilities as capabilities
    from lbmc.arrays import Decision as Decision
    from lbmc.arrays import Scenarios as Scenarios
    from lbmc.check.checker import check_problem as check_problem
    from lbmc.errors import InputError as InputError
    from lbmc.errors import InputWarning as InputWarning
    from lbmc.errors import Interrupted as Interrupted
    from lbmc.errors import PluginError as PluginError
    from lbmc.evaluation import evaluate as evaluate
    from lbmc.files import read_text as read_text
    from lbmc.inequalities import Constraint as Constraint
    from lbmc.inequalities import Cut as Cut
    from lbmc.linear.problem import LinearRecourseProblem as LinearRecourseProblem
    from lbmc.linear.program import LinearProgram as LinearProgram
    from lbmc.plugins import load_problem as load_problem
    from lbmc.problem import Detail as Detail
    from lbmc.problem import TwoStageBinaryProblem as TwoStageBinaryProblem
    from lbmc.result import Result as Result
    from lbmc.runtime.budget import Budget as Budget
    from lbmc.runtime.modules import import_file as import_file
    from lbmc.runtime.progress import Progress as Progress
    from lbmc.saa.estimate import estimate_gap as estimate_gap
    from lbmc.saa.result import GapEstimate as GapEstimate
    from lbmc.search.settings import SearchSettings as SearchSettings
    from lbmc.solving import solve as solve
    from lbmc.subproblem import Distance as Distance
    from lbmc.subproblem import Neighbourhood as Neighbourhood
    from lbmc.subproblem import Outcome as Outcome
    from lbmc.subproblem import Subproblem as Subproblem

# Imported on first use, so that `lbmc --help` loads neither NumPy nor a solver.
_HOMES = {
    "Budget": "runtime.budget",
    "Constraint": "inequalities",
    "Cut": "inequalities",
    "Decision": "arrays",
    "Detail": "problem",
    "Distance": "subproblem",
    "GapEstimate": "saa.result",
    "InputError": "errors",
    "InputWarning": "errors",
    "Interrupted": "errors",
    "LinearProgram": "linear.program",
    "LinearRecourseProblem": "linear.problem",
    "Neighbourhood": "subproblem",
    "Outcome": "subproblem",
    "PluginError": "errors",
    "Progress": "runtime.progress",
    "Result": "result",
    "Scenarios": "arrays",
    "SearchSettings": "search.settings",
    "Subproblem": "subproblem",
    "TwoStageBinaryProblem": "problem",
    "check_problem": "check.checker",
    "estimate_gap": "saa.estimate",
    "evaluate": "evaluation",
    "import_file": "runtime.modules",
    "load_problem": "plugins",
    "read_text": "files",
    "solve": "solving",
}

__all__ = [*_HOMES, "capabilities"]


def __getattr__(name: str) -> Any:
    if name == "capabilities":
        return importlib.import_module("lbmc.capabilities")
    if name not in _HOMES:
        raise AttributeError(f"module 'lbmc' has no attribute {name!r}")
    return getattr(importlib.import_module(f"lbmc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
