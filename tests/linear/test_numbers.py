"""Right values under hard numbers, and no proof where there can be none."""

import math
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from loky import ProcessPoolExecutor

import lbmc
from commands import EXAMPLES
from lbmc.base import doubts
from lbmc.run.workers import open_workers
from lbmc.solvers.branch_and_cut.handler import Handler
from lbmc.solvers.checked import lp, mip
from lbmc.solvers.checked.evidence import LpAnswer
from lbmc.solvers.checked.opinions import Opinion
from lbmc.solvers.first_stage_mip import cheapest_decision
from linear.hard_numbers import BigM, FirstStageRow, HugePenalty, LinkingBigM

BIG = [1e7, 1e8, 1e10, 1e12]
BATCHES = {"batches": 2, "scenarios": 3, "workers": 1}
GENERIC = lbmc.SearchSettings(solver="branch-and-cut")


def proven(problem, **options):
    with warnings.catch_warnings(action="error", category=lbmc.InputWarning):
        result = lbmc.solve(problem, method="exact", workers=1, **options)
    assert result.status == "optimal"
    return result


@pytest.mark.parametrize("big", BIG)
def test_a_big_m_in_either_stage_carries_nothing_for_free(big):
    assert proven(BigM(big)).objective == 8
    assert proven(LinkingBigM(big)).objective == 14
    assert proven(FirstStageRow(1, big)).objective == -3
    assert lbmc.evaluate(BigM(big), [0], scenarios=2).objective == 106


@pytest.mark.parametrize("row", [(1, 1e7), (1, 1e12), (1e-7, 3e-7)])
def test_the_first_stage_mip_honours_a_row_of_any_size(row):
    cost = np.array([-4.0, -4, -4, 9])
    outcome = cheapest_decision(FirstStageRow(*row), cost, lbmc.Subproblem(scenarios=None))
    assert (outcome.objective, outcome.bound, outcome.complete) == (-3, -3, True)
    assert proven(FirstStageRow(*row)).objective == -3


@pytest.mark.parametrize("huge", [9, 1e12])
def test_a_first_stage_row_that_holds_within_the_tolerance_holds_for_every_solver(huge):
    class Thirds(FirstStageRow):
        def first_stage_program(self):
            thirds = {"matrix": [[0.3333331] * 3 + [0]], "row_lower": 1, "row_upper": 2}
            return replace(super().first_stage_program(), cost=[1, 1, 1, huge], **thirds)

    region = lbmc.Subproblem(scenarios=None)
    assert cheapest_decision(Thirds(1, 1), np.array([1.0, 1, 1, huge]), region).objective == 3
    assert proven(Thirds(1, 1)).objective == 3


@pytest.mark.parametrize("backend", ["oracle", "mpisppy"])
@pytest.mark.parametrize("big", BIG)
def test_both_back_ends_find_the_true_gap_under_a_big_m(backend, big):
    estimate = lbmc.estimate_gap(BigM(big), [0], backend=backend, **BATCHES)
    for batch in estimate.batches:
        assert (batch.value, batch.bound) == pytest.approx((106, 8))


def test_a_named_solver_is_not_believed_either():
    options = {"backend": "mpisppy", "mip_solver": "appsi_highs"}
    estimate = lbmc.estimate_gap(BigM(), [0], **options, **BATCHES)
    assert (estimate.batches[0].value, estimate.batches[0].bound) == pytest.approx((106, 8))


def test_a_penalty_of_1e10_does_not_hide_the_optimum():
    assert proven(HugePenalty()).objective == pytest.approx(169)


@pytest.mark.parametrize("settings", [None, GENERIC])
@pytest.mark.parametrize("seed", range(6))
def test_nor_does_any_other(seed, settings):
    problem = HugePenalty(seed=seed, penalty=10.0 ** (7 + seed))
    assert proven(problem, settings=settings).objective == pytest.approx(problem.optimum())


def test_nor_does_one_in_a_first_stage_large_enough_for_the_highs_master():
    mild = proven(HugePenalty(count=22, penalty=1e3))
    assert proven(HugePenalty(count=22, penalty=1e12)).objective == pytest.approx(mild.objective)


@pytest.mark.parametrize("nodes", [1, 2, 5])
@pytest.mark.parametrize("seed", range(4))
def test_a_bound_holds_when_the_search_stops_at_a_huge_incumbent(seed, nodes):
    problem = HugePenalty(seed=seed, penalty=1e12)
    region = lbmc.Subproblem(scenarios=None, start=np.zeros(7, dtype=int), node_limit=nodes)
    assert problem.solve_exactly(region).bound <= problem.optimum() + 1e-6


