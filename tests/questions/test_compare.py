import json
import math

import numpy as np
import pytest

import lbmc
from lbmc_vrpsd import VRPSD
from question_problems import KINDS, RISKS, case_of, cvar_of
from toys import ExactKnapsack, Knapsack

PLANS = np.array([[1, 1, 1, 0, 0, 0], [1, 1, 0, 1, 0, 0], [1, 0, 1, 0, 1, 0], [1, 1, 1, 0, 0, 1]])


@pytest.mark.parametrize("risk", RISKS[:2], ids=str)
@pytest.mark.parametrize("kind", KINDS)
def test_differences_on_listed_scenarios_are_exact(kind, risk):
    case = case_of(kind)
    first, *others = plans = [case.plans[place] for place in (3, -1, 8, 3)]
    found = lbmc.compare(case.problem, [plan.decision for plan in plans], **risk)
    for plan, difference in zip(others, found.differences, strict=True):
        change = case.cost(plan, **risk) - case.cost(first, **risk)
        assert case.sign * difference.mean == pytest.approx(change, abs=1e-6)
        assert (difference.half_width, difference.exact) == (0, True)
        wins = plan.paid + plan.recourse < first.paid + first.recourse - 1e-6
        assert difference.wins == pytest.approx(case.chances @ wins)
    assert found.conclusion.endswith("Plan 4 is as good as plan 1.")


@pytest.mark.parametrize("cvar", [None, 0.8])
def test_the_intervals_cover_all_differences_together(cvar):
    problem = Knapsack(6, maximize=True)
    costs = [
        -problem.first_stage_cost(x) - problem.recourse(x, problem.every_scenario()) for x in PLANS
    ]
    values = np.array([-cvar_of(each, np.full(64, 1 / 64), cvar or 0) for each in costs])
    covered = 0
    for seed in range(200):
        found = lbmc.compare(problem, PLANS, scenarios=400, seed=seed, cvar=cvar).differences
        truths = zip(found, values[1:] - values[0], strict=True)
        covered += all(abs(d.mean - truth) <= d.half_width for d, truth in truths)
    assert 184 <= covered < 200


def test_pairing_is_sharper_than_two_evaluations_and_agrees_with_them():
    problem = Knapsack(6)
    apart = [lbmc.evaluate(problem, x) for x in PLANS[[0, 3]]]
    found = lbmc.compare(problem, apart)
    assert [plan.objective for plan in found.plans] == [result.objective for result in apart]
    assert found.differences[0].half_width < math.hypot(*(result.half_width for result in apart))


def test_an_exact_mean_is_used_though_the_scenarios_are_sampled():
    (difference,) = lbmc.compare(ExactKnapsack(6), PLANS[:2]).differences
    assert difference.exact and difference.scenarios == 10_000 and 0 < difference.wins <= 1


def test_a_plan_that_can_be_infeasible_loses_without_limit():
    class Fragile(Knapsack):
        def recourse(self, x, scenarios):
            return np.where(x[5] * scenarios[:, 5] > self.weights[5], np.inf, 0.0)

    found = lbmc.compare(Fragile(6), PLANS[[0, 3]])
    assert (found.plans[1].status, found.differences[0].mean) == ("infeasible", math.inf)
    assert "worse than plan 1 without limit" in found.conclusion
    result = lbmc.solve(Fragile(6), start=PLANS[3], workers=1)
    assert result.gain.mean == math.inf
    assert json.dumps([found.to_dict(), result.to_dict()], allow_nan=False)


def test_an_unreliable_plan_is_named():
    found = lbmc.compare(Knapsack(6), [[0] * 6, PLANS[3]], reliability=0.99)
    assert [plan.status for plan in found.plans] == ["feasible", "unknown"]
    assert "Plan 2 is not admitted" in found.conclusion


def test_a_fleets_plan_that_breaks_a_limit_is_valued_as_it_stands():
    problem = VRPSD.from_arrays(matrix=1 - np.eye(3), mean=[8, 8], cv=0.1, capacity=10, max_fill=1)
    found = lbmc.compare(problem, [{"routes": [[1, 2]]}, {"routes": [[1], [2]]}])
    assert found.differences[0].exact and "Plan 1 breaks a limit" in found.conclusion


@pytest.mark.parametrize(
    ("plans", "message"),
    [
        ("a.json", "two or more"),
        (PLANS[:1], "two or more"),
        ([PLANS[0], [1]], "plan 2: a decision"),
    ],
)
def test_bad_plans_are_refused(plans, message):
    with pytest.raises(lbmc.InputError, match=message):
        lbmc.compare(Knapsack(6), plans)
