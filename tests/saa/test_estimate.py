import json
import math
import warnings

import numpy as np
import pytest
from scipy import stats

import lbmc
from black_boxes import Rugged, permutation
from lbmc.base.seeds import stream
from lbmc.model.sampling import draw_batch
from lbmc.saa.batch import BatchRecord
from lbmc.saa.rounds import fair_sample, time_share
from saa_problems import ModelledKnapsack, ranked
from toys import Knapsack, feasible_decisions, true_objective, true_optimum


def estimate(problem, solution=None, **options):
    defaults = {"batches": 5, "scenarios": 20, "workers": 1, "backend": "oracle"}
    return lbmc.estimate_gap(problem, solution, **defaults | options)


@pytest.mark.parametrize("maximize", [False, True])
def test_the_figures_are_those_of_the_textbook(maximize):
    problem = Knapsack(6, maximize=maximize)
    x = ranked(problem)[2]
    result = estimate(problem, x, confidence=0.9, seed=3)

    def value(y, batch):
        return problem.first_stage_cost(y) + problem.recourse(y, batch).mean()

    batches = [problem.sample(stream(3, "saa batch", 0, number), 20) for number in range(5)]
    best = max if maximize else min
    optima = np.array([best(value(y, b) for y in feasible_decisions(problem)) for b in batches])
    values = np.array([value(x, batch) for batch in batches])
    sides = (values, optima) if maximize else (optima, values)
    for side, data in zip((result.lower, result.upper), sides, strict=True):
        assert side.mean == pytest.approx(data.mean())
        assert side.half_width == pytest.approx(stats.t.ppf(0.95, 4) * stats.sem(data))
    gaps = abs(values - optima)
    limit = gaps.mean() + stats.t.ppf(0.9, 4) * stats.sem(gaps)
    assert (result.gap.mean, result.gap.upper_limit) == pytest.approx((gaps.mean(), limit))
    assert result.gap.upper_limit_percent == pytest.approx(100 * limit / abs(values.mean()))
    assert result.stopped_early == 0


def test_the_limit_covers_the_true_gap():
    problem = Knapsack(4)
    x = ranked(problem)[3]
    gap = true_objective(problem, x) - true_optimum(problem)
    limits = [estimate(problem, x, seed=seed).gap.upper_limit for seed in range(100)]
    assert sum(limit >= gap for limit in limits) >= 92
    assert np.mean(limits) < 2 * gap


def test_a_search_finds_the_candidate_on_samples_of_its_own():
    problem = Knapsack(5)
    searched = estimate(problem)
    assert true_objective(problem, searched.decision) == pytest.approx(true_optimum(problem))
    assert searched.batches == estimate(problem, searched.solution).batches


class Stopping(ModelledKnapsack):
    """Its solver stops at once, with the start and a bound of its choice."""

    bound = -1000.0

    def solve_exactly(self, subproblem):
        x = subproblem.start
        cost = self.first_stage_cost(x) + self.recourse(x, subproblem.scenarios).mean()
        return lbmc.Outcome(decision=x, objective=cost, bound=self.bound)


def test_a_batch_that_stops_early_counts_with_its_bound():
    result = estimate(Stopping(4), [1, 0, 0, 0])
    assert (result.lower.mean, result.stopped_early) == (-1000, 5)
    assert "5 stopped early" in result.summary()


def test_without_a_bound_nothing_is_claimed():
    problem = Stopping(4)
    problem.bound = None
    result = estimate(problem, [1, 0, 0, 0])
    assert (result.lower, result.gap) == (None, None)
    assert result.upper is not None
    assert result.to_dict()["gap"]["upper_limit"] is None
    assert "Nothing is claimed" in result.conclusion


def test_a_bound_that_the_candidate_beats_is_an_error():
    problem = Stopping(4)
    problem.bound = 1000.0
    with pytest.raises(lbmc.PluginError, match="gave the bound 1000"):
        estimate(problem, [1, 0, 0, 0])


def record(bound=0.0, timed_out=False, interrupted=False):
    return BatchRecord(
        **{"cost": 1.0, "variance": 0.0, "mean_value_cost": None, "best": None, "optimal": False},
        bound=bound,
        timed_out=timed_out,
        interrupted=interrupted,
    )


