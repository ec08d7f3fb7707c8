"""Mixed first stages, against SciPy on the extensive form and against a textbook."""

import importlib
import json
import math
import warnings

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import lbmc
from commands import EXAMPLES
from lbmc.base.arrays import decision_from, ones_of
from lbmc.linear import master, methods, starts, structure, traits
from lbmc.linear.heuristics import crossover

FARMER = EXAMPLES / "mpisppy" / "farmer.py"
ACRES = {"acres[wheat]": 170, "acres[corn]": 80, "acres[beets]": 250}


class Shop(lbmc.LinearRecourseProblem):
    """Rent a shop, hire whole clerks and order stock, of which there is no upper limit."""

    def __init__(self, *, salvage=0.5, must_serve=False, most_stock=None):
        self.salvage, self.must_serve, self.most_stock = salvage, must_serve, most_stock

    def first_stage_model(self):
        m = pyo.ConcreteModel()
        m.rent = pyo.Var(domain=pyo.Binary)
        m.clerks = pyo.Var(domain=pyo.NonNegativeIntegers)
        m.stock = pyo.Var(bounds=(0, self.most_stock))
        m.room = pyo.Constraint(expr=m.clerks <= 9 * m.rent)
        m.profit = pyo.Objective(expr=-20 * m.rent - 7 * m.clerks - m.stock, sense=pyo.maximize)
        return m

    def second_stage(self, m, demand):
        m.sold = pyo.Var(bounds=(demand * self.must_serve, demand))
        m.stocked = pyo.Constraint(expr=m.sold <= m.stock)
        m.served = pyo.Constraint(expr=m.sold <= 12.5 * m.clerks)
        return 4 * m.sold + self.salvage * (m.stock - m.sold)

    def scenarios(self):
        return [(0.2, 10.5), (0.5, 31.25), (0.25, 44.0), (0.05, 90.1)]


class Newsvendor(lbmc.LinearRecourseProblem):
    """Demand is uniform up to 100, so the best order is 75 and costs −112.5."""

    def first_stage_program(self):
        return _program([1], [[1]], upper=math.inf, names=["order"], row_upper=math.inf)

    def second_stage_program(self, demand):
        return _program([0, -4], [[-1, 1]], upper=[math.inf, demand], row_upper=0)

    def sample(self, rng, count):
        return rng.uniform(0, 100, count)


def _program(cost, matrix, **fields):
    fixed = {"lower": 0, "row_lower": -math.inf, "integer": False}
    return lbmc.LinearProgram(cost=cost, matrix=matrix, **fixed | fields)


def optimum(problem):
    form, sign = problem.extensive_form(), -1 if problem.maximize else 1
    found = milp(
        sign * form.cost,
        constraints=LinearConstraint(form.matrix, form.row_lower, form.row_upper),
        integrality=form.integer,
        bounds=Bounds(form.lower, form.upper),
        options={"mip_rel_gap": 0},
    )
    return sign * found.fun + form.offset


@pytest.fixture
def generated(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES / "benchmarks")
    return importlib.import_module("mixed_problems")


@pytest.fixture
def only_cuts(monkeypatch):
    monkeypatch.setattr(methods, "SMALL_ENTRIES", 1)
    monkeypatch.setattr(methods, "MOST_ENTRIES", 1)


def test_the_farmer_is_proven_without_being_asked():
    result = lbmc.solve(lbmc.load_problem("mpisppy", FARMER), workers=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-108390))
    assert result.solution == {"selected": [], "values": pytest.approx(ACRES)}
    assert "acres[corn]=80" in result.summary()
    assert "Selected" not in result.summary()


@pytest.mark.parametrize(
    "options", [{"backend": "oracle"}, {"backend": "mpisppy"}, {"estimator": "mmw"}]
)
def test_the_farmers_gap_is_the_same_on_every_path(options):
    farmer, poor = lbmc.load_problem("mpisppy", FARMER), {"values": dict.fromkeys(ACRES, 100.5)}
    estimate = lbmc.estimate_gap(farmer, poor, batches=2, scenarios=6, workers=1, **options)
    plain = lbmc.estimate_gap(farmer, poor, batches=2, scenarios=6, workers=1, backend="oracle")
    assert estimate.gap.mean == pytest.approx(plain.gap.mean)
    assert estimate.gap.mean > 40_000
    assert estimate.solution["values"] == poor["values"]


