"""Problems with only the four parts and too many variables to enumerate in a search.

Recourse is a random quadratic plus noise of mean zero, so `true_cost` and the optimum are known.
"""

import itertools

import numpy as np
import pyomo.environ as pyo

import lbmc
from lbmc.solvers.enumeration import list_decisions
from toys import opaque


class Rugged(lbmc.TwoStageBinaryProblem):
    """`rows` are (coefficients, lower, upper)."""

    def __init__(self, size, rows=(), seed=0, noise=0.3):
        rng = np.random.default_rng(seed)
        self.size, self.rows, self.noise = size, list(rows), noise
        self.price = rng.normal(size=size)
        self.pairs = np.triu(rng.normal(size=(size, size)), 1)

    def first_stage_model(self):
        model = pyo.ConcreteModel()
        model.x = x = pyo.Var(range(self.size), domain=pyo.Binary)
        model.rows = pyo.ConstraintList()
        for values, low, high in self.rows:
            model.rows.add((low, sum(float(v) * x[j] for j, v in enumerate(values) if v), high))
        model.cost = pyo.Objective(expr=sum(self.price[j] * x[j] for j in x))
        return model

    def sample(self, rng, count):
        return rng.normal(scale=self.noise, size=(count, self.size))

    def recourse(self, x, scenarios):
        return x @ self.pairs @ x + scenarios @ opaque(x)

    def true_cost(self, x):
        return self.price @ x + x @ self.pairs @ x

    def optimum(self):
        points = np.vstack(list(list_decisions(self, lbmc.Subproblem(scenarios=None), 10**6)))
        lazy = getattr(self, "lazy_constraints", lambda _: [])
        return min(self.true_cost(x) for x in points.astype(float) if not lazy(x))


def exactly(count, size):
    return [(np.ones(size), count, count)]


def permutation(size):
    eye, ones = np.eye(size), np.ones(size)
    return [(np.kron(*pair), 1, 1) for row in eye for pair in ((row, ones), (ones, row))]


def tight_assignment(jobs, agents):
    hours = np.random.default_rng(1).integers(3, 12, (jobs, agents))
    loads = (hours * np.eye(agents)[np.arange(jobs) % agents]).sum(axis=0)
    once = [(np.kron(row, np.ones(agents)), 1, 1) for row in np.eye(jobs)]
    return once + [((hours * a).ravel(), None, a @ loads) for a in np.eye(agents)]


def prerequisites(size):
    eye = np.eye(size)
    needs = [(eye[later] - eye[(later - 1) // 2], None, 0) for later in range(1, size)]
    return [*needs, (np.arange(size) % 3 + 1, None, size)]


def equal_sums(size):
    """Two subset sums at once: few decisions are feasible, and they lie far apart."""
    values = np.random.default_rng(2).integers(1, 30, (2, size))
    return [(row, row[::2].sum(), row[::2].sum()) for row in values]


class Tour(Rugged):
    """Edges of a complete graph. Lazy constraints forbid subtours, as the oracle expects."""

    def __init__(self, nodes=7):
        self.edges = np.array(list(itertools.combinations(range(nodes), 2)))
        degrees = [((self.edges == node).any(axis=1), 2, 2) for node in range(nodes)]
        super().__init__(len(self.edges), degrees)
        self.nodes = nodes

    def lazy_constraints(self, point):
        reached, used = {0}, self.edges[point > 0.5].tolist()
        for _ in range(self.nodes):
            reached |= {node for edge in used if reached & set(edge) for node in edge}
        if len(reached) == self.nodes:
            return []
        leaving = np.flatnonzero(np.isin(self.edges, list(reached)).sum(axis=1) == 1)
        return [lbmc.Constraint(leaving, np.ones(len(leaving)), lower=2)]

    def recourse(self, x, scenarios):
        assert not self.lazy_constraints(x)
        return super().recourse(x, scenarios)


KINDS = {
    "free": lambda: Rugged(14),
    "exactly": lambda: Rugged(18, exactly(6, 18)),
    "permutation": lambda: Rugged(36, permutation(6)),
    "tight": lambda: Rugged(27, tight_assignment(9, 3)),
    "prerequisites": lambda: Rugged(20, prerequisites(20)),
    "equal sums": lambda: Rugged(18, equal_sums(18)),
    "tour": Tour,
}
