import json

import numpy as np
import pytest

import lbmc
from toys import ExactKnapsack, Knapsack, true_objective

X = np.array([1, 0, 1, 1, 0, 0])


@pytest.mark.parametrize("maximize", [False, True])
def test_exact_and_estimated_values_agree(maximize):
    exact = lbmc.evaluate(ExactKnapsack(6, 0, maximize), X)
    sampled = lbmc.evaluate(Knapsack(6, 0, maximize), X)
    assert exact.objective == pytest.approx(true_objective(Knapsack(6, 0, maximize), X))
    assert (exact.evaluation, exact.half_width, sampled.evaluation) == ("exact", None, "sampled")
    assert abs(sampled.objective - exact.objective) < 2 * sampled.half_width


def test_a_solution_is_accepted_in_every_form(tmp_path):
    problem = ExactKnapsack(6)
    result = lbmc.evaluate(problem, X)
    result.save(tmp_path / "result.json")
    (tmp_path / "bare.json").write_text(json.dumps(result.solution), encoding="utf-16")
    forms = [
        result,
        result.solution,
        list(X),
        tmp_path / "result.json",
        str(tmp_path / "bare.json"),
    ]
    assert {lbmc.evaluate(problem, form).objective for form in forms} == {result.objective}


@pytest.mark.parametrize(
    ("solution", "message"),
    [
        (np.ones(6), "constraint count is violated"),
        ([1, 0], "6 zeros and ones"),
        (X / 2, "zeros and ones"),
        ({"selected": ["take[9]"]}, "no first-stage variable"),
        ({}, "selected"),
        ("missing.json", "no such file"),
    ],
)
def test_a_bad_solution_is_named(solution, message):
    with pytest.raises(lbmc.InputError, match=message):
        lbmc.evaluate(Knapsack(6), solution)


def test_infeasible_recourse_is_reported():
    class Brittle(Knapsack):
        def recourse(self, x, scenarios):
            return np.where(scenarios @ x > self.capacity, np.inf, 0.0)

    result = lbmc.evaluate(Brittle(6), X)
    assert (result.status, result.objective) == ("infeasible", None)
