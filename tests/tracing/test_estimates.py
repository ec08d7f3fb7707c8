"""What a traced problem gets through the public functions."""

import numpy as np
import pyomo.environ as pyo
import pytest

import lbmc
from lbmc.saa.estimate import explain
from lbmc.saa.sizing import Pilot, choose_size
from lbmc.tracing import methods
from lbmc.tracing.trace import Trace
from toys import opaque

TRACED = methods.TracedModel.name


class Packing(lbmc.TwoStageBinaryProblem):
    def __init__(self, size=24):
        rng = np.random.default_rng(3)
        self.weight, self.value = rng.uniform(2, 9, size), rng.uniform(2, 12, size)
        self.capacity = self.weight.sum() / 3

    def first_stage_model(self):
        model = pyo.ConcreteModel()
        model.x = x = pyo.Var(range(len(self.value)), domain=pyo.Binary)
        model.gain = pyo.Objective(expr=sum(self.value[j] * x[j] for j in x), sense=pyo.maximize)
        return model

    def sample(self, rng, count):
        return self.weight * rng.uniform(0.5, 1.5, (count, len(self.weight)))

    def recourse(self, x, scenarios):
        return -4 * np.maximum(scenarios @ x - self.capacity, 0)

    def greedy(self):
        order = np.argsort(-self.value / self.weight)
        return (self.weight[order].cumsum() < self.capacity)[order.argsort()].astype(int)


class Observed(Packing):
    def observed_scenarios(self):
        return Packing.sample(self, np.random.default_rng(0), 24)

    def sample(self, rng, count):
        return self.observed_scenarios()[rng.integers(24, size=count)]


class Opaque(Packing):
    def recourse(self, x, scenarios):
        return super().recourse(opaque(x), scenarios)


def bounds(problem, **options):
    options = {"batches": 2, "scenarios": 8} | options
    return [
        batch.bound for batch in lbmc.estimate_gap(problem, problem.greedy(), **options).batches
    ]


@pytest.mark.parametrize(
    "options",
    [{}, {"cvar": 0.75, "cvar_weight": 0.5}, {"reliability": 0.3, "recourse_limit": -5.0}],
    ids=["mean", "cvar", "reliability"],
)
def test_batches_are_bounded_as_by_enumeration(options, monkeypatch):
    enumerated = bounds(Packing(10), **options)
    monkeypatch.setattr(methods, "FEW_FOR_CUTS", 1)
    monkeypatch.setattr(methods, "FEW_FOR_INTEGERS", 1)
    assert explain(Packing(10), **options).names()["bound"] == TRACED
    assert bounds(Packing(10), **options) == pytest.approx(enumerated)


@pytest.mark.parametrize("options", [{"backend": "mpisppy"}, {"estimator": "mmw"}])
def test_mpisppy_gets_the_same_bounds_from_the_traced_models(options):
    assert bounds(Packing(), **options) == pytest.approx(bounds(Packing()))


def test_bagging_and_the_exact_method_use_the_trace():
    estimate = lbmc.estimate_gap(Observed(), estimator="bagging", resamples=4)
    assert estimate.strategy["bound"] == TRACED and estimate.gap is not None
    result = lbmc.solve(Observed(), method="exact", settings=lbmc.SearchSettings(meta_phases=1))
    assert result.strategy["bound"] == TRACED and result.sample_gap == pytest.approx(0, abs=1e-6)


def test_an_exported_model_follows_the_problem_as_it_changes():
    problem = Packing(6)
    module = lbmc.to_mpisppy(problem, scenarios := problem.sample(np.random.default_rng(0), 1))
    for problem.capacity in (5.0, 1000.0):
        model = module.scenario_creator("scenario0")
        for variable in model._mpisppy_node_list[0].nonant_vardata_list:
            variable.fix(1)
        pyo.SolverFactory("highs").solve(model)
        total = problem.value.sum() + problem.recourse(np.ones(6), scenarios)[0]
        assert pyo.value(model.objective) == pytest.approx(total)