def test_batches_are_never_picked_for_having_finished():
    done, late, hopeless = record(), record(None, timed_out=True), record(None)
    cut = record(timed_out=True, interrupted=True)
    assert fair_sample({0: done, 1: done, 3: done}) == [done, done]
    assert fair_sample({1: done, 2: done}) == []
    assert fair_sample({0: done, 1: done, 2: late, 3: done}) == [done, done]
    assert hopeless in fair_sample({0: done, 1: done, 2: hopeless, 3: done})
    assert fair_sample({0: done, 1: done, 2: cut}) == [done, done]
    assert fair_sample({0: cut, 1: cut}) == [cut, cut]


@pytest.mark.parametrize(("batches", "workers"), [(10, 1), (10, 2), (7, 3), (4, 16)])
def test_every_batch_gets_a_fair_share_of_the_time(batches, workers):
    free_at = [0.0] * workers
    for waiting in range(batches, 0, -1):
        start = min(free_at)
        seconds = (1 - start) * time_share(waiting, workers)
        assert seconds >= 0.85 / math.ceil(batches / workers)
        free_at[free_at.index(start)] += seconds
    assert max(free_at) <= 1 + 1e-12


def test_a_gap_of_zero_is_not_called_a_proof():
    problem = Knapsack(3)
    result = estimate(problem, ranked(problem)[0], scenarios=2000)
    assert result.gap.upper_limit == 0
    assert "no proof" in result.conclusion


def test_a_value_near_zero_has_no_percentage():
    result = estimate(Knapsack(4), [0, 0, 0, 0])
    assert result.gap.upper_limit > 0
    assert result.gap.upper_limit_percent is None
    assert "%)" not in result.summary()


@pytest.mark.parametrize("sampling", ["antithetic", "latin-hypercube"])
def test_a_scheme_is_unbiased_and_reduces_the_variance(sampling):
    problem, x = ModelledKnapsack(4), np.array([1, 1, 0, 0])
    result = estimate(problem, x, sampling=sampling, batches=40, confidence=0.999)
    plain = estimate(problem, x, batches=40, confidence=0.999)
    assert abs(result.upper.mean - true_objective(problem, x)) <= result.upper.half_width
    assert result.upper.half_width < plain.upper.half_width
    assert result.variance_reduction > 1.2
    assert len(draw_batch(problem, sampling, stream(0, "odd"), 7)) == 7


@pytest.mark.parametrize("maximize", [False, True])
def test_the_value_of_the_stochastic_solution(maximize):
    problem = ModelledKnapsack(6, seed=4, maximize=maximize)
    x = ranked(problem)[0]
    naive = min(
        feasible_decisions(problem),
        key=lambda y: (
            problem.sign * (problem.first_stage_cost(y) + problem.recourse(y, problem.weights))
        ),
    )
    true = abs(true_objective(problem, naive) - true_objective(problem, x))
    vss = estimate(problem, x, vss=True, scenarios=1000, confidence=0.99).vss
    assert (vss.status, vss.optimal) == ("estimated", True)
    assert abs(vss.mean - true) <= vss.half_width < true


class Strict(ModelledKnapsack):
    def recourse(self, x, scenarios):
        return np.where(scenarios @ x > self.capacity, np.inf, 0.0)


def test_a_mean_value_solution_that_can_be_infeasible_has_an_infinite_vss():
    result = estimate(Strict(6), [0] * 6, vss=True)
    assert result.vss.status == "infinite"
    assert "infinite" in result.summary()


def test_a_target_enlarges_the_samples_and_spends_the_confidence():
    problem = Knapsack(5)
    result = estimate(problem, ranked(problem)[0], scenarios=2, target_gap=0.01, batch_gap=0)
    assert result.target_status == "certified"
    assert result.gap.upper_limit_percent <= 1
    assert len(result.rounds) > 1
    assert [r["scenarios"] for r in result.rounds] == [2 << k for k in range(len(result.rounds))]
    assert sum(1 - r["level"] for r in result.rounds) < 0.05
    gaps = [batch.gap for batch in result.batches]
    quantile = stats.t.ppf(result.rounds[-1]["level"], 4)
    assert result.gap.upper_limit == pytest.approx(np.mean(gaps) + quantile * stats.sem(gaps))


@pytest.mark.parametrize("kind", [Knapsack, ModelledKnapsack])
def test_a_target_that_a_given_solution_cannot_meet_is_refuted(kind):
    problem = kind(5)
    x = ranked(problem)[8]
    result = estimate(problem, x, target_gap=0.01)
    assert result.target_status == "refuted"
    assert (result.decision == x).all()


