"""Recourses with state, classes, other libraries, no source, or quantities."""

import itertools
import linecache
import re

import numba
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
import scipy.stats

import lbmc
from lbmc.model.costs import Costs
from lbmc.model.subproblem import Subproblem
from lbmc.search.mip_descent import descend_by_mips
from lbmc.tracing import solver
from lbmc.tracing.tracer import Tracer
from tracing.idioms import D, W, Written

CALLS = []
RNG = np.random.default_rng(0)
COMPILED = numba.njit(lambda x: x.sum())


class Stateful(Written):
    def __init__(self):
        super().__init__(lambda x, s: s @ x)
        self.count, self.seen, self.buffer, self.__rate = 0, {}, np.zeros(6), 2.0

    def recourse(self, x, scenarios):
        self.count += 1
        self.seen["last"], self.last = x, x.copy()
        CALLS.append(x)
        self.buffer[:] = x
        return self.__rate * super().recourse(self.buffer, scenarios) + self._spare()

    def _spare(self):
        return np.maximum(3 - self.last.sum(), 0)


def test_a_trace_leaves_nothing_behind():
    CALLS.clear()
    problem = Stateful()
    Tracer(problem).probe()
    assert (problem.count, problem.seen, CALLS, hasattr(problem, "last")) == (0, {}, [], False)
    assert not problem.buffer.any()
    assert Tracer(problem).obstacle() is None


def draws(x, s):
    return s @ x + RNG.normal(size=len(s))


def _noise():
    return RNG.random()


def draws_in_secret(x, s):
    return s @ x + _noise()


def is_compiled(x, s):
    return s[:, 0] * COMPILED(x)


def uses_a_library(x, s):
    return scipy.stats.norm.cdf(s @ x)


def loops_on(x, s):
    left = x.sum()
    while left > 0:
        left = left - 1
    return s[:, 0] * left


def takes_the_first(x, s):
    return s[:, np.flatnonzero(x)[0]]


def catches(x, s):
    try:
        return s[:, x == 1].min(axis=1)
    except ValueError:
        return np.zeros(len(s))


def overflows(x, s):
    return s[:, 0] * (x.astype(np.int8) * 100 + 100).sum()


def divides(x, s):
    return np.minimum(s[:, 0] / (s @ x), 5)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (draws, "RNG.normal.*sample()"),
        (draws_in_secret, "different values"),
        (is_compiled, r"COMPILED\(x\).*numba"),
        (uses_a_library, "norm.cdf.*scipy"),
        (loops_on, "while left.*`for` loop"),
        (takes_the_first, r"flatnonzero\(x\)\[0\].*np.where"),
        (catches, "`try`"),
        (overflows, "int8"),
        (divides, "divisor.*np.maximum"),
    ],
)
def test_what_stops_a_trace_is_named_with_a_remedy(function, words):
    assert re.search(words, Tracer(Written(function)).obstacle())


TEXT = """
def recourse(x, s):
    x = np.asarray(x, dtype=float)
    total = np.zeros(len(s))
    total += s[:, :4] @ D[np.flatnonzero(x)].min(axis=0, initial=9)
    return total + np.array([max(row.dot(x) - 4, 0) for row in s])
"""


@pytest.mark.parametrize("on_file", ["", TEXT.replace("- 4", "- 3")], ids=["none", "changed"])
def test_without_its_source_a_function_is_traced_by_its_arrays(on_file, monkeypatch):
    file, names = "<typed in>", {"np": np, "D": D}
    monkeypatch.setitem(linecache.cache, file, (0, None, on_file.splitlines(True), file))
    exec(compile(TEXT, file, "exec"), names)
    assert Tracer(Written(names["recourse"])).obstacle() is None


def test_a_class_without_source_keeps_its_attributes():
    names = {"Written": Written, "np": np}
    exec(
        "class Typed(Written):\n"
        "    def recourse(self, x, s):\n"
        "        self.log.append(x)\n"
        "        return s[:, :4] @ self.table[x > 0].sum(axis=0)\n",
        names,
    )
    problem = names["Typed"](None)
    problem.table, problem.log = D, []
    assert Tracer(problem).probe().is_convex
    assert problem.table is D and problem.log == []


class Framed(Written):
    def sample(self, rng, count):
        return pd.DataFrame(super().sample(rng, count), columns=list("abcdef"))

    def recourse(self, x, scenarios):
        over = np.maximum(scenarios @ x - scenarios["a"], 0)
        return over + scenarios.to_numpy() @ x + pd.Series(W)[x == 1].sum() + scenarios.dot(x)


def test_data_frames_are_traced_and_exported():
    assert Tracer(Framed(None)).obstacle() is None
    assert lbmc.to_mpisppy(Framed(None)).scenario_creator("scenario0").nvariables() > 6


class Staffing(lbmc.TwoStageBinaryProblem):
    def __init__(self, domain=pyo.Integers):
        self.domain = domain

    def first_stage_model(self):
        model = pyo.ConcreteModel()
        model.agents = pyo.Var(range(2), domain=self.domain, bounds=(0, 6))
        model.wages = pyo.Objective(expr=3 * model.agents[0] + 4 * model.agents[1])
        return model

    def sample(self, rng, count):
        return rng.poisson(9, (count, 3))

    def recourse(self, x, scenarios):
        queue, waited = np.zeros((2, len(scenarios)))
        for calls, agents in zip(scenarios.T, [x[0], x.sum(), x[1]], strict=True):
            queue = np.maximum(0.75 * queue + calls - 2 * agents, 0)
            waited += queue
        return waited + 5 * (queue > 2)


@pytest.mark.parametrize("domain", [pyo.Integers, pyo.Reals])
def test_quantities_are_solved_as_on_a_grid(domain):
    costs = Costs(problem := Staffing(domain))
    scenarios = problem.sample(np.random.default_rng(0), 4)
    grid = np.arange(0, 6.1, 1 if domain is pyo.Integers else 0.125)
    least = min(costs.total(np.array(x), scenarios) for x in itertools.product(grid, repeat=2))
    outcome = solver.solve_traced(costs, Tracer(problem), Subproblem(scenarios=scenarios))
    assert least - (domain is pyo.Reals) * 0.3 - 1e-6 <= outcome.bound <= least + 1e-6


def test_a_descent_by_mips_takes_a_step_that_no_flip_can():
    """All six or none."""
    problem = Written(lambda x, s: -(s @ x), lambda x: [x[j] == x[0] for j in range(1, 6)])
    assert descend_by_mips(Costs(problem), (), np.random.default_rng(0), 600) == tuple(range(6))
