import collections
import itertools

import numpy as np
import pytest
from scipy.stats import chisquare

import lbmc
from black_boxes import KINDS, Rugged, exactly, permutation
from lbmc.base.arrays import ones_of
from lbmc.model.costs import Costs
from lbmc.model.subproblem import admits
from lbmc.solvers.first_stage_mip import cheapest_decision
from lbmc.solvers.local_search.mix import Mix
from lbmc.solvers.local_search.moves import Moves

ANYWHERE = lbmc.Subproblem(scenarios=None)


def placed(problem, x=None, region=ANYWHERE):
    moves = Moves(Costs(problem), np.random.default_rng(0))
    moves.place(
        cheapest_decision(problem, problem.price, ANYWHERE).decision if x is None else x, region
    )
    return moves


def offers(moves, blocks):
    return collections.Counter(ones_of(y) for _ in range(blocks) for y in moves.offer(32))


@pytest.mark.parametrize("kind", KINDS)
def test_a_walk_is_offered_only_feasible_moves_in_its_region_rightly_described(kind):
    problem = KINDS[kind]()
    x = placed(problem).x.copy()
    barred = ones_of(cheapest_decision(problem, -problem.price, ANYWHERE).decision)
    region = lbmc.Subproblem(
        scenarios=None,
        within=lbmc.Neighbourhood(ones_of(x), 14),
        outside=(lbmc.Neighbourhood(barred, 2),),
    )
    moves, seen = placed(problem, x, region), set()
    for _ in range(300):
        moves.rebalance()
        decisions = moves.offer(4)
        for y, key, change in zip(decisions, moves.block.keys, moves.block.changes, strict=False):
            assert problem.violation(y) is None and admits(region, problem.distance(), ones_of(y))
            assert (key, change) == (moves.key_of(y), pytest.approx(problem.price @ (y - moves.x)))
        if len(decisions):
            moves.conclude([0.0], [0.0], take_last=True, success=False)
            assert (moves.x == decisions[0]).all() and moves.distance == (moves.x != x).sum()
            seen.add(ones_of(moves.x))
    assert len(seen) > 3


def test_no_index_is_favoured():
    counts = offers(placed(Rugged(40, exactly(4, 40)), (np.arange(40) < 4) * 1), 300)
    swaps = [count for ones, count in counts.items() if len(set(ones) - {0, 1, 2, 3}) == 1]
    assert len(swaps) == 4 * 36
    assert chisquare(swaps).pvalue > 1e-3


def test_a_permutation_gets_its_swaps_and_insertions_with_no_hint():
    offered = offers(placed(Rugged(36, permutation(6)), np.eye(6, dtype=int).ravel()), 200)
    for a, b in itertools.permutations(range(6), 2):
        swapped, inserted = list(range(6)), list(range(6))
        swapped[a], swapped[b] = b, a
        inserted.insert(b, inserted.pop(a))
        assert {ones_of(np.eye(6)[order].ravel()) for order in (swapped, inserted)} <= set(offered)


def test_ignored_variables_move_in_a_neighbourhood_of_radius_zero():
    class Ignoring(Rugged):
        def distance(self):
            return lbmc.Distance(ignored=(0, 1))

    region = lbmc.Subproblem(scenarios=None, within=lbmc.Neighbourhood((), 0))
    assert set(offers(placed(Ignoring(12), np.zeros(12, int), region), 100)) == {(0,), (1,)}


def test_a_fixed_variable_never_moves():
    class Fixed(Rugged):
        def first_stage_model(self):
            model = super().first_stage_model()
            model.x[3].fix(1)
            return model

    assert all(3 in ones for ones in offers(placed(Fixed(12, exactly(4, 12))), 30))


def test_a_mip_repairs_what_no_chain_can():
    size = 300  # all are equal, so a move needs more flips than the longest chain has
    problem = Rugged(size, [(a - b, 0, 0) for a, b in itertools.pairwise(np.eye(size))])
    moves, offered = placed(problem, np.zeros(size, int)), set()
    for _ in range(10):
        offered |= set(offers(moves, 1))
        moves.rebalance()
    assert offered == {tuple(range(size))}


def test_work_goes_to_the_kind_of_move_that_succeeds_but_none_starves():
    mix = Mix(np.array([True, True, False]))
    for _ in range(20):
        mix.learn(np.array([5.0, 0, 0]), np.array([100.0, 100, 0]), np.array([100.0, 100, 0]))
    assert mix.chances[0] > 0.85 > mix.chances[1] > 0.05 > mix.chances[2] == 0