@pytest.mark.parametrize(
    "change",
    [{"money": 1e-6}, {"money": 1e9}, {"offsets": (1e12, 0)}, {"offsets": (0, -1e12)}],
    ids=str,
)
def test_units_and_offsets_leave_the_decision_alone(change):
    problem = HugePenalty(penalty=100, **change)
    assert problem.by_hand(proven(problem).decision) == pytest.approx(problem.optimum())


def test_offsets_that_cancel_beyond_floating_point_allow_no_proof():
    with pytest.warns(lbmc.InputWarning, match="cancel"):
        result = lbmc.solve(HugePenalty(offsets=(1e15, -1e15)), method="exact", workers=1)
    assert result.status == "feasible"


@pytest.fixture
def failing_solvers(monkeypatch):
    """HiGHS keeps its faults. SCIP, which would mend them, gives up; and so does the tree."""
    monkeypatch.setattr(mip, "_TREE_NODES", 0)
    monkeypatch.setattr(mip, "ask_scip", lambda *_: Opinion())


@pytest.mark.usefixtures("failing_solvers")
def test_without_a_safe_proof_the_row_is_named_even_after_a_checkpoint(tmp_path, monkeypatch):
    for _ in range(2):
        with pytest.warns(lbmc.InputWarning) as caught:
            result = lbmc.solve(BigM(1e12), method="exact", workers=1, checkpoint=tmp_path / "run")
        reasons = [str(w.message) for w in caught if str(w.message).startswith("no proof")]
        assert "rescale row link[0], where on[0] has the coefficient 1e+12" in reasons[0]
        assert (result.status, result.objective, result.lower_bound) == ("feasible", 8, None)
        monkeypatch.undo()  # solving again would now give a proof


@pytest.mark.usefixtures("failing_solvers")
def test_a_decision_in_doubt_is_not_called_infeasible(monkeypatch):
    monkeypatch.setattr(mip, "ask_highs", lambda *_, **__: Opinion(bound=math.inf))
    with pytest.warns(lbmc.InputWarning, match="rescale row link"):
        assert lbmc.evaluate(BigM(1e12), [0], scenarios=2).status == "unknown"


@pytest.mark.usefixtures("failing_solvers")
@pytest.mark.parametrize("backend", ["oracle", "mpisppy"])
def test_a_batch_in_doubt_has_no_bound_even_after_a_checkpoint(backend, tmp_path, monkeypatch):
    options = {"backend": backend, "checkpoint": tmp_path / "run", **BATCHES}
    for _ in range(2):
        with pytest.warns(lbmc.InputWarning, match="a batch has no bound.*rescale row"):
            estimate = lbmc.estimate_gap(BigM(1e12), [1], **options)
        assert estimate.gap is None
        monkeypatch.undo()


def test_lps_that_prove_nothing_still_leave_a_decision_and_no_false_claim(monkeypatch):
    def without_bounds(program, answer):
        return LpAnswer(cost=answer.cost, point=answer.point)

    monkeypatch.setattr(lp, "settle", without_bounds)
    with pytest.warns(lbmc.InputWarning, match="rescale the cost of column 14, which is 1e\\+10"):
        result = lbmc.solve(HugePenalty(), method="exact", workers=1)
    assert (result.status, result.lower_bound) == ("feasible", None)


def test_doubts_come_back_from_other_threads_and_processes():
    def task(problem, number):
        doubts.report([f"doubt {number}"])
        return number

    problem = lbmc.load_problem("smps", EXAMPLES / "smps" / "plants.cor")  # importable anywhere
    for pool in (ThreadPoolExecutor, ProcessPoolExecutor):
        with pool(1) as executor, open_workers(problem, None, executor) as workers:
            with doubts.collecting() as reasons:
                assert dict(workers.run(task, [0, 1])) == {0: 0, 1: 1}
            assert sorted(reasons) == ["doubt 0", "doubt 1"]


def test_a_subclass_has_its_own_cuts_called_and_put_in_the_master(monkeypatch):
    class Knowing(HugePenalty):
        def optimality_cuts(self, point, scenarios):
            """Unmet demand costs at least 77 a unit."""
            yield lbmc.Cut(range(7), -77 * self.size, 77 * np.mean(self.demands))

    sides, add = [], Handler._add
    monkeypatch.setattr(
        Handler, "_add", lambda self, rows: sides.extend(r.lower for r in rows) or add(self, rows)
    )
    problem = Knowing(penalty=100)
    outcome = problem.solve_exactly(lbmc.Subproblem(scenarios=None))
    assert outcome.bound == pytest.approx(problem.optimum())
    assert pytest.approx(77 * np.mean(problem.demands)) in sides
