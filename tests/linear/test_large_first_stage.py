"""The compiled simplex, the annealer and the two provers, against SciPy's HiGHS."""

import importlib
import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import lbmc
from commands import EXAMPLES
from lbmc.linear import methods
from lbmc.linear.heuristics import relaxation_induced, searcher
from lbmc.linear.master import MultiCutMaster
from lbmc.linear.root import root_bound
from lbmc.linear.second_stage import held_at
from lbmc.linear.simplex.chunk import Chunk
from lbmc.model.costs import Costs
from lbmc.model.objective import Objective
from lbmc.solvers.checked.evidence import examine
from lbmc.solvers.checked.program import Program
from linear.random_programs import RandomProgram


@pytest.fixture(params=["facilities", "covering", "no outsourcing", "profit under a row"])
def problem(request, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES / "benchmarks")
    made = importlib.import_module("linear_problems")

    class Strict(made.Network):
        def second_stage_program(self, demand):
            program = super().second_stage_program(demand)
            program.upper[-len(demand) :] = 0
            return program

    class Profit(made.Facilities):
        def first_stage_program(self):
            row = {"matrix": [np.ones(22)], "row_lower": 4, "row_upper": 4}
            return replace(super().first_stage_program(), cost=-self.price, maximize=True, **row)

        def second_stage_program(self, demand):
            program = super().second_stage_program(demand)
            return replace(program, cost=-program.cost)

    return {
        "facilities": lambda: made.Facilities(sites=22, customers=6, outcomes=3, tight=True),
        "covering": lambda: made.Covering(sets=24, elements=30, outcomes=3),
        "no outsourcing": lambda: Strict(nodes=6, arcs=24, commodities=2, outcomes=3),
        "profit under a row": lambda: Profit(sites=22, customers=6, outcomes=3),
    }[request.param]()


def optimum(problem, *, whole=True):
    form, sign = problem.extensive_form(), Costs(problem).sign
    rows = LinearConstraint(form.matrix, form.row_lower, form.row_upper)
    limits = {"bounds": Bounds(form.lower, form.upper), "options": {"mip_rel_gap": 0}}
    return (
        sign
        * milp(sign * form.cost, constraints=rows, integrality=form.integer & whole, **limits).fun
    )


def assert_chunk_is_right(programs, sign, x):
    for program, found in zip(programs, Chunk(programs, len(x), sign).solutions(x), strict=True):
        held = held_at(program, sign, x, x)
        rows = LinearConstraint(held.matrix, held.row_lower, held.row_upper)
        true = milp(held.cost, constraints=rows, bounds=Bounds(held.lower, held.upper))
        assert (found is not None) == true.success
        if found is not None:
            (answer,) = examine([held], found[0][np.newaxis], found[1][np.newaxis])
            assert answer.is_settled
            assert answer.cost == pytest.approx(true.fun)


def test_the_simplex_gives_optima_whose_multipliers_prove_them(problem):
    rng, size = np.random.default_rng(0), problem.variable_count
    programs = [problem.second_stage_program(scenario) for _, scenario in problem.scenarios()]
    for x in (rng.random(size), np.rint(rng.random(size)), np.zeros(size), np.ones(size)):
        assert_chunk_is_right(programs, Costs(problem).sign, x)


@pytest.mark.parametrize("seed", range(4))
def test_the_simplex_copes_with_random_matrices_and_bounds(seed):
    problem = RandomProgram(seed)
    programs = [problem.second_stage_program(scenario) for scenario in range(4)]
    assert_chunk_is_right(programs, 1.0, np.random.default_rng(seed).random(5))


@pytest.mark.parametrize("least", [0, 2], ids=["only gates", "crossed bounds"])
def test_the_simplex_copes_with_odd_second_stages(least):
    sides = {"row_lower": -math.inf, "row_upper": 0, "integer": False}
    program = lbmc.LinearProgram(
        cost=[0, -1, 1], matrix=[[-3, 1, 0]], lower=[0, 0, least], upper=[1, 2, 1], **sides
    )
    for x in (0.0, 0.5, 1.0):
        assert_chunk_is_right([program], 1.0, np.array([x]))


def test_the_search_finds_the_optimum_claims_nothing_and_repeats_on_any_workers(problem):
    settings = lbmc.SearchSettings(meta_phases=2)
    result = lbmc.solve(problem, settings=settings, workers=1)
    assert result.objective == pytest.approx(optimum(problem))
    assert (result.status, result.lower_bound, result.upper_bound) == ("feasible", None, None)
    with ThreadPoolExecutor(2) as executor:
        assert lbmc.solve(problem, settings=settings, executor=executor).descents == result.descents


