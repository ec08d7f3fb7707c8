import itertools

import numpy as np
import pytest

import lbmc
from black_boxes import Rugged, exactly, permutation, tight_assignment
from lbmc.model.costs import Costs
from lbmc.model.neighbours import Neighbours
from lbmc.model.objective import RiskOptions
from lbmc.saa.local import local_claim
from lbmc.solvers.enumeration import list_decisions
from toys import ExactKnapsack, Knapsack, feasible_decisions, true_objective


class NoTwoFirst(Rugged):
    def lazy_constraints(self, point):
        return [lbmc.Constraint([0, 1], [1, 1], upper=1)] if point[0] + point[1] > 1.5 else []


class Opaque(Rugged):
    def recourse(self, x, scenarios):
        return super().recourse(np.frombuffer(x.tobytes(), x.dtype), scenarios)


def near(decisions, x, changes):
    return [y for y in decisions if 0 < np.abs(y - x).sum() <= changes]


@pytest.mark.parametrize("changes", [1, 2, 3, 4, 6])
@pytest.mark.parametrize(
    "problem",
    [
        Rugged(7),
        Rugged(9, exactly(3, 9)),
        Rugged(16, permutation(4)),
        Rugged(12, tight_assignment(4, 3)),
        NoTwoFirst(8, [(np.arange(8) - 3, -2, 3)]),
    ],
)
def test_the_neighbours_are_those_that_enumeration_finds(problem, changes):
    costs, region = Costs(problem), lbmc.Subproblem(scenarios=None)
    points = np.vstack(list(list_decisions(problem, region, 10**6))).astype(np.int64)
    decisions = [x for x in points if costs.violation(x) is None]
    for x in decisions[:: len(decisions) // 3 + 1]:
        neighbours = Neighbours(costs, x)
        found = sorted(neighbours.decision(move).tolist() for move in neighbours.within(changes))
        assert found == sorted(y.tolist() for y in near(decisions, x, changes))


def measured(problem, x, cvar=None, reliability=None):
    outcomes = np.sort(problem.recourse(x, problem.every_scenario()))
    if reliability and np.mean(outcomes <= 0) < reliability:
        return np.inf
    return problem.first_stage_cost(x) + outcomes[round((cvar or 0) * len(outcomes)) :].mean()


@pytest.mark.parametrize("risk", [{}, {"cvar": 0.75}, {"reliability": 0.7}])
def test_the_limit_covers_the_best_neighbours_gain_and_is_not_far_above_it(risk):
    problem = Knapsack(6, seed=3)
    decisions = sorted(feasible_decisions(problem), key=lambda x: measured(problem, x, **risk))
    x, costs = decisions[3], Costs.under(problem, RiskOptions(**risk))
    gain = max(
        measured(problem, x, **risk) - measured(problem, y, **risk) for y in near(decisions, x, 2)
    )
    limits = np.array(
        [
            local_claim(costs, x, seed=seed, confidence=0.9, work=4000, largest=3000).upper_limit
            for seed in range(60)
        ]
    )
    assert gain > 0 and np.mean(limits >= gain) >= 0.9
    assert np.median(limits) < gain + 0.05 * abs(measured(problem, x, **risk))


@pytest.mark.parametrize("maximize", [False, True])
def test_with_exact_values_the_claim_is_exact(maximize):
    problem, x = ExactKnapsack(6, maximize=maximize), np.array([1, 0, 0, 1, 0, 0])
    others = near(feasible_decisions(problem), x, 2)
    gains = [
        problem.sign * (true_objective(problem, x) - true_objective(problem, y)) for y in others
    ]
    local = lbmc.estimate_gap(problem, x, batches=2, scenarios=5, workers=1).to_dict()["local"]
    assert local == {
        "upper_limit": pytest.approx(max(gains)),
        "neighbours": len(others),
        "changes": 2,
    }


def test_a_large_permutation_gets_a_local_claim_that_does_not_sound_global():
    problem, x = Opaque(144, permutation(12)), np.eye(12, dtype=int).ravel()
    with pytest.warns(lbmc.InputWarning, match="only a local claim"):
        estimate = lbmc.estimate_gap(problem, x, batches=2, scenarios=10, workers=1)
    gains = []
    for pair in map(list, itertools.combinations(range(12), 2)):
        y = np.eye(12, dtype=int)
        y[pair] = y[pair[::-1]]
        gains.append(problem.true_cost(x) - problem.true_cost(y.ravel()))
    assert (estimate.gap, estimate.local.neighbours, estimate.local.changes) == (None, 66, 4)
    assert max(gains) <= estimate.local.upper_limit < max(gains) + 0.1
    assert estimate.conclusion.startswith("Nothing is claimed about the gap")
    assert estimate.conclusion.endswith("one further away may be far better.")
