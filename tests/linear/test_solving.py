import itertools
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.sparse import csr_array

import lbmc
from lbmc.linear import recourse, second_stage
from lbmc.model.costs import Costs
from lbmc.model.freshness import as_it_is_now
from lbmc.run.workers import open_workers
from lbmc.solvers.branch_and_cut.solver import BranchAndCut
from linear.random_programs import RandomProgram


def varied(seed, **options):
    flags = {"complete": seed % 4 < 2, "integer": seed % 5 > 0, "sign": -1 if seed % 3 else 1}
    return RandomProgram(seed, **flags, **options)


def assert_solved(problem, result):
    optimum = problem.true_optimum()
    if optimum == math.inf:
        assert result.status == "infeasible"
    else:
        assert result.status == "optimal"
        assert problem.sign * result.objective == pytest.approx(optimum, abs=1e-4)


@pytest.mark.parametrize("seed", range(24))
def test_the_exact_method_reaches_the_optimum_of_the_extensive_form(seed):
    problem = varied(seed)
    assert_solved(problem, lbmc.solve(problem, method="exact", workers=1))


def test_the_exact_method_starts_with_one_phase_if_a_neighbourhood_holds_everything():
    problem = varied(1, count=201)
    result = lbmc.solve(problem, method="exact", workers=1)
    assert (result.status, len(result.descents)) == ("optimal", 1)


@pytest.mark.parametrize("seed", range(24, 32))
def test_the_search_reaches_it_too(seed):
    problem = varied(seed)
    result = lbmc.solve(problem, workers=1)
    found = math.inf if result.objective is None else problem.sign * result.objective
    assert found == pytest.approx(problem.true_optimum(), abs=1e-4)


@pytest.mark.parametrize("seed", range(32, 40))
def test_the_public_cuts_and_bounds_suffice_for_generic_branch_and_cut(seed):
    problem = varied(seed)
    outcome = BranchAndCut(Costs(problem)).solve(lbmc.Subproblem(scenarios=None))
    assert outcome.complete
    found = math.inf if outcome.objective is None else outcome.objective
    assert found == pytest.approx(problem.true_optimum(), abs=1e-4)


@pytest.mark.parametrize("seed", range(40, 46))
def test_a_large_first_stage_is_solved_through_the_highs_master(seed):
    problem = varied(seed, size=22, count=3)
    outcome = problem.solve_exactly(lbmc.Subproblem(scenarios=None))
    assert outcome.complete
    assert problem.sign * outcome.objective == pytest.approx(problem.true_optimum(), abs=1e-4)
    assert outcome.bound == pytest.approx(outcome.objective, abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_values_are_true_and_no_bound_or_cut_removes_one(seed):
    problem = varied(seed, size=4)
    costs, rng = Costs(problem), np.random.default_rng(seed)
    points = [*rng.random((3, 4)), *rng.integers(0, 2, (3, 4)).astype(float)]
    cuts = [cut for point in points for cut in problem.optimality_cuts(point, None)]
    assert cuts
    for bits in itertools.product((0, 1), repeat=4):
        if problem.violation(x := np.array(bits)):
            continue
        assert costs.total(x, None) == pytest.approx(problem.true_optimum(x), abs=1e-4)
        if (value := costs.recourse_value(x, None)) == math.inf:
            continue
        assert costs.recourse_bound(None) <= value + 1e-6
        assert costs.relaxed_total(x, None) <= costs.total(x, None) + 1e-6
        for cut in cuts:
            if isinstance(cut, lbmc.Cut):
                assert problem.sign * cut.at(x) <= value + 1e-6
            else:
                assert cut.violation(x) <= 1e-6


def test_results_are_the_same_to_the_last_bit_whatever_the_workers_and_the_history(monkeypatch):
    monkeypatch.setattr(recourse, "_LPS_A_TASK", 4)
    x, point = np.array([1, 0, 1, 0, 0]), np.full(5, 0.4)

    def answers(problem):
        (cut,) = problem.optimality_cuts(point, None)
        return problem.expected_recourse(x), cut.constant, cut.coefficients.tolist()

    used = RandomProgram(1, count=13)
    used.recourse(x, [7, 2, 11])
    used.relaxed_recourse(1 - x, [5, 3])
    with ThreadPoolExecutor(2) as executor, open_workers(used, None, executor):
        assert answers(used) == answers(RandomProgram(1, count=13))


def test_a_scenario_is_solved_once_for_a_decision(monkeypatch):
    solved = []

    def counting(*arguments):
        solved.append(arguments)
        return second_stage.optimal_cost(*arguments)

    monkeypatch.setattr(recourse, "optimal_cost", counting)
    problem, x = RandomProgram(1), np.array([1, 0, 1, 0, 0])
    with as_it_is_now(problem):
        values = problem.recourse(x, [0, 1, 0, 0])
        problem.expected_recourse(x)
    assert values[0] == values[2] == values[3] != values[1]
    assert len(solved) == 4


@pytest.mark.parametrize("seed", [0, 1], ids=["one matrix", "a matrix each"])
def test_no_method_remembers_a_problem_that_has_since_changed_in_place(seed):
    problem, twin, x = RandomProgram(seed), RandomProgram(seed), np.array([1, 0, 1, 0, 0])
    for data in problem.data:
        data["matrix"] = csr_array(data["matrix"])

    def answers(of):
        whole = of.solve_exactly(lbmc.Subproblem(scenarios=None))
        values = of.recourse(x, [0])[0], of.expected_recourse(x), of.relaxed_recourse(x, None)
        return [*values, of.recourse_bound(None), whole.objective]

    before = answers(problem)
    for data, same in zip(problem.data, twin.data, strict=True):
        data["matrix"].data *= 3
        same["matrix"] *= 3
    assert answers(problem) == pytest.approx(answers(twin))
    assert answers(problem) != pytest.approx(before)


def test_a_pickle_leaves_the_caches_behind():
    problem, x = RandomProgram(1), np.array([1, 0, 1, 0, 0])
    value = problem.expected_recourse(x)
    copy = pickle.loads(pickle.dumps(problem))
    assert "_recourse" not in vars(copy)
    assert copy.expected_recourse(x) == value


def test_samples_follow_the_probabilities():
    problem = RandomProgram(3)
    drawn = problem.sample(np.random.default_rng(0), 20_000)
    assert np.bincount(drawn) / 20_000 == pytest.approx(problem.probabilities, abs=0.015)


def test_the_fingerprint_follows_the_data():
    changed = RandomProgram(1)
    changed.data[3]["row_lower"][0] += 1e-6
    assert RandomProgram(1).fingerprint() == RandomProgram(1).fingerprint() != changed.fingerprint()


def test_the_checker_finds_nothing_wrong():
    assert lbmc.check_problem(varied(7, size=4, count=3)).passed


def test_a_proof_tells_of_a_gain_while_it_is_still_at_work(monkeypatch):
    heard, heard_by_the_end, solve_exactly = [], [], RandomProgram.solve_exactly

    def watched(self, subproblem):
        outcome = solve_exactly(self, subproblem)
        heard_by_the_end.append(heard[-1])
        return outcome

    monkeypatch.setattr(RandomProgram, "solve_exactly", watched)
    result = lbmc.solve(RandomProgram(1), method="exact", progress=heard.append, workers=1)
    assert heard_by_the_end[-1].objective == pytest.approx(result.objective)
    assert result.history[-1][0] <= heard_by_the_end[-1].seconds