def test_a_subproblem_on_a_kernel_stays_in_its_region_and_has_no_bound(problem):
    start = problem.find_start((), np.random.default_rng(0), lbmc.Budget())
    centre = tuple(np.flatnonzero(start).tolist())
    region = {"within": lbmc.Neighbourhood(centre, 6), "outside": (lbmc.Neighbourhood(centre, 1),)}
    outcome = problem.solve_neighbourhood(lbmc.Subproblem(scenarios=None, node_limit=9, **region))
    assert 2 <= (outcome.decision != start).sum() <= 6
    assert (outcome.bound, outcome.complete) == (None, False)


def test_a_start_is_repaired_in_the_scenarios_that_annealing_did_not_see(problem, monkeypatch):
    monkeypatch.setattr(searcher, "_MANY", 1)
    start = problem.find_start((), np.random.default_rng(1), lbmc.Budget())
    assert math.isfinite(problem.expected_recourse(start))


@pytest.mark.parametrize("most_entries", [0, 10**6], ids=["cuts", "extensive form"])
def test_either_prover_reaches_the_optimum(problem, most_entries, monkeypatch):
    monkeypatch.setattr(methods, "MOST_BESIDE_BRANCH_AND_CUT", most_entries)
    outcome = problem.solve_exactly(lbmc.Subproblem(scenarios=None))
    assert outcome.complete
    assert outcome.objective == pytest.approx(optimum(problem))
    assert outcome.bound == pytest.approx(outcome.objective)


def test_the_root_closes_on_the_relaxation_of_the_extensive_form(problem):
    costs, batch = Costs(problem), problem._batch(None)
    recourse, first = problem._recourse, Program.in_costs(problem._first_stage)
    master = MultiCutMaster(first, batch.weights, Objective(), floors=recourse.least_costs(batch))
    bound = root_bound(master, lambda x: recourse.relaxed(x, batch), first.upper / 2)
    relaxed = costs.sign * optimum(problem, whole=False)
    assert relaxed - 2e-3 * abs(relaxed) <= bound <= relaxed + 1e-6


class Shifts(lbmc.LinearRecourseProblem):
    """Three machines in eight hours, each of which runs for three hours once it has begun."""

    def first_stage_program(self):
        rows = [
            np.bincount(8 * machine + np.array([hour - 1, hour, later]), [1, -1, 1], 24)
            for machine in range(3)
            for hour in range(1, 7)
            for later in range(hour + 1, min(hour + 3, 8))
        ]
        sides = {"row_lower": 0, "row_upper": math.inf, "lower": 0, "upper": 1, "integer": True}
        return lbmc.LinearProgram(cost=np.repeat([30, 22, 9], 8), matrix=rows, **sides)

    def second_stage_program(self, demand):
        room = np.hstack([-np.diag(np.repeat([9, 6, 2], 8)), np.eye(24), np.zeros((24, 8))])
        meet = np.hstack([np.zeros((8, 24)), np.tile(np.eye(8), 4)])
        return lbmc.LinearProgram(
            cost=np.repeat([0, 0, 0, 1, 2, 3, 40], 8),
            matrix=np.vstack([room, meet]),
            row_lower=np.append(np.full(24, -math.inf), demand),
            row_upper=np.append(np.zeros(24), demand),
            lower=0,
            upper=np.append(np.ones(24), np.full(32, math.inf)),
            integer=False,
        )

    def scenarios(self):
        rng = np.random.default_rng(0)
        return [(0.1, rng.gamma(9, [0.2, 1, 0.3, 1.4, 0.1, 0.9, 0.2, 1])) for _ in range(10)]


@pytest.mark.parametrize("most_entries", [1, 10**6], ids=["some scenarios", "all"])
def test_a_first_stage_of_many_rows_is_searched_around_its_relaxation(monkeypatch, most_entries):
    monkeypatch.setattr(relaxation_induced, "_MOST_ENTRIES", most_entries)
    result = lbmc.solve(Shifts(), settings=lbmc.SearchSettings(meta_phases=1), workers=1)
    assert result.strategy["start"] == result.strategy["subproblems"] == "relaxation-induced search"
    assert result.objective == pytest.approx(
        optimum(Shifts()), rel=0.05 if most_entries < 9 else 1e-4
    )
