import pyomo.environ as pyo
import pytest

import lbmc
from lbmc.model.subproblem import Subproblem
from lbmc.solvers.enumeration import list_decisions
from simulators import KnownStalls, Stalls


def test_a_solution_with_values_is_evaluated():
    problem = KnownStalls(domain=pyo.Reals)
    result = lbmc.evaluate(problem, {"values": {"stock[0]": 1, "stock[2]": 2.5}}, scenarios=10)
    assert result.decision.tolist() == [1, 0, 2.5]
    assert result.objective == pytest.approx(problem.true_value(result.decision))


def test_an_unbounded_quantity_is_refused_by_name():
    class Open(Stalls):
        def first_stage_model(self):
            model = super().first_stage_model()
            model.stock[1].setub(None)
            return model

    with pytest.raises(lbmc.InputError, match=r"lack one: stock\[1\]\."):
        lbmc.solve(Open())


def test_whole_numbers_are_listed():
    problem = Stalls()
    blocks = list_decisions(problem, Subproblem(scenarios=None), 1000)
    listed = sorted(point.tolist() for block in blocks for point in block)
    assert listed == [x.tolist() for x in problem.decisions()]