def test_a_trace_does_not_outlive_its_call():
    problem, other = Packing(), Packing()
    bounds(problem)
    problem.capacity = other.capacity = 30.0
    assert bounds(problem) == bounds(other)


def test_check_and_explain_say_what_became_of_the_trace():
    def said(problem):
        (finding,) = (f for f in lbmc.check_problem(problem).findings if f.method == "tracing")
        return finding.message

    assert said(Packing(6)) == "recourse() was traced; its cost is convex"
    for text in (said(Opaque(6)), explain(Opaque(6)).summary()):
        assert "toys.py, line" in text and "x.tobytes()" in text and "np.where" in text
    with pytest.raises(lbmc.InputError, match="tobytes"):
        lbmc.to_mpisppy(Opaque())


@pytest.mark.parametrize("from_size", [1, 8])
def test_a_trace_that_the_oracle_contradicts_claims_nothing(from_size, monkeypatch):
    """From the first, or only once a batch is traced."""
    true = Trace.outcomes
    wrong = lambda trace, point: true(trace, point) + (len(trace.constant) >= from_size)  # noqa: E731
    monkeypatch.setattr(Trace, "outcomes", wrong)
    with pytest.warns(lbmc.InputWarning) as caught:
        estimate = lbmc.estimate_gap(Packing(), Packing().greedy(), batches=2, scenarios=8)
    assert estimate.gap is None and any("was dropped" in str(w.message) for w in caught)


def test_a_time_limit_sizes_the_batches_and_a_checkpoint_keeps_the_size(tmp_path):
    problem, options = Packing(4), {"batches": 2, "checkpoint": tmp_path / "run"}
    sized = lbmc.estimate_gap(problem, problem.greedy(), time_limit=600, **options)
    resumed = lbmc.estimate_gap(problem, problem.greedy(), **options)
    assert sized.scenarios > 200
    assert (resumed.scenarios, resumed.batches) == (sized.scenarios, sized.batches)
    assert (
        lbmc.estimate_gap(problem, problem.greedy(), time_limit=600, scenarios=200).scenarios == 200
    )


@pytest.mark.parametrize(
    ("gaps", "size"),
    [
        ({200: 0.02, 800: 0.01, 3200: 0.05}, 1600),
        ({200: 0.3, 800: np.inf, 50: 0.1, 12: 0.2}, 100),
        ({200: np.inf, 50: np.inf, 12: 0.2}, 12),
        ({200: np.inf, 50: np.inf, 12: np.inf}, 200),
    ],
)
def test_pilots_lead_to_the_size_with_the_least_gap(gaps, size):
    assert choose_size(200, lambda tried: Pilot(gaps[tried])) == size


class Covering(Opaque):
    returns_diminish = True

    def recourse(self, x, scenarios):
        load = scenarios @ opaque(x)
        return (30 * np.sqrt(load) if self.returns_diminish else load**2) - 12 * x.sum()

    def has_diminishing_returns(self):
        return True


@pytest.mark.parametrize("options", [{}, {"cvar": 0.75}], ids=["mean", "cvar"])
def test_diminishing_returns_bound_a_batch_as_enumeration_does(options, monkeypatch):
    enumerated = bounds(Covering(7), **options)
    monkeypatch.setattr(methods, "FEW_FOR_INTEGERS", 1)
    assert explain(Covering(7)).names()["bound"] == methods.SubmodularCuts.name
    found = bounds(Covering(7), **options)
    assert (np.array(found) >= np.array(enumerated) - 1e-6).all()
    assert found == pytest.approx(enumerated, rel=0.02)


def test_a_false_declaration_is_caught():
    assert lbmc.check_problem(Covering(7))
    problem = Covering()
    problem.returns_diminish = False
    (failure,) = lbmc.check_problem(problem, raise_on_failure=False, seconds_per_check=1).failures
    assert failure.method == "has_diminishing_returns"
    with pytest.raises(lbmc.PluginError, match="has_diminishing_returns"):
        bounds(problem)
