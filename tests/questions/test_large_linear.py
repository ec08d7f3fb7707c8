"""The heuristics and provers of a large first stage keep to a restriction."""

import importlib

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import lbmc
from commands import EXAMPLES
from lbmc.linear import traits
from lbmc.model.problem import first_stage_of


@pytest.fixture(params=["facilities", "interdiction"])
def problem(request, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES / "benchmarks")
    if request.param == "facilities":
        made = importlib.import_module("linear_problems").Facilities
        return made(sites=22, customers=6, outcomes=3, tight=True)
    monkeypatch.setattr(traits, "_SPARSE", 0.2)
    return importlib.import_module("interdiction").Interdiction.generate(4, 4)


def optimum(problem, rows=()):
    form = problem.extensive_form()
    padded = [
        LinearConstraint(np.pad(row, (0, len(form.cost) - len(row))), *sides)
        for row, *sides in rows
    ]
    solved = milp(
        form.cost,
        constraints=[LinearConstraint(form.matrix, form.row_lower, form.row_upper), *padded],
        integrality=form.integer,
        bounds=Bounds(form.lower, form.upper),
        options={"mip_rel_gap": 0},
    )
    return solved.fun + form.offset, np.rint(solved.x[: problem.variable_count])


@pytest.mark.parametrize("method", ["search", "exact"])
def test_the_restricted_optimum_is_found(problem, method):
    _, best = optimum(problem)
    at, start = int(best.argmax()), 0 * best
    held = 1 - best[at]
    value, _ = optimum(problem, [(np.eye(len(best))[at], held, held), (1 + start, 0, 2)])
    asked = {"fix": {first_stage_of(problem).names[at]: held}, "start": start, "max_changes": 2}
    brief = lbmc.SearchSettings(meta_phases=3)
    result = lbmc.solve(problem, method=method, settings=brief, workers=1, alternatives=1, **asked)
    assert result.objective == pytest.approx(value)
    assert (result.status == "optimal") == (method == "exact")
    (other,) = result.alternatives
    assert other.decision.sum() <= 2 and other.decision[at] == held