@pytest.mark.parametrize("method", ["search", "exact", "local-branching"])
@pytest.mark.parametrize("must_serve", [False, True])
def test_every_method_finds_the_optimum(method, must_serve):
    shop = Shop(must_serve=must_serve)
    result = lbmc.solve(shop, method=method, workers=1)
    assert result.objective == pytest.approx(optimum(shop))
    assert result.solution["selected"] == ["rent"]
    assert [type(value) for value in result.solution["values"].values()] == [int, float]
    assert result.status == "optimal" or method != "exact"


@pytest.mark.usefixtures("only_cuts")
@pytest.mark.parametrize("must_serve", [False, True])
def test_cuts_alone_cope_with_no_upper_limits_and_incomplete_recourse(must_serve):
    shop = Shop(must_serve=must_serve)
    result = lbmc.solve(shop, method="exact", workers=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum(shop)))


@pytest.mark.usefixtures("only_cuts")
@pytest.mark.parametrize("seed", range(4))
def test_cuts_alone_prove_plants_even_if_they_are_soon_forgotten(generated, monkeypatch, seed):
    monkeypatch.setattr(master, "_ROUNDS_KEPT", 1)
    size = {"sites": 5, "customers": 4, "outcomes": 6}
    plants = generated.Plants(**size, fixed_costs=seed > 0, instance_seed=seed)
    result = lbmc.solve(plants, method="exact", workers=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum(plants)))


@pytest.mark.usefixtures("only_cuts")
def test_a_bound_that_ignores_integrality_says_so(generated):
    trucks = generated.Trucks(outcomes=3)
    with pytest.warns(lbmc.InputWarning, match="without its integrality"):
        result = lbmc.solve(trucks, method="exact", workers=1)
    assert result.status == "feasible"
    assert result.lower_bound < optimum(trucks) <= result.objective + 1e-6


@pytest.mark.parametrize("risk", [{}, {"cvar": 0.5, "cvar_weight": 0.5}], ids=["mean", "CVaR"])
def test_crossover_comes_close_on_integer_recourse(generated, monkeypatch, risk):
    monkeypatch.setattr(traits, "_MOST_INTEGERS", 60)
    monkeypatch.setattr(traits, "FEW_SCENARIOS", 1)
    monkeypatch.setattr(starts, "FEW_SCENARIOS", 1)
    monkeypatch.setattr(crossover, "_COARSE_SCENARIOS", 2)
    trucks = generated.Trucks(outcomes=4)
    options = {"workers": 1, **risk}
    result = lbmc.solve(trucks, settings=lbmc.SearchSettings(meta_phases=1), **options)
    best = lbmc.solve(trucks, method="exact", **options).objective if risk else optimum(trucks)
    assert result.strategy["subproblems"] == "local search with crossover"
    assert not any(step["complete"] for d in result.descents for step in d["subproblems"])
    assert result.objective == pytest.approx(best, rel=5e-3)
    valued = lbmc.evaluate(trucks, result, scenarios=2, **risk)
    assert result.objective == pytest.approx(valued.objective)


class Shelved(Shop):
    """Each clerk can shelve only so much, which a lazy constraint says."""

    def lazy_constraints(self, point):
        yield lbmc.Constraint([1, 2], [-9.5, 1.0], upper=0.0)


class ShelvedInTheModel(Shop):
    def first_stage_model(self):
        m = super().first_stage_model()
        m.shelves = pyo.Constraint(expr=m.stock <= 9.5 * m.clerks)
        return m


@pytest.mark.parametrize("salvage", [0.5, 1.5], ids=["bounded", "unbounded without them"])
@pytest.mark.parametrize("method", ["search", "exact", "local-branching"])
def test_lazy_constraints_hold_in_a_mixed_first_stage(method, salvage):
    result = lbmc.solve(Shelved(salvage=salvage), method=method, workers=1)
    assert result.objective == pytest.approx(optimum(ShelvedInTheModel(salvage=salvage)))
    assert result.status == "optimal" or method != "exact"


@pytest.mark.usefixtures("only_cuts")
def test_cuts_alone_honour_lazy_constraints():
    result = lbmc.solve(Shelved(), method="exact", workers=1)
    best = optimum(ShelvedInTheModel())
    assert best < optimum(Shop()) - 1
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))


