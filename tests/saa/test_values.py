"""EVPI and VSS."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import lbmc
from black_boxes import Rugged
from commands import EXAMPLES
from lbmc.saa import hindsight
from question_problems import KINDS, RISKS, Depots, case_of, cvar_of
from toys import Knapsack, feasible_decisions

SMALL = {"batches": 2, "scenarios": 5, "backend": "oracle", "workers": 1, "evpi": True}


def test_the_farmer_agrees_with_birge_and_louveaux():
    problem = lbmc.load_problem("mpisppy", EXAMPLES / "mpisppy/farmer.py")
    estimate = lbmc.estimate_gap(problem, vss=True, **SMALL)
    found = estimate.to_dict()
    assert (round(found["evpi"]["mean"]), found["evpi"]["half_width"]) == (7016, 0)
    assert (round(found["vss"]["mean"]), found["vss"]["half_width"]) == (1150, 0)
    assert "7015.556 (exact)" in estimate.summary() and "1150.000 (exact)" in estimate.summary()


@pytest.mark.parametrize("risk", RISKS[:2], ids=str)
@pytest.mark.parametrize("kind", KINDS)
def test_it_is_exact_on_a_list_whatever_the_candidate(kind, risk):
    case = case_of(kind)
    best = np.min([plan.paid + plan.recourse for plan in case.plans], axis=0)
    true = min(case.cost(plan, **risk) for plan in case.plans) - case.cost(
        case.plans[0]._replace(paid=0.0, recourse=best), **risk
    )
    evpi = lbmc.estimate_gap(case.problem, case.poor_plan().decision, **SMALL, **risk).evpi
    assert evpi.low - 1e-6 <= true <= evpi.high + 1e-6
    assert (evpi.status, evpi.mean, evpi.half_width) == ("exact", pytest.approx(true), 0)


@pytest.mark.parametrize("cvar", [None, 0.7])
def test_the_interval_covers_it(cvar, monkeypatch):
    monkeypatch.setattr("lbmc.saa.estimate.share_for_a_local_claim", lambda design: 0.0)
    problem, even = Knapsack(4), np.full(16, 1 / 16)
    decisions, days = feasible_decisions(problem), problem.every_scenario()
    totals = np.array([problem.first_stage_cost(x) + problem.recourse(x, days) for x in decisions])
    values = [cvar_of(row, even, cvar or 0) for row in totals]
    true, x = min(values) - cvar_of(totals.min(axis=0), even, cvar or 0), np.argmin(values)
    options = SMALL | {"scenarios": 200, "cvar": cvar}
    found = [lbmc.estimate_gap(problem, decisions[x], seed=k, **options).evpi for k in range(100)]
    assert {evpi.status for evpi in found} == {"estimated"}
    assert sum(abs(evpi.mean - true) <= evpi.half_width + 1e-9 for evpi in found) >= 90


def test_without_a_bound_it_is_stated_as_bounds():
    problem = Rugged(30)
    with pytest.warns(lbmc.InputWarning, match="no gap"):
        estimate = lbmc.estimate_gap(problem, [0] * 30, **SMALL | {"scenarios": 3})
    assert (estimate.evpi.status, estimate.evpi.low, estimate.evpi.high) == ("bounded", 0, None)
    assert "only bounds" in estimate.summary()


def test_scenarios_that_are_cut_short_leave_bounds_that_hold(monkeypatch):
    true = lbmc.estimate_gap(Depots(), **SMALL).evpi.mean
    solve = hindsight._solve

    def weaker(problem, task):
        own, found, bound, _ = solve(problem, task)
        return [own, own if task.number % 2 else found, bound - 1, False]

    monkeypatch.setattr(hindsight, "_solve", weaker)
    evpi = lbmc.estimate_gap(Depots(), **SMALL).evpi
    assert evpi.status == "bounded" and evpi.low < true < evpi.high
    assert abs(evpi.mean - true) <= evpi.half_width


def test_a_poor_candidates_vss_is_a_lower_bound():
    best, poor = (lbmc.estimate_gap(Depots(), x, vss=True, **SMALL).vss for x in (None, [1] * 4))
    assert poor.exact and poor.at_least and not best.at_least and poor.mean < best.mean


def test_workers_and_a_resumed_run_agree(tmp_path):
    class Sampled(Depots):
        def scenarios(self):
            return None

        def sample(self, rng, count):
            return rng.uniform(2, 26, count).tolist()

    alone = lbmc.estimate_gap(Sampled(), [1, 0, 1, 0], **SMALL).evpi
    assert (alone.status, alone.solved) == ("estimated", 5)
    for _ in range(2):
        with ThreadPoolExecutor(2) as executor:
            shared = {"workers": None, "executor": executor, "checkpoint": tmp_path / "run"}
            assert lbmc.estimate_gap(Sampled(), [1, 0, 1, 0], **SMALL | shared).evpi == alone


def test_it_is_refused_under_a_reliability():
    with pytest.raises(lbmc.InputError, match="no evpi under reliability"):
        lbmc.estimate_gap(Depots(), reliability=0.9, **SMALL)
