"""Each broken plug-in differs from a sound one in one method, which the checker must name."""

import json
import threading
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import lbmc
from lbmc import capabilities
from lbmc.check import checker
from saa_problems import ModelledKnapsack, routing
from toys import Knapsack, feasible_decisions


def ones(x):
    return tuple(np.flatnonzero(x).tolist())


class Sound(ModelledKnapsack):
    """Has every capability. Items 0 and 1 exclude each other, by a lazy constraint."""

    def __init__(self, maximize=False):
        super().__init__(4, maximize=maximize)

    def has_diminishing_returns(self):
        return False

    def violation(self, x):
        return "items 0 and 1 clash" if x[0] + x[1] > 1 else super().violation(x)

    def lazy_constraints(self, point):
        return [lbmc.Constraint([0, 1], [1, 1], upper=1)]

    def scenario_model(self, scenario):
        model, take = super().scenario_model(scenario)
        model.clash = pyo.Constraint(expr=take[0] + take[1] <= 1)
        return model, take

    def relaxed_recourse(self, x, scenarios):
        return self.recourse(x, self._batch(scenarios).mean(axis=0))

    def optimality_cuts(self, point, scenarios):
        slope = self.sign * 5 * self._batch(scenarios).mean(axis=0)
        return [lbmc.Cut(range(4), slope, -self.sign * 5 * self.capacity)]

    def observed_scenarios(self):
        return self.every_scenario()

    def twins(self, x):
        return []

    def changes_from(self, plan):
        return plan == 0

    def solve_exactly(self, subproblem):
        region = self._region(subproblem.outside, subproblem.within)
        if not region:
            return lbmc.Outcome(complete=True)
        best = min(region, key=lambda x: self.sign * self._value(x, subproblem.scenarios))
        value = self._value(best, subproblem.scenarios)
        return lbmc.Outcome(decision=best, objective=value, bound=value, complete=True)

    solve_neighbourhood = solve_exactly

    def solve_restricted(self, subproblem):
        return lbmc.Outcome()

    def prepare_exact_solver(self):
        pass

    def proves_quickly(self):
        return True

    def solver_methods(self, capability, *, sampled):
        return [("a guess", "it is too rough"), ("a list of all", None)]

    def find_start(self, outside, rng, budget):
        return next(iter(self._region(outside)), None)

    def improve(self, x, scenarios, rng, budget):
        return x

    def improve_reliably(self, x, scenarios, rng, budget, **wanted):
        return x

    def reliability_details(self, rng, **wanted):
        return []

    def baseline(self, x, start, rng):
        return start

    def propose_move(self, x, rng):
        return rng.permutation(self._region(()))[0]

    def batch_recourse(self, decisions, scenarios):
        return [self.recourse(x, scenarios) for x in decisions]

    def fingerprint(self):
        return str(self.weights)

    def solution_suffixes(self):
        return [".txt"]

    def format_solution(self, x, objective, suffix):
        return " ".join(self.to_solution(x)["selected"])

    def read_solution(self, path):
        return {"selected": path.read_text().split()}

    def admitting(self, solution):
        return self, []

    def draw(self, x, axes):
        axes.bar(range(4), x)

    @classmethod
    def generate(cls, *, seed):
        return str(seed)

    def _batch(self, scenarios):
        return self.every_scenario() if scenarios is None else scenarios

    def _value(self, x, scenarios):
        return self.first_stage_cost(x) + self.recourse(x, self._batch(scenarios)).mean()

    def _region(self, outside, within=None):
        def near(x, around):
            return len(set(ones(x)) ^ set(around.centre)) <= around.radius

        return [
            x
            for x in feasible_decisions(self)
            if (within is None or near(x, within)) and not any(near(x, n) for n in outside)
        ]


def continuous_model(self):
    model = Sound.first_stage_model(self)
    model.slack = pyo.Var()
    return model


def scaling_in_place(self, x, scenarios):
    values = Sound.recourse(self, x, scenarios)
    scenarios *= 2
    return values


def swapped_model(self, scenario):
    model, take = Sound.scenario_model(self, scenario)
    return model, take[::-1]


def altered(**changes):
    return lambda self, subproblem: replace(Sound.solve_exactly(self, subproblem), **changes)


def staying(self, subproblem):
    x = subproblem.start if subproblem.start is not None else np.zeros(4, dtype=int)
    return lbmc.Outcome(decision=x, objective=self._value(x, subproblem.scenarios), complete=True)