def test_a_sampled_problem_comes_near_its_closed_form():
    settings = lbmc.SearchSettings(meta_phases=2, scenarios=150, evaluation_scenarios=300)
    result = lbmc.solve(Newsvendor(), settings=settings, workers=1)
    order = result.solution["values"]["order"]
    assert order - 4 * (order - order**2 / 200) < -111
    assert (result.status, result.evaluation) == ("feasible", "sampled")


class Stratified(Newsvendor):
    def uniform_count(self):
        return 1

    def scenarios_from_uniforms(self, uniforms):
        return 100 * uniforms[:, 0]


def test_a_continuous_search_doubles_its_stratified_samples():
    result = lbmc.solve(Stratified(), settings=lbmc.SearchSettings(meta_phases=3), workers=1)
    assert [descent["scenarios"] for descent in result.descents] == [250, 500, 1000]
    assert result.solution["values"]["order"] == pytest.approx(75, abs=0.4)


def test_batches_are_stratified_unless_the_caller_or_a_checkpoint_says_otherwise(tmp_path):
    def estimate(file, **options):
        options |= {"batches": 2, "scenarios": 8, "backend": "oracle", "workers": 1}
        return lbmc.estimate_gap(Stratified(), [70], checkpoint=tmp_path / file, **options)

    for _ in range(2):
        assert estimate("own").sampling == "latin-hypercube"
    asked = estimate("asked", sampling="independent")
    assert (asked.sampling, asked.gap) == ("independent", estimate("asked").gap)
    assert estimate("asked").sampling == "independent"


class TailLoss(lbmc.LinearRecourseProblem):
    """CVaR by hand, with a free threshold, and a matrix of its own in each of many scenarios."""

    losses = np.random.default_rng(1).normal([-1, -2, -3], [2, 4, 7], (250, 3))

    def first_stage_program(self):
        limits = {"lower": [0, 0, 0, -math.inf], "upper": math.inf, "row_lower": 1, "row_upper": 1}
        return _program([0, 0, 0, 1], [[1, 1, 1, 0]], **limits)

    def second_stage_program(self, day):
        limits = {"lower": [0, 0, 0, -math.inf, 0], "upper": math.inf, "row_upper": math.inf}
        return _program([0, 0, 0, 0, 20], [[*-self.losses[day], 1, 1]], row_lower=0, **limits)

    def scenarios(self):
        return [(1 / len(self.losses), day) for day in range(len(self.losses))]


@pytest.mark.parametrize("small", [1, 10**6], ids=["cuts", "extensive form"])
def test_a_small_lp_with_many_scenarios_is_proven_without_being_asked(monkeypatch, small):
    monkeypatch.setattr(methods, "SMALL_ENTRIES", small)
    monkeypatch.setattr(traits, "_FEW_FOR_A_MULTI_CUT_MASTER", 200)
    monkeypatch.setattr(structure, "_WORTH_COMPILING", small)
    result = lbmc.solve(TailLoss(), workers=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum(TailLoss())))


@pytest.mark.parametrize(("unit", "largest"), [(1e4, 100), (1, 1e6)])
def test_a_reliable_plant_is_found_whatever_its_prices(unit, largest):
    class Plant(lbmc.LinearRecourseProblem):
        def first_stage_program(self):
            limits = {"upper": [1, math.inf], "row_upper": 0, "integer": [True, False]}
            return _program([50 * unit, 2 * unit], [[-largest, 1]], **limits)

        def second_stage_program(self, demand):
            limits = {"upper": math.inf, "row_lower": demand, "row_upper": math.inf}
            return _program([0, 0, 6 * unit], [[0, 1, 1]], **limits)

        def scenarios(self):
            return [(0.25, 20.5), (0.5, 42.5), (0.15, 80), (0.1, 95)]

    assert lbmc.solve(Plant(), reliability=0.9, workers=1).objective == pytest.approx(219 * unit)


def test_an_impossible_problem_is_proven_so_and_an_unbounded_one_refused():
    impossible = Shop(must_serve=True, most_stock=50)
    assert lbmc.solve(impossible, method="exact", workers=1).status == "infeasible"
    with pytest.raises(lbmc.InputError, match="unbounded"):
        lbmc.solve(Shop(salvage=1.5), method="exact", workers=1)


