"""A run has one best decision, and every ending reports it, with the true reason."""

import json
import sys

import numpy as np
import pytest

import lbmc
from black_boxes import Rugged, exactly
from lbmc.base.seeds import stream
from lbmc.model.costs import Costs
from lbmc.model.valuation import Valuation
from lbmc.run.checkpoint import Checkpoint
from lbmc.search.answers import Answer, no_worse_than_before
from lbmc.solvers.greedy import greedy_decisions
from toys import BoundedKnapsack, ExactKnapsack, Knapsack, true_objective, true_optimum


def failing_after(calls, fault, base=ExactKnapsack):
    class Failing(base):
        count = 0

        def recourse(self, x, scenarios):
            self.count += 1
            values = super().recourse(x, scenarios)
            return fault(values) if self.count > calls else values

    return Failing(7)


def refuse(_):
    raise lbmc.InputError("the price list has run out")


def nan_in_the_third(values):
    return np.where(np.arange(len(values)) == 2, np.nan, values)


@pytest.mark.parametrize("method", ["search", "exact", "local-branching"])
@pytest.mark.parametrize(
    ("fault", "error", "message"),
    [
        (lambda _: sys.exit(0), lbmc.PluginError, r"sys\.exit\(0\)"),
        (refuse, lbmc.InputError, "price list"),
        (nan_in_the_third, lbmc.PluginError, r"NaN for the decision .*selected"),
    ],
)
def test_a_fault_in_the_recourse_keeps_the_best(fault, error, message, method):
    problem = failing_after(60, fault)
    with pytest.raises(error, match=message) as caught:
        lbmc.solve(problem, method=method, workers=1)
    result = caught.value.result
    assert (result.stop_reason, result.still_gaining) == ("error", None)
    assert result.objective == pytest.approx(true_objective(Knapsack(7), result.decision))


def test_a_nan_names_its_scenario():
    problem = failing_after(0, nan_in_the_third, Knapsack)
    third = problem.sample(stream(0, "evaluation"), 8)[2]
    with pytest.raises(lbmc.PluginError, match=rf"take\[1\].*scenario \[{third[0]}"):
        lbmc.evaluate(problem, [0, 1, 0, 0, 0, 0, 0])


def test_an_exit_in_a_batch_keeps_the_candidate():
    with pytest.raises(lbmc.PluginError, match=r"sys\.exit") as caught:
        lbmc.estimate_gap(failing_after(3, lambda _: sys.exit("no"), Knapsack), [0] * 7, workers=1)
    assert caught.value.result.solution == {"selected": []}


@pytest.mark.parametrize("call", [lbmc.solve, lbmc.estimate_gap])
def test_a_fault_in_to_solution_keeps_the_decision(call):
    class Unspeakable(ExactKnapsack):
        def to_solution(self, x):
            return {"first": [][0]}

    with pytest.raises(lbmc.PluginError, match="IndexError") as caught:
        call(Unspeakable(5), workers=1)
    result = caught.value.result
    assert true_objective(Knapsack(5), result.decision) == pytest.approx(true_optimum(Knapsack(5)))
    saved = json.loads(json.dumps(result.to_dict()))
    assert (
        lbmc.evaluate(Knapsack(5), saved["solution"]).decision.tolist() == result.decision.tolist()
    )


def test_a_proof_that_offers_a_worse_decision_does_not_replace_the_searchs():
    class Feeble(BoundedKnapsack):
        def solve_exactly(self, subproblem):
            return lbmc.Outcome(decision=np.zeros(7, dtype=int), objective=0.0)

    settings = lbmc.SearchSettings(meta_phases=1)
    result = lbmc.solve(Feeble(7), method="exact", settings=settings, workers=1)
    assert result.objective == pytest.approx(true_optimum(Knapsack(7)))


