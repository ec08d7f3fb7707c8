"""Whatever a Pyomo model says is honoured, or refused by name."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.base.block import BlockData, declare_custom_block
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.network import Arc, Port

import lbmc
from lbmc.saa.model_solver import solve_model
from toys import Knapsack


class Buy(lbmc.LinearRecourseProblem):
    """Pay 8 for ten units now, or 1 each for six units later. `change` acts in the second stage."""

    def __init__(self, change):
        self.change = change

    def first_stage_model(self):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(domain=pyo.Binary)
        m.w = pyo.Var(domain=pyo.Binary)
        m.off = pyo.Var(domain=pyo.Binary, bounds=(0, 0))
        m.on = pyo.Var(domain=pyo.Binary)
        m.on.fix(1)
        m.least = pyo.Param(initialize=0, mutable=True)
        m.most = pyo.Param([1], default=1, mutable=True)
        m.price = pyo.Param(initialize=8, mutable=True)
        m.both = pyo.Expression(expr=m.x + m.w)
        m.floor = pyo.Constraint(expr=m.x >= m.least)
        m.rules = pyo.Block()
        m.rules.one = pyo.Constraint(expr=m.both <= m.most[1])
        m.forced = pyo.Constraint(expr=m.x >= m.on)
        m.forced.deactivate()
        m.spare = pyo.Block()
        m.spare.forced = pyo.Constraint(expr=m.x >= 1)
        m.spare.deactivate()
        m.cost = pyo.Objective(expr=m.price * m.x + m.w + 3 * m.on - 3)
        return m

    def scenarios(self):
        return [(1.0, 6)]

    def second_stage(self, m, demand):
        m.y = pyo.Var(bounds=(0, 20))
        m.need = pyo.Constraint(expr=m.y + 10 * m.x >= demand)
        self.change(m)
        return m.y


@declare_custom_block("Novel", new_ctype=True)
class NovelData(BlockData):
    pass


def arc(m):
    m.z = pyo.Var(bounds=(10, 20))
    m.a, m.b = Port(initialize={"f": m.y}), Port(initialize={"f": m.z})
    m.arc = Arc(source=m.a, destination=m.b)


def disjunction(m):
    m.either = Disjunction(expr=[[m.y <= 1], [m.y >= 7]])


def disjunct(m):
    m.high = Disjunct()
    m.high.row = pyo.Constraint(expr=m.y >= 7)
    m.high.indicator_var.fix(True)


def sos_suffix(m):
    m.sosno = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.sosno[m.y] = 1


def fixed_boolean(m):
    m.truth, m.bit = pyo.BooleanVar(), pyo.Var(domain=pyo.Binary)
    m.truth.associate_binary_var(m.bit)
    m.truth.fix(True)


def idle_block(m):
    m.idle = pyo.Block()
    m.idle.never = pyo.Var(bounds=(2, 1))
    m.idle.stepped = pyo.Var(domain=pyo.RangeSet(0, 20, 5))
    m.idle.pair = pyo.Var([1, 2], bounds=(0, 1))
    m.idle.sos = pyo.SOSConstraint(var=m.idle.pair, sos=1)
    m.idle.deactivate()


def used_from_idle_block(m):
    idle_block(m)
    m.same = pyo.Constraint(expr=m.y == m.idle.stepped)


def hints(m):
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.port, m.truth = Port(initialize={"f": m.y}), pyo.BooleanVar()
    m.none = pyo.LogicalConstraintList()


def unset_parameter(m):
    m.unset = pyo.Param(mutable=True)
    m.vague = pyo.Constraint(expr=m.unset * m.y <= 5)


def then(*steps):
    return lambda m: [step(m) for step in steps]


def applying(name):
    return lambda m: pyo.TransformationFactory(name).apply_to(m)


def domain(values):
    return lambda m: setattr(m.y, "domain", values)


def row(rule):
    return lambda m: m.add_component("odd", pyo.Constraint(rule=rule))


def tighter(m):
    m.floor.set_value(m.x >= 1)


HONOURED = {
    "nothing": (lambda m: None, 6),
    "an activated row": (lambda m: m.forced.activate(), 8),
    "an activated block": (lambda m: m.spare.activate(), 8),
    "a parameter in a row": (lambda m: m.least.set_value(1), 8),
    "a parameter with a default": (lambda m: m.most[1].set_value(-1), math.inf),
    "a tighter row": (tighter, 8),
    "a row in place of one that always holds": (lambda m: m.floor.set_value(m.y >= 7), 7),
    "a deactivated row that always holds": (lambda m: m.floor.deactivate(), 6),
    "a bound": (lambda m: m.x.setlb(1), 8),
    "a fixed decision": (lambda m: m.w.fix(1), 7),
    "a price": (lambda m: m.price.set_value(5), 5),
    "a price and a fixed decision": (then(lambda m: m.price.set_value(9), lambda m: m.x.fix(1)), 9),
    "a constant in the objective": (lambda m: m.cost.set_value(m.cost.expr + 2), 8),
    "a fixed recourse": (lambda m: m.y.fix(7), 7),
    "a run of whole numbers": (domain(pyo.RangeSet(7, 12)), 7),
    "a set of whole numbers": (domain([9, 7, 8]), 7),
    "a fixed value in a stepped domain": (then(domain([0, 7, 9]), lambda m: m.y.fix(7)), 7),
    "an expanded arc": (then(arc, applying("network.expand_arcs")), 10),
    "a transformed disjunction": (then(disjunction, applying("gdp.bigm")), 7),
    "a deactivated block": (idle_block, 6),
    "hints and empty lists": (hints, 6),
}

OF_ANY_MODEL = {
    "a step": (domain(pyo.RangeSet(0, 20, 5)), "domain of y"),
    "halves": (domain(pyo.RangeSet(0.5, 19.5)), "domain of y"),
    "an irregular set": (domain([0, 1, 7]), "domain of y"),
    "two intervals": (domain(pyo.RangeSet(0, 1, 0) | pyo.RangeSet(7, 9, 0)), "domain of y"),
    "any": (domain(pyo.Any), "domain of y"),
    "nothing": (domain(pyo.EmptySet), "domain of y"),
    "an arc": (arc, "arc is no linear constraint.*network.expand_arcs"),
    "a disjunction": (disjunction, "either.* is no linear constraint.*gdp.bigm"),
    "a lone disjunct": (disjunct, "high is no linear constraint"),
    "a complementarity": (
        lambda m: m.add_component("c", Complementarity(expr=complements(m.y >= 0, m.x >= 0))),
        "c is no linear constraint",
    ),
    "a kind that nobody knows": (
        lambda m: m.add_component("novel", globals()["Novel"]()),
        "novel is no linear constraint",
    ),
    "an SOS by suffix": (sos_suffix, "sosno is no linear constraint"),
    "a fixed Boolean": (fixed_boolean, "truth is fixed"),
    "fixed to nothing": (lambda m: m.y.fix(None), "y is fixed to None"),
    "a product": (row(lambda m: m.y * m.x <= 1), "odd"),
}

REFUSED = OF_ANY_MODEL | {
    "fixed beyond a bound": (lambda m: m.y.fix(30), "y is fixed to 30"),
    "fixed to a fraction": (lambda m: m.x.fix(0.5), "x is fixed to 0.5"),
    "a variable in a side": (row(lambda m: (m.x, m.y, 5)), "odd cannot be read"),
    "NaN": (row(lambda m: math.nan * m.y <= 5), "odd holds a number"),
    "an unset parameter": (unset_parameter, "vague cannot be read"),
    "a deactivated block's variable": (used_from_idle_block, "domain of idle.stepped"),
    "a looser parameter": (lambda m: m.most[1].set_value(2), "changes the constraint rules.one"),
    "a looser row": (lambda m: m.rules.one.set_value(m.x <= 1), "changes the constraint rules.one"),
    "a named expression": (lambda m: m.both.set_value(m.x - m.y), "changes the constraint rules"),
    "a deactivated row": (lambda m: m.rules.one.deactivate(), "deactivates.* rules.one"),
    "a deactivated block": (lambda m: m.rules.deactivate(), "deactivates.* rules.one"),
    "a deleted row": (lambda m: m.rules.del_component("one"), "deletes.* rules.one"),
    "a deleted variable": (lambda m: m.del_component("w"), "replaces the variable w"),
    "a wider bound": (lambda m: m.off.setub(1), "widens .* of off"),
    "a wider domain": (lambda m: setattr(m.x, "domain", pyo.UnitInterval), "widens .* of x"),
    "a freed variable": (lambda m: m.on.unfix(), "widens .* of on"),
    "another fixed value": (lambda m: m.on.fix(0), "widens .* of on"),
    "a deactivated objective": (lambda m: m.cost.deactivate(), "leave the objective cost active"),
    "another sense": (lambda m: m.cost.set_sense(pyo.maximize), "in its sense"),
    "recourse in the objective": (lambda m: m.cost.set_value(m.y), "into the objective cost"),
    "another objective": (
        then(lambda m: m.cost.deactivate(), lambda m: setattr(m, "own", pyo.Objective(expr=m.y))),
        "must add no objective",
    ),
}


def whole_model(change):
    problem = Buy(change)
    model = problem.first_stage_model()
    recourse = problem.second_stage(model, 6)
    model.cost.set_value(model.cost.expr + recourse)
    return model


@pytest.mark.parametrize(("change", "optimum"), HONOURED.values(), ids=HONOURED)
def test_what_a_second_stage_says_is_honoured(change, optimum):
    result = lbmc.solve(Buy(change), method="exact", workers=1)
    if optimum == math.inf:
        assert result.status == "infeasible"
    else:
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
    solved = solve_model(whole_model(change), None, 0.0)
    assert (math.inf if solved.cost is None else solved.cost) == pytest.approx(optimum)


@pytest.mark.parametrize(("change", "message"), REFUSED.values(), ids=REFUSED)
def test_what_cannot_be_honoured_is_refused_by_name(change, message):
    with pytest.raises(lbmc.InputError, match=message):
        Buy(change).second_stage_program(6)


@pytest.mark.parametrize(("change", "message"), OF_ANY_MODEL.values(), ids=OF_ANY_MODEL)
def test_every_way_in_refuses_alike(change, message):
    class FirstStage(Knapsack):
        def first_stage_model(self):
            return whole_model(change)

    for read in (
        lambda: lbmc.LinearProgram.from_pyomo(whole_model(change)),
        lambda: solve_model(whole_model(change), None, 0.0),
        lambda: FirstStage().variable_count,
    ):
        with pytest.raises(lbmc.InputError, match=message):
            read()


def test_a_scenario_model_rules_out_a_candidate_by_a_bound():
    problem = Buy(lambda m: m.x.setub(0))
    with pytest.raises(lbmc.InputError, match="infeasible"):
        lbmc.estimate_gap(problem, [1, 0, 0, 1], backend="mpisppy", scenarios=2, workers=1)
    model, variables = problem.scenario_model(6)
    variables[0].fix(1)
    assert solve_model(model, None, 0.0).cost == np.inf


def test_the_leading_columns_must_be_single_variables_listed_once():
    model = Knapsack(3).first_stage_model()
    for first in (model.take, [model.take], [model.take[0]] * 2):
        with pytest.raises(lbmc.InputError, match="`first`"):
            lbmc.LinearProgram.from_pyomo(model, first=first)
    with pytest.raises(lbmc.InputError, match="create_instance"):
        lbmc.LinearProgram.from_pyomo(pyo.AbstractModel())


def test_an_unchanged_first_stage_row_stays_out_of_the_scenario():
    for change in (lambda m: None, lambda m: m.price.set_value(5)):
        assert Buy(change).second_stage_program(6).row_names == ("need",)


def test_a_first_stage_in_arrays_may_have_a_second_in_pyomo():
    class Mixed(lbmc.LinearRecourseProblem):
        def first_stage_program(self):
            sides = {"row_lower": -np.inf, "row_upper": [np.inf, 1]}
            return lbmc.LinearProgram(
                cost=[8, 1], matrix=np.ones((2, 2)), **sides, lower=0, upper=1, integer=True
            )

        def second_stage(self, model, drops):
            if drops:
                model.rows.deactivate()
            return model.v[0]

    assert Mixed().second_stage_program(False).matrix.shape == (0, 2)
    with pytest.raises(lbmc.InputError, match=r"deactivates.* number 1"):
        Mixed().second_stage_program(True)