unseeded = np.random.default_rng(0)
BROKEN = [
    ("propose_move", lambda self, x, rng: np.ones(4, int), "infeasible"),
    ("propose_move", lambda self, x, rng: x[:2], "no decision"),
    ("propose_move", lambda self, x, rng: np.random.permutation([1, 0, 0, 0]), "two results"),
    (
        "batch_recourse",
        lambda self, xs, s: np.transpose([self.recourse(x, s) for x in xs]),
        "shape",
    ),
    ("batch_recourse", lambda self, xs, s: [self.recourse(xs[0], s) for _ in xs], "disagrees"),
    ("proves_quickly", lambda self: True, "nothing to prove with"),
    ("first_stage_model", continuous_model, "needs a lower and an upper bound"),
    ("first_stage_model", lambda self: None, "ConcreteModel"),
    ("variable_count", 5, "the model says 4"),
    ("first_stage_cost", lambda self, x: 1.0, "the model's objective"),
    ("prepare", lambda self: 1 / 0, "ZeroDivisionError"),
    ("sample", lambda self, rng, n: Sound.sample(self, unseeded, n), "the same generator"),
    ("sample", lambda self, _, n: Sound.sample(self, np.random.default_rng(0), n), "different gen"),
    ("sample", lambda self, rng, n: Sound.sample(self, rng, 3), "scenarios asked for"),
    ("sample", lambda self, rng, n: np.tile(rng.random(4), (n, 1)), "repeats one scenario"),
    ("sample", lambda self, rng, n: set(rng.random(n)), "indexed and sliced"),
    ("recourse", lambda self, x, s: 0.0, "one value a scenario"),
    ("recourse", lambda self, x, s: np.full(len(s), np.nan), "NaN"),
    ("recourse", lambda self, x, s: np.full(len(s), np.inf), "infinite for every"),
    ("recourse", lambda self, x, s: unseeded.random(len(s)), "two results"),
    ("recourse", lambda self, x, s: s @ x / len(s), "depends on the batch"),
    ("recourse", lambda self, x, s: s["weights"], "IndexError"),
    ("recourse", lambda self, x: 0, "TypeError"),
    ("recourse", scaling_in_place, "changes its arguments"),
    ("distance", lambda self: 3, "returned int"),
    ("distance", lambda self: lbmc.Distance(ignored=(9,)), "does not exist"),
    ("distance", lambda self: lbmc.Distance(minimum=2), "are 1 apart"),
    ("to_solution", lambda self, x: {"selected": object()}, "JSON"),
    ("to_decision", lambda self, solution: np.zeros(4), "back from its solution"),
    ("details", lambda self, x, start, rng: ["text"], "other than details"),
    ("search_defaults", lambda self: {"kappa": -1}, "kappa"),
    ("recourse_bounds", lambda self, s: 0.0, "never calls"),
    ("recourse_bound", lambda self, s: self.sign * 0.5, "no better than"),
    ("recourse_bound", lambda self, s: self.sign * (s is None), "scenarios=None"),
    ("relaxed_recourse", lambda self, x, s: self.sign * 100, "no better than"),
    ("expected_recourse", lambda self, x: 1.2 * Sound.expected_recourse(self, x), "averages"),
    ("mean_scenario", lambda self: self.weights, "no batch of one"),
    ("mean_scenario", lambda self: 1.3 * self.weights[None], "not the mean"),
    ("uniform_count", lambda self: 0, "returned 0"),
    ("scenarios_from_uniforms", lambda self, u: self.weights * (0.5 + u), "not distributed"),
    ("lazy_constraints", lambda self, point: [], "lets the decision"),
    (
        "lazy_constraints",
        lambda self, p: [(0, 1)] if p.sum() % 1 else Sound.lazy_constraints(self, p),
        "yielded tuple",
    ),
    (
        "lazy_constraints",
        lambda self, p: [lbmc.Constraint([0, 1], [1, 1], upper=1 - (0 < p[0] < 1))],
        "cuts off",
    ),
    ("optimality_cuts", lambda self, p, s: [lbmc.Cut([2], [self.sign * 99], 0)], "no better than"),
    ("optimality_cuts", lambda self, p, s: [lbmc.Cut([7], [1], 0)], "malformed"),
    ("optimality_cuts", lambda self, p, s: [lbmc.Constraint([2], [1], upper=0)], "cuts off"),
    ("scenario_model", swapped_model, "values the decision"),
    ("scenario_model", ModelledKnapsack.scenario_model, "admits"),
    ("scenario_model", lambda self, s: Sound.scenario_model(self, s)[0], "not a model and"),
    ("twins", lambda self, x: [x], "is itself"),
    ("solve_exactly", altered(objective=1.0), "reports the objective"),
    ("solve_exactly", lambda self, sub: altered(bound=self.sign * 99)(self, sub), "the bound"),
    ("solve_exactly", altered(decision=np.ones(4, dtype=int)), "infeasible"),
    ("solve_exactly", staying, "complete"),
    ("solve_neighbourhood", staying, "not in the region"),
    ("find_start", lambda self, *_: np.zeros(4, dtype=int), "one of `outside`"),
    ("find_start", lambda self, out, *_: unseeded.permutation(self._region(out))[0], "two results"),
    ("improve", lambda self, x, *_: 0 * x, "took the decision"),
    ("improve", lambda self, x, *_: None, "no decision"),
    ("improve_reliably", lambda self, *_, **__: None, "no decision"),
    ("baseline", lambda self, *_: None, "no decision"),
    ("fingerprint", lambda self: str(id(self)), "differs for a copy"),
    ("read_solution", lambda self, path: {"selected": ["take[0]", "take[1]"]}, "back from"),
    ("draw", lambda self, x, axes: axes.nonesuch(), "AttributeError"),
    ("generate", classmethod(lambda cls, *, seed: str(unseeded.random())), "two for one seed"),
]