@pytest.mark.parametrize("risk", [{}, {"cvar": 0.8}, {"reliability": 0.8}])
def test_a_resumed_run_with_no_time_left_reports_what_it_did_before(risk, tmp_path):
    def interrupt(progress):
        if progress.objective is not None:
            raise KeyboardInterrupt

    options = {"checkpoint": tmp_path / "run", "workers": 1, **risk}
    with pytest.raises(lbmc.Interrupted) as caught:
        lbmc.solve(Knapsack(14), progress=interrupt, **options)
    first, again = caught.value.result, lbmc.solve(Knapsack(14), time_limit=1e-6, **options)
    assert again.status == first.status or again.status == "feasible"
    assert again.objective <= first.objective or first.status != "feasible"


def test_of_two_answers_the_rougher_estimate_must_win_by_its_error(tmp_path):
    def after(*answers):
        checkpoint = Checkpoint(tmp_path / str(len(list(tmp_path.iterdir()))), "", {})
        return [no_worse_than_before(checkpoint, answer) for answer in answers][-1].ones

    fine = Answer((0,), Valuation(10.0, False, 0.1, 10_000))
    assert after(fine, Answer((1,), Valuation(9.0, False, 2.0, 20))) == (0,)
    assert after(fine, Answer((1,), Valuation(7.0, False, 2.0, 20))) == (1,)
    assert after(fine, Answer((1,), Valuation(1.0, True), is_admitted=False)) == (0,)
    assert after(fine, None) == (0,)


@pytest.mark.parametrize(
    ("rows", "is_found"),
    [
        ([(np.ones(40), None, 10)], True),
        ([(np.arange(40), 300, None), (np.ones(40), 25, None)], True),
        (exactly(3, 40), False),
    ],
)
def test_a_greedy_start_is_feasible_and_better_than_where_it_began(rows, is_found):
    problem = Rugged(40, rows)
    found = greedy_decisions(Costs(problem), problem.price)
    assert bool(found) == is_found and not any(map(problem.violation, found))
    assert not found or problem.price @ found[-1] < min(0, problem.price.sum())


def test_a_very_wide_first_stage_starts_without_a_mip(monkeypatch):
    monkeypatch.setattr("lbmc.search.starts._MOST_VARIABLES_FOR_A_MIP", 10)
    monkeypatch.setattr("lbmc.search.starts.cheapest_decision", None)
    settings = lbmc.SearchSettings(meta_phases=1, node_limit=50)
    assert lbmc.solve(Knapsack(30), settings=settings, workers=1).status == "feasible"


def test_a_fault_under_a_reliability_keeps_the_nearest_decision():
    with pytest.raises(lbmc.PluginError) as caught:
        lbmc.solve(
            failing_after(30, sys.exit, Knapsack), reliability=0.9, recourse_limit=-1, workers=1
        )
    assert caught.value.result.status == "unknown" and caught.value.result.decision is not None


def test_alternatives_do_not_blame_a_clock_that_was_never_set():
    result = lbmc.solve(Knapsack(10), alternatives=2, max_evaluations=3000, workers=1)
    assert result.stop_reason == "evaluation limit"


def test_an_enumeration_that_cannot_end_in_time_gives_way_to_the_local_claim(monkeypatch):
    monkeypatch.setattr("lbmc.saa.sizing._BEYOND_DOUBT", 0.0)
    with pytest.warns(lbmc.InputWarning, match="to enumerate two batches takes"):
        estimate = lbmc.estimate_gap(Knapsack(6), [0] * 6, scenarios=20, time_limit=600, workers=1)
    assert estimate.gap is None and estimate.upper and estimate.local


def test_an_exact_cost_shows_what_small_batches_have_missed():
    class Rare(ExactKnapsack):
        def recourse(self, x, scenarios):
            return 5000.0 * (scenarios > self.weights).all(axis=1) * (1 - x[0])

    problem, x = Rare(7), np.zeros(7, dtype=int)
    estimate = lbmc.estimate_gap(problem, x, batches=2, scenarios=2, workers=1)
    assert estimate.gap.upper_limit >= true_objective(problem, x) - true_optimum(problem) - 1e-9