def test_a_target_replaces_a_poor_candidate_from_the_search(monkeypatch):
    problem = Knapsack(5)
    monkeypatch.setattr(
        "lbmc.saa.candidate._leader", lambda _: tuple(np.flatnonzero(ranked(problem)[8]).tolist())
    )
    result = estimate(problem, target_gap=0.02)
    assert result.target_status == "certified"
    assert true_objective(problem, result.decision) == pytest.approx(true_optimum(problem), 0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"batches": 1}, "at least two batches"),
        ({"batches": 2.5}, "at least two batches"),
        ({"scenarios": 0}, "scenarios must be"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"confidence": 0}, "between 0 and 1"),
        ({"confidence": math.nan}, "between 0 and 1"),
        ({"backend": "cplex"}, "backend must be one of"),
        ({"backend": "mpisppy"}, "needs scenario_model"),
        ({"mip_solver": "glpk"}, "for the mpisppy back end"),
        ({"sampling": "antithetic"}, "needs uniform_count"),
        ({"vss": True}, "needs mean_scenario"),
        ({"target_gap": 2}, "fraction"),
        ({"target_gap": 0}, "above zero"),
        ({"target_gap": 0.01, "batch_gap": 0.02}, "above batch_gap"),
        ({"solution": [1, 1, 1, 1]}, "infeasible in the first stage"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(lbmc.InputError, match=message):
        estimate(Knapsack(4), **options)


def test_a_candidate_that_is_infeasible_in_a_scenario_is_refused():
    class Sampled(Knapsack):
        recourse = Strict.recourse

    with pytest.raises(lbmc.InputError, match=r"infeasible in \d+ of the 20 scenarios"):
        estimate(Sampled(4), [1, 1, 0, 0])
    with pytest.raises(lbmc.InputError, match="infeasible in some scenario"):
        estimate(Strict(4), [1, 1, 0, 0])


def test_an_estimate_is_saved_as_a_solution_file_and_as_a_picture(tmp_path):
    problem = ModelledKnapsack(4)
    result = estimate(problem, [1, 0, 0, 0], batches=np.int64(3), vss=True)
    result.save(tmp_path / "gap.json")
    stored = json.loads((tmp_path / "gap.json").read_text())
    assert (stored["format_version"], stored["backend"], stored["confidence"]) == (
        1,
        "oracle",
        0.95,
    )
    assert stored["lower"] == {"mean": result.lower.mean, "half_width": result.lower.half_width}
    assert stored["gap"]["upper_limit"] == result.gap.upper_limit
    assert lbmc.evaluate(problem, tmp_path / "gap.json").objective == stored["exact_objective"]
    result.plot(tmp_path / "gap.png")
    assert (tmp_path / "gap.png").read_bytes().startswith(b"\x89PNG")


def test_a_problem_beyond_enumeration_is_told_at_once_and_no_batch_is_solved(monkeypatch):
    monkeypatch.setattr("lbmc.solvers.enumeration.MOST_ENUMERATED", 10)
    monkeypatch.setattr("lbmc.saa.batch.OracleBatch.solve", lambda *_: 1 / 0)
    with pytest.warns(lbmc.InputWarning, match="too many decisions"):
        estimate = lbmc.estimate_gap(Knapsack(8), [0] * 8, workers=1)
    assert estimate.gap is None and estimate.upper is not None


def test_a_problem_with_no_bound_is_told_what_it_lacks_before_any_search():
    stages = []
    with warnings.catch_warnings():
        warnings.simplefilter("error", lbmc.InputWarning)
        with pytest.raises(lbmc.InputWarning, match=r"no gap.*scenario_model.*optimality_cuts"):
            lbmc.estimate_gap(Rugged(400, permutation(20)), workers=1, progress=stages.append)
    assert not stages


def test_a_bound_that_never_moved_is_not_passed_off_as_knowledge():
    class Floor(Rugged):
        def recourse_bound(self, scenarios):
            return -1e4

    with pytest.warns(lbmc.InputWarning, match=r"recourse_bound\(\) alone"):
        result = lbmc.estimate_gap(Floor(40), np.ones(40), batches=2, time_limit=2, workers=1)
    assert result.conclusion.startswith("Nothing")
    assert "%" not in result.conclusion.partition("Locally")[0]


def test_percentages_say_what_they_are_of():
    problem = ModelledKnapsack(5, maximize=True)
    result = lbmc.estimate_gap(problem, ranked(problem)[8], batches=3, backend="oracle", workers=1)
    share = 100 * result.gap.upper_limit / result.lower.mean
    assert f"{math.ceil(1000 * share) / 1000:.3f}% of the candidate's profit" in result.conclusion
