"""`start`, `max_changes`, `fix` and `alternatives`, against enumeration."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import lbmc
from black_boxes import Rugged, exactly
from commands import untimed
from lbmc.model.problem import first_stage_of
from question_problems import KINDS, RISKS, Depots, Listed, case_of
from simulators import KnownStalls
from toys import ExactKnapsack, Knapsack, feasible_decisions, true_objective

BRIEF = lbmc.SearchSettings(meta_phases=2)
EVERY_CASE = pytest.mark.parametrize(
    ("kind", "risk"), [(kind, risk) for kind in KINDS for risk in RISKS], ids=str
)


def solve(problem, **options):
    return lbmc.solve(problem, **{"workers": 1, "settings": BRIEF} | options)


@EVERY_CASE
def test_the_best_within_a_few_changes_is_proven(kind, risk):
    case = case_of(kind)
    start = case.poor_plan(**risk)
    most = 2 if case.is_routing else 1
    near = [plan for plan in case.plans if case.changes(start, plan) <= most]
    best = min(case.cost(plan, **risk) for plan in near)
    result = solve(case.problem, method="exact", start=start.decision, max_changes=most, **risk)
    assert (result.status, case.sign * result.objective) == ("optimal", pytest.approx(best))
    assert result.gain.mean == pytest.approx(case.cost(start, **risk) - best, abs=1e-6)
    assert (result.gain.half_width, result.gain.exact) == (0, True)
    assert result.gain.changes <= most
    assert "optimal under the restriction" in result.summary()


@EVERY_CASE
def test_a_fixing_that_hurts_is_kept_and_proven(kind, risk):
    case = case_of(kind)
    best = min(case.plans, key=lambda plan: case.cost(plan, **risk))
    at = int(np.flatnonzero(best.decision)[0])
    allowed = min(case.cost(plan, **risk) for plan in case.plans if not plan.decision[at])
    fix = {first_stage_of(case.problem).names[at]: 0}
    result = solve(case.problem, method="exact", fix=fix, **risk)
    if allowed == np.inf:
        assert result.status == "infeasible"
        return
    assert (result.status, case.sign * result.objective) == ("optimal", pytest.approx(allowed))
    assert result.decision[at] == 0
    assert result.to_dict()["restriction"] == {"fix": fix, "max_changes": None}


@EVERY_CASE
def test_exact_alternatives_are_the_next_best(kind, risk):
    case, best_of = case_of(kind), {}
    for plan in case.plans:
        key = case.likeness(plan)
        best_of[key] = min(best_of.get(key, np.inf), case.cost(plan, **risk))
    best, *others = sorted(cost for cost in best_of.values() if cost < np.inf)[:3]
    result = solve(case.problem, method="exact", alternatives=2, **risk)
    assert [case.sign * other.objective for other in result.alternatives] == pytest.approx(others)
    for other, cost in zip(result.alternatives, others, strict=True):
        assert case.sign * other.difference.mean == pytest.approx(cost - best, abs=1e-6)
    if result.status == "optimal":
        assert [other.rank for other in result.alternatives] == [2, 3][: len(others)]


@pytest.mark.parametrize("method", ["search", "local-branching"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_search_takes_all_the_questions_together(kind, method):
    case = case_of(kind)
    start = case.poor_plan()
    at = int(np.flatnonzero(start.decision)[0])
    allowed = [p for p in case.plans if p.decision[at] and case.changes(start, p) <= 3]
    result = solve(
        case.problem,
        method=method,
        start=start.decision,
        max_changes=3,
        fix={first_stage_of(case.problem).names[at]: 1},
        alternatives=2,
    )
    assert case.sign * result.objective == pytest.approx(min(map(case.cost, allowed)))
    assert result.alternatives
    for other in result.alternatives:
        assert case.sign * other.difference.mean >= -1e-6
        assert any(np.allclose(other.decision, plan.decision) for plan in allowed)


def test_the_local_search_keeps_to_a_restriction():
    problem = Rugged(18, exactly(6, 18))
    start = np.repeat([1, 0], [6, 12])
    near = [np.array(start) for _ in range(5 * 12)]
    for place, x in enumerate(near):
        x[1 + place % 5], x[6 + place // 5] = 0, 1
    result = solve(problem, start=start, max_changes=3, fix={"x[0]": 1}, alternatives=2)
    assert result.strategy["subproblems"] == "simulated annealing"
    assert problem.true_cost(result.decision) == min(map(problem.true_cost, [start, *near]))
    assert len(result.alternatives) == 2
    for other in result.alternatives:
        assert other.decision[0] == 1 and np.abs(other.decision - start).sum() <= 2


@pytest.mark.parametrize("seed", range(6))
def test_a_search_misled_by_its_samples_gives_back_the_start(seed):
    problem = Knapsack(seed=seed)
    start = min(feasible_decisions(problem), key=lambda x: true_objective(problem, x))
    rough = lbmc.SearchSettings(meta_phases=1, scenarios=1, adaptive=False)
    result = solve(problem, start=start, settings=rough, seed=seed)
    assert result.objective <= lbmc.evaluate(problem, start, seed=seed).objective
    assert result.gain.mean >= 0


def test_a_reliable_start_is_certified_and_not_given_up():
    problem, risk = Knapsack(), {"reliability": 0.9}
    days = problem.every_scenario()
    safe = [
        x for x in feasible_decisions(problem) if np.mean(problem.recourse(x, days) == 0) > 0.92
    ]
    start = min(safe, key=lambda x: true_objective(problem, x))
    result = solve(problem, start=start, alternatives=2, **risk)
    assert result.status == "feasible" and result.gain.start_admitted and result.gain.mean >= 0
    assert result.alternatives
    for other in result.alternatives:
        assert np.mean(problem.recourse(other.decision, days) == 0) >= 0.9


def test_a_start_that_breaks_the_fixing_prices_it(tmp_path):
    problem = Listed()
    solve(problem, method="exact").save(path := tmp_path / "today.json")
    name = json.loads(path.read_text())["solution"]["selected"][0]
    result = solve(problem, start=path, fix={name: 0})
    assert result.gain.mean < 0 and not result.gain.start_admitted
    assert "worse than the start" in " ".join(result.summary().split())


def test_a_quantity_can_be_fixed():
    case = case_of("mixed")
    problem = case.problem
    rent = min(problem.rent @ p.decision[:4] for p in case.plans if p.decision[4] >= 12.5)
    result = solve(problem, method="exact", fix={"stock": 12.5})
    assert result.solution["values"] == {"stock": pytest.approx(12.5)}
    assert result.objective == pytest.approx(
        rent + 12.5 + 7 * case.chances @ (problem.days - 12.5).clip(0)
    )


def test_a_black_box_of_quantities_has_fixings_and_alternatives_but_counts_no_changes():
    problem = KnownStalls()
    values = sorted(problem.true_value(x) for x in problem.decisions() if x[0] == 1)
    result = solve(problem, method="exact", fix={"stock[0]": 1}, alternatives=3)
    assert [each.objective for each in (result, *result.alternatives)] == pytest.approx(values[:4])
    assert "differs by stock[" in " ".join(result.summary().split())
    with pytest.raises(lbmc.InputError, match="this first stage has none"):
        solve(problem, start=result, max_changes=1)


@pytest.mark.parametrize("method", ["search", "exact"])
def test_fixings_that_clash_are_proven_infeasible(method):
    result = solve(Knapsack(4), method=method, fix={f"take[{k}]": 1 for k in range(3)})
    assert result.status == "infeasible"
    assert "infeasible under the restriction" in result.summary()


def test_there_may_be_fewer_alternatives_than_asked_for():
    result = solve(ExactKnapsack(3), method="exact", alternatives=10)
    assert [other.rank for other in result.alternatives] == [2, 3, 4]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_changes": 2}, "max_changes needs start"),
        ({"start": [0] * 4, "max_changes": -1}, "at least 0"),
        ({"start": [1, 1]}, "the start cannot be used: a decision must be 4"),
        ({"start": "nowhere.json"}, "nowhere.json"),
        ({"alternatives": 1.5}, "whole number"),
        ({"fix": ["open[2]"]}, "must map names to values"),
        ({"fix": {"opn[2]": 1}}, r"is it open\[2\]"),
        ({"fix": {"open[2]": 2}}, "outside its range of 0 to 1"),
        ({"fix": {"open[2]": 0.5}}, "must be whole"),
        ({"fix": {"open[2]": "1"}}, "finite number"),
        ({"fix": {"open[2]": 1, "open[ 2 ]": 0}}, "two values"),
    ],
)
def test_bad_questions_are_refused(options, message):
    with pytest.raises(lbmc.InputError, match=message):
        solve(Depots(), **options)


QUESTIONS = {"start": [0] * 8, "max_changes": 3, "fix": {"take[1]": 0}, "alternatives": 2}


def test_workers_and_a_resumed_run_give_the_same_answers(tmp_path):

    alone = untimed(solve(Knapsack(), **QUESTIONS).to_dict())
    for _ in range(2):
        with ThreadPoolExecutor(2) as executor:
            shared = {"workers": None, "executor": executor, "checkpoint": tmp_path / "run"}
            assert untimed(solve(Knapsack(), **QUESTIONS, **shared).to_dict()) == alone


@pytest.mark.parametrize(
    "other", [{"start": [1] + [0] * 7}, {"max_changes": 2}, {"fix": {}}, {"alternatives": None}]
)
def test_a_checkpoint_is_tied_to_the_questions(other, tmp_path):
    solve(Knapsack(), **QUESTIONS, checkpoint=tmp_path / "run")
    with pytest.raises(lbmc.InputError, match="other settings"):
        solve(Knapsack(), **QUESTIONS | other, checkpoint=tmp_path / "run")