def check(problem):
    return lbmc.check_problem(problem, seconds_per_check=1000, raise_on_failure=False)


@pytest.mark.parametrize("maximize", [False, True])
def test_a_sound_plugin_passes_every_check(maximize):
    report = check(Sound(maximize))
    assert {finding.status for finding in report.findings} == {"passed"}, report
    assert (report.exhaustive, report.decisions) == (True, 10)
    assert json.loads(json.dumps(report.to_dict()))["passed"] is True


def test_every_capability_has_a_check():
    declared = {p for p in vars(capabilities).values() if getattr(p, "_is_runtime_protocol", False)}
    checked = {check.capability for check in checker._CHECKS + checker._CHECKS_ON_SCENARIOS}
    assert checked - {None} | {capabilities.ExactPreparation} == declared  # it runs before any
    assert all(map(Sound().offers, declared))


@pytest.mark.parametrize(
    ("place", "method", "body", "message"),
    [pytest.param(place, *case, id=f"{case[0]}: {case[2]}") for place, case in enumerate(BROKEN)],
)
def test_a_broken_method_is_named_with_a_mend(place, method, body, message):
    # Only the capability in question is offered, which keeps the test quick.
    def offers(self, capability):
        wanted = method in vars(capability) or capability is capabilities.LazyConstraints
        return wanted or (capability is capabilities.ExpectedRecourse and "None" in message)

    base = Knapsack if method == "recourse_bounds" else Sound
    problem = type(
        "Broken", (base,), {method: body} | ({"offers": offers} if base is Sound else {})
    )
    report = check(problem(maximize=bool(place % 2)))
    assert not report
    assert report.failures[0].method == method, report
    assert message in report.failures[0].message, report
    assert report.failures[0].mend


def test_a_heuristic_that_the_clock_stopped_may_vary():
    class Hurried(Knapsack):
        def find_start(self, outside, rng, budget):
            budget.remaining = lambda: 1e-3
            return None if outside else unseeded.permutation(feasible_decisions(self))[0]

    assert check(Hurried(5)).passed


def test_half_a_capability_is_named():
    problem = type("Half", (Knapsack,), {"uniform_count": lambda self: 3})(3)
    assert "add scenarios_from_uniforms()" in check(problem).summary()


def test_a_problem_that_cannot_be_pickled_is_named():
    problem = Knapsack(3)
    problem.lock = threading.Lock()
    assert [finding.method for finding in check(problem).failures] == ["pickling"]


def test_the_bare_call_fails_a_test_and_shows_why():
    problem = type("Broken", (Knapsack,), {"recourse_bound": lambda self, s: 1.0})(3)
    with pytest.raises(AssertionError, match=r"recourse_bound: claims .* Mend: weaken"):
        lbmc.check_problem(problem)


def test_a_bad_bound_is_found_among_too_many_decisions_to_list():
    assert not check(Knapsack(40)).failures
    report = check(type("Broken", (Knapsack,), {"recourse_bound": lambda self, s: 1.0})(40))
    assert not report.exhaustive
    assert [finding.method for finding in report.failures] == ["recourse_bound"]


def test_a_rare_event_raises_no_false_alarm():
    class Rare(Knapsack):
        def sample(self, rng, count):
            return (rng.random((count, 1)) < 1e-4).astype(float)

        def recourse(self, x, scenarios):
            return 50 * scenarios[:, 0]

        def expected_recourse(self, x):
            return 50e-4

        def mean_scenario(self):
            return np.array([[1e-4]])

    for seed in range(3):
        assert lbmc.check_problem(Rare(3), seed=seed).passed


def test_the_routing_plugin_passes():
    assert lbmc.check_problem(routing(6), seconds_per_check=2).exhaustive


def test_a_large_routing_instance_is_checked_without_its_model(monkeypatch):
    problem = routing(120)
    monkeypatch.setattr(type(problem), "first_stage_model", None)
    assert lbmc.check_problem(problem, seconds_per_check=1).decisions > 0
