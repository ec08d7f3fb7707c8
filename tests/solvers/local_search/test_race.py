import math

import numpy as np
import pytest

import lbmc
from black_boxes import Rugged
from lbmc.model.costs import Costs
from lbmc.solvers.local_search.race import Contender, Race

HELD, RIVAL = Contender(0, np.zeros(12, int)), Contender(1, np.eye(12, dtype=int)[0])


class Columns(Rugged):
    """A scenario lists the two contenders' recourse."""

    evaluations = 0

    def recourse(self, x, scenarios):
        self.evaluations += len(scenarios)
        return scenarios[:, x[0]]


def judge(held, rival):
    problem = Columns(12)
    problem.price = np.ones(12)
    race = Race(Costs(problem), np.column_stack([held, rival]), HELD)
    rise, _ = race.judge(HELD, RIVAL, 0.0, 0.0, is_doubted=False)
    return rise, problem.evaluations - len(held)


def test_a_race_lasts_as_long_as_it_is_close():
    noise = np.resize([1.0, -1.0], 4096)
    outcomes = [judge(noise, shift - noise) for shift in (5, -5, -0.15)]
    assert [math.copysign(1, rise) for rise, _ in outcomes] == [1, -1, -1]
    lost, won, close = (evaluations for _, evaluations in outcomes)
    assert lost == 16 < won < 100 < close


def test_a_gain_in_every_early_scenario_is_not_enough():
    rare = np.where(np.arange(4096) % 1000 == 999, 5000.0, -1.0)
    assert judge(np.zeros(4096), rare)[0] > 0


def test_the_first_lap_is_long_enough_for_the_references_rare_costs():
    rare = np.where(np.arange(4096) % 100 == 99, 500.0, 0.0)
    assert judge(rare, np.ones(4096))[0] < 0


@pytest.mark.parametrize(
    ("held", "rival", "rise"), [(0, 1, math.inf), (3, 1, -math.inf), (2, 2, -math.inf)]
)
def test_fewer_infeasible_scenarios_win(held, rival, rise):
    place = np.arange(200)
    assert judge(np.where(place < held, np.inf, 0), np.where(place < rival, np.inf, 1))[0] == rise


def test_nan_from_the_oracle_is_named():
    with pytest.raises(lbmc.PluginError, match="NaN"):
        judge(np.zeros(200), np.full(200, np.nan))
