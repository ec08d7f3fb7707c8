"""What lbmc relies on HiGHS to do."""

import math

import highspy
import numpy as np
import pytest
from scipy.sparse import csr_array

import lbmc
from lbmc.base.budget import spending
from lbmc.errors import OutOfTime
from lbmc.linear.second_stage import Relaxation, optimal_cost
from lbmc.solvers.highs import Status, has_solution, new_model, run_lp, run_mip, set_options


class Polls(lbmc.Budget):
    """Expires after some polls, as Ctrl-C makes a budget do, with no time limit to be seen."""

    def __init__(self, count):
        super().__init__()
        self.count = count

    def expired(self):
        self.count -= 1
        return self.count < 0


def knapsacks(rows, columns, *, integer=True):
    rng = np.random.default_rng(0)
    matrix = rng.integers(1, 100, (rows, columns)).astype(float)
    return lbmc.LinearProgram(
        cost=-matrix.mean(axis=0) - 10 * rng.random(columns),
        matrix=matrix,
        row_lower=-math.inf,
        row_upper=matrix.sum(axis=1) / 2,
        lower=0,
        upper=1,
        integer=integer,
    )


def model_of(program):
    sides = (program.row_lower, program.row_upper)
    bounds = (program.lower, program.upper)
    return new_model(program.cost, bounds, program.matrix, sides, program.integer)


def test_a_mip_is_interrupted_and_its_bound_stays_below_its_incumbent(capfd):
    highs = model_of(knapsacks(10, 60))
    with spending(Polls(10)):
        assert run_mip(highs) == Status.kInterrupt
    assert has_solution(highs)
    assert highs.getInfo().mip_dual_bound < highs.getObjectiveValue()
    assert capfd.readouterr() == ("", "")


def test_a_large_lp_is_interrupted():
    with spending(Polls(0)):
        assert run_lp(model_of(knapsacks(60, 200, integer=False))) == Status.kInterrupt


def test_an_interrupted_solve_gives_no_value():
    with pytest.raises(OutOfTime), spending(Polls(10)):
        optimal_cost(knapsacks(10, 60), 1.0, np.ones(1))


def test_the_node_limit_is_reported_as_a_solution_limit():
    highs = model_of(knapsacks(4, 25))
    set_options(highs, mip_max_nodes=1)
    assert run_mip(highs) == Status.kSolutionLimit


def test_the_gap_is_closed_even_beside_a_large_cost():
    # At its default gap of 1e-4, HiGHS would be content with any filling of this knapsack.
    program = lbmc.LinearProgram(
        cost=[1e7, -10, -13, -7, -8],
        matrix=csr_array([[0.0, 5, 7, 4, 5]]),
        row_lower=0,
        row_upper=11,
        lower=0,
        upper=1,
        integer=True,
    )
    assert optimal_cost(program, 1.0, np.ones(1)).cost == pytest.approx(1e7 - 20, abs=1e-6)


def test_the_reduced_cost_of_a_fixed_column_is_the_slope():
    program = lbmc.LinearProgram(
        cost=[1, 5], matrix=[[2, 1]], row_lower=3, row_upper=9, lower=0, upper=9, integer=False
    )
    x = np.array([0.5])
    ((value, tangent),) = Relaxation(1.0, x, x).solve([program])
    assert (value.cost, tangent.slopes[0]) == pytest.approx((0.5 + 5 * 2, 1 - 5 * 2))


@pytest.mark.parametrize("threads", [0, 3])
def test_one_thread_is_used_unless_the_caller_has_started_more(threads):
    highspy.Highs.resetGlobalScheduler(True)
    try:
        if threads:
            earlier = model_of(knapsacks(1, 3))
            set_options(earlier, threads=threads)
            earlier.run()
        highs = model_of(knapsacks(1, 3))
        assert run_mip(highs) == Status.kOptimal
        assert highs.getThreadSchedulerNumThreads() == (threads or 1)
    finally:
        highspy.Highs.resetGlobalScheduler(True)
