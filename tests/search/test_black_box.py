"""The default search on problems that have only the four parts."""

import collections
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import lbmc
from black_boxes import KINDS, Rugged, exactly, permutation
from commands import untimed
from lbmc import SearchSettings
from lbmc.base.arrays import ones_of
from lbmc.search.guarded_descent import Schedule, Verdict, compare, descend_while_gaining
from lbmc.search.timeline import Timeline, gained_lately


def solve(problem, seed=0, **settings):
    settings = SearchSettings(**{"node_limit": 600, "scenarios": 64, **settings})
    return lbmc.solve(problem, settings=settings, seed=seed, workers=1)


def course(result):
    return result.solution, result.descents


@pytest.mark.parametrize("kind", KINDS)
def test_the_search_reaches_the_optimum_of_enumeration_and_stops(kind):
    problem = KINDS[kind]()
    result = solve(problem, scenarios=None, node_limit=1000)
    assert problem.true_cost(result.decision) == pytest.approx(problem.optimum(), abs=0.03)
    assert (result.status, result.stop_reason, result.still_gaining) == (
        "feasible",
        "finished",
        False,
    )
    assert abs(result.objective - problem.true_cost(result.decision)) < 2 * result.half_width
    assert "stopped gaining" in " ".join(result.summary().split())


@pytest.mark.parametrize("settings", [{"levels": 3}, {"adaptive": False}])
def test_the_papers_descents_leave_each_neighbourhood_behind(settings):
    problem = Rugged(30, exactly(10, 30))
    result = solve(problem, meta_phases=3, kappa=6, **settings)
    for descent in result.descents:
        distances = [step["distance"] for step in descent["subproblems"]]
        assert len(distances) == 3 and all(0 < distance <= 6 for distance in distances)


def test_no_decision_is_valued_twice_in_one_scenario():
    seen = collections.Counter()

    class Counting(Rugged):
        def recourse(self, x, scenarios):
            seen.update((ones_of(x), first) for first in scenarios[:, 0].tolist())
            return super().recourse(x, scenarios)

    solve(Counting(20), meta_phases=4, evaluation_scenarios=100)
    assert len(seen) > 10_000 and max(seen.values()) == 1


def test_one_seed_gives_one_result_on_any_number_of_workers():
    options = {"settings": SearchSettings(node_limit=400, scenarios=32), "seed": 4}
    problem = Rugged(40, exactly(9, 40))
    with ThreadPoolExecutor(2) as pool:
        shared = lbmc.solve(problem, executor=pool, **options)
    assert untimed(shared.to_dict()) == untimed(lbmc.solve(problem, workers=1, **options).to_dict())
    assert shared.descents != lbmc.solve(problem, workers=1, **options | {"seed": 5}).descents


class Bounded(Rugged):
    def recourse_bound(self, scenarios):
        return -1e3


class Relaxed(Rugged):
    def relaxed_recourse(self, x, scenarios):
        return -1e3


class Mean(Rugged):
    def mean_scenario(self):
        return np.zeros((1, self.size))


class Batched(Rugged):
    calls = 0

    def batch_recourse(self, decisions, scenarios):
        self.calls += 1
        return [self.recourse(x, scenarios) for x in decisions]


@pytest.mark.parametrize("kind", [Bounded, Relaxed, Mean, Batched])
def test_a_capability_that_cannot_help_changes_nothing(kind):
    problem = kind(24)
    assert course(solve(problem, meta_phases=2)) == course(solve(Rugged(24), meta_phases=2))
    assert getattr(problem, "calls", 1) > 0


def test_an_exact_value_is_asked_only_of_the_winners():
    class Exact(Rugged):
        calls = 0

        def expected_recourse(self, x):
            self.calls += 1
            return x @ self.pairs @ x

    problem = Exact(24)
    result = solve(problem, meta_phases=2)
    assert (result.evaluation, result.objective) == (
        "exact",
        pytest.approx(problem.true_cost(result.decision)),
    )
    assert problem.calls <= 4
    solve(problem, meta_phases=1, recourse="exact")
    assert problem.calls > 100


class Needle(Rugged):
    """One decision is far better than all others, and nothing leads to it."""

    def recourse(self, x, scenarios):
        return super().recourse(x, scenarios) - 1000 * (x == np.arange(self.size) % 2).all()


def test_the_problems_own_moves_and_heuristic_are_used():
    class Moving(Needle):
        def propose_move(self, x, rng):
            wrong = np.flatnonzero(x != np.arange(self.size) % 2)
            x[wrong] ^= 1
            return x if rng.random() < 0.5 else None

    class Improving(Needle):
        def improve(self, x, scenarios, rng, budget):
            return np.arange(self.size) % 2

    values = [solve(kind(30), meta_phases=2).objective for kind in (Needle, Moving, Improving)]
    assert [value < -900 for value in values] == [False, True, True]


