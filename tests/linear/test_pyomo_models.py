import math
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
import pytest

import lbmc
from lbmc import capabilities


class Trucks(lbmc.LinearRecourseProblem):
    """Lease trucks of 10, 20 and 40 tonnes; sell at 3 a tonne what they can carry."""

    def first_stage_model(self):
        model = pyo.ConcreteModel()
        model.lease = pyo.Var([10, 20, 40], domain=pyo.Binary)
        model.profit = pyo.Objective(
            expr=-sum(1.2 * size * model.lease[size] for size in model.lease), sense=pyo.maximize
        )
        return model

    def second_stage(self, model, demand):
        model.sold = pyo.Var(bounds=(0, demand))
        model.room = pyo.Constraint(expr=model.sold <= sum(s * model.lease[s] for s in model.lease))
        return 3 * model.sold

    def scenarios(self):
        return [(0.25, 10), (0.5, 30), (0.25, 70)]


class SampledTrucks(Trucks):
    def scenarios(self):
        return None

    def sample(self, rng, count):
        return rng.uniform(0, 50, count)


def test_listed_scenarios_are_solved_exactly():
    result = lbmc.solve(Trucks(), method="exact", workers=1)
    assert (result.status, result.evaluation) == ("optimal", "exact")
    assert result.solution == {"selected": ["lease[10]", "lease[20]"]}
    assert result.objective == pytest.approx(3 * 25 - 36)


def test_a_sampler_gives_an_estimate_that_covers_the_truth():
    problem = SampledTrucks()
    settings = lbmc.SearchSettings(evaluation_scenarios=400, scenarios=40, meta_phases=1)
    result = lbmc.solve(problem, settings=settings, workers=1)
    room = result.decision @ [10, 20, 40]
    assert result.evaluation == "sampled"
    assert room in (20, 30, 40)
    assert abs(result.objective - (3 * (room - room**2 / 100) - 1.2 * room)) < 2 * result.half_width
    for capability in ("ExpectedRecourse", "MeanScenario", "UniformSampler"):
        assert Trucks().offers(getattr(capabilities, capability))
        assert not problem.offers(getattr(capabilities, capability))


def test_the_mean_scenario_has_the_mean_demand():
    problem = Trucks()
    assert problem.recourse(np.ones(3, dtype=int), problem.mean_scenario()) == pytest.approx([105])


def test_a_scenario_model_holds_both_stages():
    model, variables = Trucks().scenario_model(30)
    pyo.SolverFactory("highs").solve(model)
    assert [round(variable.value) for variable in variables] == [1, 1, 0]
    assert pyo.value(model.objective) == pytest.approx(90 - 36)


def test_a_scenario_may_fix_a_first_stage_variable():
    class Banned(Trucks):
        def second_stage(self, model, demand):
            if demand == 70:
                model.lease[20].fix(0)
            return super().second_stage(model, demand)

    result = lbmc.solve(Banned(), method="exact", workers=1)
    assert result.solution == {"selected": ["lease[40]"]}
    assert math.isinf(Banned().expected_recourse(np.array([1, 1, 0])))


def test_a_decision_that_a_rare_scenario_rules_out_is_never_the_answer():
    class Contract(Trucks):
        def second_stage(self, model, demand):
            profit = super().second_stage(model, demand)
            model.all = pyo.Constraint(expr=model.sold == demand)
            return profit

        def scenarios(self):
            return [(0.9999, 10), (0.0001, 35)]

    settings = lbmc.SearchSettings(recourse="sampled", scenarios=5)
    result = lbmc.solve(Contract(), settings=settings, workers=1)
    assert result.decision is None or result.decision @ [10, 20, 40] >= 35


def add_objective(self, model, demand):
    model.mine = pyo.Objective(expr=0)
    return 0


def unbounded(self, model, demand):
    model.sold = pyo.Var()
    return model.sold


def quadratic(self, model, demand):
    model.sold = pyo.Var()
    model.curved = pyo.Constraint(expr=model.sold * model.lease[10] <= 1)
    return 0


def special_ordered_set(self, model, demand):
    model.sold = pyo.Var([1, 2], bounds=(0, 1))
    model.either = pyo.SOSConstraint(var=model.sold, sos=1)
    return 0


SHARED_MODEL = Trucks().first_stage_model()


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"second_stage": lambda self, model, demand: None}, "must return the recourse cost"),
        ({"second_stage": add_objective}, "must add no objective"),
        ({"second_stage": unbounded}, "unbounded"),
        ({"second_stage": quadratic}, "curved is not linear"),
        ({"second_stage": special_ordered_set}, "either is no linear constraint"),
        ({"second_stage": lbmc.LinearRecourseProblem.second_stage}, "must define second_stage"),
        ({"first_stage_model": lambda self: SHARED_MODEL}, "a new model each time"),
        ({"scenarios": lambda self: [(0.5, 1), (0.4, 2)]}, "sum to 0.9"),
        ({"scenarios": lambda self: [(1.5, 1), (-0.5, 2)]}, "negative"),
        ({"scenarios": lambda self: [1, 2]}, "pairs"),
        ({"scenarios": [1, 2]}, "must stay a method"),
        ({"scenarios": lambda self: None}, r"must define scenarios\(\) or sample"),
    ],
)
def test_a_mistake_in_the_model_is_named(members, message):
    with pytest.raises(lbmc.InputError, match=message):
        lbmc.solve(type("Mistaken", (Trucks,), members)(), workers=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cost": [1, 2, 3]}, "needs 2 values"),
        ({"lower": math.nan}, "NaN"),
        ({"names": "a"}, "names"),
    ],
)
def test_a_malformed_program_is_refused(change, message):
    parts = {"cost": 1, "matrix": [[1, 1]], "row_lower": 0, "row_upper": 1, "lower": 0, "upper": 1}
    with pytest.raises(lbmc.InputError, match=message):
        lbmc.LinearProgram(**{**parts, **change}, integer=True)


def test_a_scenario_may_be_an_object_of_a_local_class():
    @dataclass
    class Day:
        demand: float

    class Days(Trucks):
        def second_stage(self, model, day):
            return super().second_stage(model, day.demand)

    assert Days().recourse(np.ones(3, dtype=int), [Day(1), Day(2), Day(1)]).tolist() == [3, 6, 3]


def test_integrality_in_a_later_scenario_alone_is_kept():
    class Crates(Trucks):
        def second_stage(self, model, demand):
            profit = super().second_stage(model, demand)
            if demand > 2:
                model.sold.domain = pyo.Integers
            return profit

    assert Crates().recourse(np.ones(3, dtype=int), [1.5, 2.5]) == pytest.approx([4.5, 6])