def test_the_checker_passes_a_mixed_problem():
    assert lbmc.check_problem(Shop(), seconds_per_check=1).passed


def test_a_checkpoint_and_a_saved_result_keep_every_digit(tmp_path):
    first = lbmc.solve(Shop(), workers=1, checkpoint=tmp_path / "run.json")
    again = lbmc.solve(Shop(), workers=2, checkpoint=tmp_path / "run.json")
    first.save(tmp_path / "best.json")
    read = lbmc.evaluate(Shop(), tmp_path / "best.json", scenarios=2)
    assert first.solution == again.solution == read.solution
    assert first.objective == again.objective == read.objective


def test_no_two_decisions_share_their_stored_form():
    decisions = [(1, 1, 1), (0, 1, 2), (-1, 0, 1), (1, 1, 0), (0.1 + 0.2, 0, 1e-300), (0, 0, 0)]
    stored = [json.loads(json.dumps(ones_of(np.array(x, dtype=float)))) for x in decisions]
    assert len(set(map(tuple, stored))) == len(decisions)
    assert [tuple(decision_from(ones, 3)) for ones in stored] == decisions


@pytest.mark.parametrize(
    ("solution", "message"),
    [
        ({"selected": ["rent"]}, 'needs "values"'),
        ({"selected": ["stock"], "values": {}}, "stock, which is not binary"),
        ({"values": {"stok": 1}}, "'stok', which is no first-stage variable"),
        ({"values": {"stock": "3,5"}}, "finite number, not '3,5'"),
        ({"values": {"stock": math.nan}}, "finite number"),
        ({"values": {"stock": -2}}, "stock is -2, outside its range of 0 to inf"),
        ({"values": {"rent": 1, "clerks": 2.5}}, "clerks is 2.5, but must be whole"),
        ({"values": {"clerks": 2}}, "room is violated by 2"),
        ({"selected": ["rent"], "values": {"rent": 0}}, "also gives it the value 0"),
        ([1, 2], "must be 3 numbers"),
    ],
)
def test_a_faulty_solution_is_named(solution, message):
    with pytest.raises(lbmc.InputError, match=message):
        lbmc.evaluate(Shop(), solution)


def test_a_solvers_rounding_is_forgiven_in_a_solution():
    result = lbmc.evaluate(Shop(), [1 - 1e-9, 2 + 1e-9, -1e-9], scenarios=2)
    assert result.solution == {"selected": ["rent"], "values": {"clerks": 2, "stock": 0.0}}


@pytest.mark.parametrize(
    ("method", "body", "message"),
    [
        ("distance", lambda self: lbmc.Distance(), "must ignore clerks"),
    ],
)
def test_what_needs_binaries_is_refused(method, body, message):
    with pytest.raises((lbmc.InputError, lbmc.PluginError), match=message):
        lbmc.solve(type("Odd", (Shop,), {method: body})(), method="exact", workers=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.stock.setlb(-0.5), "widens the bounds"),
        (lambda m: setattr(m.stock, "domain", pyo.NonNegativeIntegers), "makes stock an integer"),
    ],
)
def test_a_scenario_may_not_change_what_a_variable_is(change, message):
    class Changing(Shop):
        def second_stage(self, m, demand):
            change(m)
            return super().second_stage(m, demand)

    with pytest.raises(lbmc.InputError, match=message):
        lbmc.solve(Changing(), workers=1)


def test_a_scenarios_own_limit_binds_the_decision():
    class Capped(Shop):
        def second_stage(self, m, demand):
            m.stock.setub(25.5 if demand > 90 else None)
            return super().second_stage(m, demand)

    with warnings.catch_warnings():
        warnings.simplefilter("error", lbmc.InputWarning)
        result = lbmc.solve(Capped(), method="exact", workers=1)
    assert result.objective == pytest.approx(optimum(Shop(most_stock=25.5)))


def test_a_black_box_is_told_what_to_do():
    class Box(lbmc.TwoStageBinaryProblem):
        first_stage_model, most_stock = Shop.first_stage_model, None
        sample = recourse = Newsvendor.sample

    with pytest.raises(lbmc.InputError, match=r"clerks, stock.*lbmc\.LinearRecourseProblem"):
        lbmc.solve(Box(), workers=1)