def test_a_move_that_is_no_decision_is_the_plugins_error():
    class Halving(Rugged):
        def propose_move(self, x, rng):
            return x / 2 + 0.25

    with pytest.raises(lbmc.PluginError, match="propose_move") as raised:
        solve(Halving(20))
    assert raised.value.result.status == "feasible"


def test_kappa_never_falls_below_the_nearest_neighbour():
    class Narrow(Rugged):
        def search_defaults(self):
            return {"kappa": 2}

    result = solve(Narrow(36, permutation(6)), meta_phases=2)
    assert all(descent["kappa"] >= 4 for descent in result.descents)
    assert result.descents[0]["winner"] < result.descents[0]["start"]


def test_a_search_finds_its_way_out_of_infeasible_recourse_and_stays_out():
    class Brittle(Rugged):
        def sample(self, rng, count):
            return np.where(rng.random((count, 1)) < 0.01, 2.0, 1.0)

        def recourse(self, x, scenarios):
            return np.where(scenarios[:, 0] * x.sum() > 12, np.inf, 0.0)

    problem = Brittle(20)
    problem.price = -np.arange(1.0, 21)
    assert ones_of(solve(problem, scenarios=None).decision) == tuple(range(14, 20))


def test_a_variable_that_the_distance_ignores_is_optimised_too():
    class Ignoring(Rugged):
        def distance(self):
            return lbmc.Distance(ignored=tuple(range(1, self.size)))

    for size in (3, 14):
        problem = Ignoring(size, noise=0.01)
        assert problem.true_cost(solve(problem).decision) == pytest.approx(problem.optimum())


def test_gains_are_reported_and_dated_as_they_happen():
    reports = []
    settings = SearchSettings(meta_phases=1, node_limit=600)
    result = lbmc.solve(Rugged(60), settings=settings, progress=reports.append, workers=1)
    seconds, values = zip(*result.history, strict=True)
    assert len(set(seconds)) == len(seconds) > 2
    assert list(values) == sorted(values, reverse=True)
    assert len({report.objective for report in reports}) > 3
    assert result.still_gaining and "still gaining" in " ".join(result.summary().split())


def test_history_ends_at_the_ranked_best_whatever_the_noise():
    timeline = Timeline()
    timeline.add([(1.0, 9.0, (1,)), (2.0, 4.0, (2,)), (3.0, 6.0, (3,)), (8.0, 6.0, (3,))])
    assert timeline.history({(3,): 5.0}) == [(1.0, 9.0), (3.0, 5.0)]
    assert [gained_lately([(1.0, 9.0), (3.0, 5.0)], end) for end in (3.5, 10)] == [True, False]


def test_a_solution_that_only_suits_its_own_sample_never_becomes_the_reference():
    class Flattered:
        drawn = 0

        def sample(self, count):
            self.drawn += 1
            return self.drawn

        def solve(self, within, sample):
            return (sample,)

        def verdict(self, challenger, reference, sample):
            return Verdict(5.0 if challenger == (sample,) else -1.0, 0.1, 2, 0.0)

    references = list(descend_while_gaining((0,), Schedule(8, 99, 10, 10), Flattered()))
    assert {reference.ones for reference in references} == {(0,)}


def test_kappa_follows_gains_and_samples_grow_when_gains_fade():
    schedule, seen = Schedule(8, 100, 10, 160), []
    for gain, distance in [(9, 8), (9, 16), (9, 20), *[(0, 0)] * 20]:
        verdict = Verdict(gain, 1.0, distance, 100.0)
        schedule.size_next_sample(verdict)
        if not schedule.goes_on_after(verdict):
            break
        seen.append((schedule.kappa, schedule.scenarios))
    assert seen[:8] == [
        (16, 10),
        (32, 10),
        (10, 10),
        (8, 40),
        (8, 160),
        (16, 160),
        (32, 160),
        (8, 160),
    ]
    assert len(seen) < 20


def test_a_verdict_counts_infeasible_scenarios_first():
    sound, brittle = np.array([5.0, 7.0]), np.array([0.0, np.inf])
    assert compare(sound, brittle, 1) == Verdict(np.inf, 0.0, 1, 6.0)
    assert compare(sound - 1, sound, 1) == Verdict(1.0, 0.0, 1, 5.0)


def test_the_first_stage_is_read_only_after_prepare():
    class Late(Rugged):
        def prepare(self):
            self.size = 12

    problem = Late(12)
    del problem.size
    assert solve(problem, meta_phases=1).status == "feasible"
