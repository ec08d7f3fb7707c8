from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyomo.environ as pyo
import pytest

import lbmc
from lbmc.search import simulator
from simulators import Stalls, Suppliers


class Binary(Stalls):
    def __init__(self):
        super().__init__(count=12, most=1, room=7)

    def recourse(self, x, scenarios):
        return super().recourse(1.0 * x, scenarios)


@pytest.mark.parametrize(
    ("kind", "most"), [(Stalls, 20), (Stalls, 333), (Binary, 50), (Binary, 900), (Binary, 25_000)]
)
@pytest.mark.parametrize(
    "options", [{}, {"cvar": 0.8}, {"reliability": 0.7, "recourse_limit": 30}, {"alternatives": 2}]
)
def test_the_limit_holds_and_the_count_is_the_oracles_own(kind, most, options):
    problem = kind()
    result = lbmc.solve(problem, max_evaluations=most, workers=1, **options)
    assert result.evaluations == result.to_dict()["evaluations"] == problem.calls <= most
    assert result.decision is not None
    if not options:
        assert result.half_width is not None
        assert result.stop_reason == "evaluation limit"


def test_every_kind_of_result_has_the_count():
    problem, x = Stalls(), np.array([3.0, 5, 6])
    assert lbmc.evaluate(problem, x, scenarios=77).evaluations == problem.calls == 77
    problem = Stalls(count=1)
    estimate = lbmc.estimate_gap(problem, x[:1], batches=3, scenarios=9, workers=1)
    assert estimate.to_dict()["evaluations"] == problem.calls


@pytest.mark.parametrize(("kind", "most"), [(Suppliers, 1500), (Binary, 25_000)])
def test_workers_change_neither_the_answer_nor_the_count(monkeypatch, kind, most):
    monkeypatch.setattr(simulator, "_SECONDS_A_TASK", 1e-9)
    alone = lbmc.solve(kind(), max_evaluations=most, workers=1)
    with ThreadPoolExecutor(2) as executor:
        shared = lbmc.solve(kind(), max_evaluations=most, executor=executor)
    for field in ("solution", "objective", "evaluations"):
        assert getattr(shared, field) == getattr(alone, field)


def test_a_resumed_run_ends_as_an_unbroken_one_and_repeats_little(tmp_path):
    class Failing(Stalls):
        last_call = np.inf

        def recourse(self, x, scenarios):
            if self.calls > self.last_call:
                raise OSError("the licence has expired")
            return super().recourse(x, scenarios)

    options = {"max_evaluations": 3000, "workers": 1}
    whole = lbmc.solve(Failing(domain=pyo.Reals), **options)
    first, second = Failing(domain=pyo.Reals), Failing(domain=pyo.Reals)
    first.last_call = 1500
    with pytest.raises(lbmc.PluginError, match="licence") as caught:
        lbmc.solve(first, checkpoint=tmp_path / "run", **options)
    assert caught.value.result.decision is not None
    resumed = lbmc.solve(second, checkpoint=tmp_path / "run", **options)
    assert (resumed.solution, resumed.objective) == (whole.solution, whole.objective)
    assert second.calls < 2000 < resumed.evaluations <= 3000


@pytest.mark.parametrize("most", [0, 5, 2.5, True, "100"])
def test_a_limit_that_is_no_fair_count_is_refused(most):
    with pytest.raises(lbmc.InputError, match="max_evaluations"):
        lbmc.solve(Stalls(), max_evaluations=most)


def test_a_problem_whose_solvers_bypass_the_oracle_is_refused():
    class Solved(Binary):
        def solve_neighbourhood(self, subproblem):
            raise AssertionError

    with pytest.raises(lbmc.InputError, match="needs a black-box recourse"):
        lbmc.solve(Solved(), max_evaluations=1000)
