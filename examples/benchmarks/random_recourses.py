"""Small random problems whose recourse is random source code, to check traces by enumeration."""

import itertools
import linecache
from typing import Any

import numpy as np
import pyomo.environ as pyo

import lbmc

SIZE = 5

# In each, X is an array with a row for each scenario and a column for each variable, V has one
# value for each scenario, F is a flag for each scenario, and C is a number.
PATTERNS = {
    "X": [
        *("(s * x)", "(s - C * x)", "(s * (1 - x))", "np.where(x > 0.5, s, C)", "((s * x) @ Q)"),
        *("(X + X)", "(C * X)", "np.maximum(X, C)", "np.minimum(X, X)", "np.abs(X - C)", "(X * x)"),
        *("np.cumsum(X, axis=1)", "X[:, ::-1]", "np.clip(X, -1, 2)", "(X - V[:, None])"),
        *("np.where(X > C, X, 0)", "np.einsum('si,ij->sj', X, Q)", "np.roll(X, 1, axis=1)"),
    ],
    "V": [
        *("(s @ x)", "s.dot(w * x)", "(s[:, 0] * x[0] * x[1])", "(s[:, 1] * (x @ Q @ x))"),
        *("s[:, on].sum(axis=1)", "s[:, on].max(axis=1, initial=C)"),
        *("s[:, x == 0].min(axis=1, initial=4)", "np.where(x, s, np.inf).min(axis=1).clip(max=3)"),
        *("X.sum(axis=1)", "X.mean(axis=1)", "X.max(axis=1)", "X.min(axis=1)", "(X @ w)"),
        *("X[:, on].sum(axis=1)", "X[:, on].min(axis=1, initial=C)", "(V + V)", "(V - V)"),
        *("np.maximum(V - C, 0)", "np.maximum(V, V)", "np.minimum(V, C)", "np.minimum(V, V)"),
        *("np.abs(V - C)", "np.clip(V, -1, 3)", "np.where(F, V, V)", "(C * F)", "(F * V)"),
        *("(C * V)", "(V * x[2])", "queue(X, C)", "(V if x[3] else V)", "np.ceil(V / 2)"),
        *(
            "np.floor(V)",
            "(V ** 2 / 4)",
            "np.sqrt(np.abs(V))",
            "(V * V / 4)",
            "(V / (1 + x.sum()))",
        ),
        *("np.exp(-np.abs(V) / 4)", "w[X.argmax(axis=1)]", "sum((X[:, j] for j in on), V)"),
    ],
    "F": [
        *("(s @ x > C)", "(s[:, on] > 1).any(axis=1)", "(s[:, on] < 2).all(axis=1)"),
        *(
            "((s > 1) @ x == 0)",
            "(V > C)",
            "(V <= V)",
            "(V >= C)",
            "(V == C)",
            "(F & F)",
            "(F | F)",
        ),
        *("(~F)", "(X > C).any(axis=1)", "(X < C).all(axis=1)"),
    ],
}

SOURCE = """
def queue(arrivals, served):
    waiting = np.zeros(len(arrivals))
    for t in range(3):
        waiting += arrivals[:, t]
        waiting -= np.minimum(waiting, served)
    return waiting

def recourse(x, s):
    on = np.flatnonzero(x)
    shared = {shared}
    return {result}
"""


class RandomRecourse(lbmc.TwoStageBinaryProblem):
    """Half have data on a grid, so that ties are common. A third are profits."""

    def __init__(self, seed: int) -> None:
        self._rng = rng = np.random.default_rng(seed)
        self._grid = rng.choice([0.0, 0.0, 1.0, 0.1])
        self.prices, self.is_profit = rng.normal(0, 2, SIZE), rng.random() < 1 / 3
        self.rows = rng.choice(["none", "at most", "exactly", "gated"])
        result = f"{self._text('V', 3)} + {self._text('C', 0)}"
        result += f" * np.maximum(shared, {self._text('V', 1)})"
        if rng.random() < 0.1:
            result = f"np.where(({self._text('F', 1)}) & (s[:, 0] > 2), np.inf, {result})"
        self.source = SOURCE.format(shared=self._text("V", 2), result=result + " - shared / 2")
        names: dict[str, Any] = {
            "np": np,
            "w": self._data(SIZE) - 1,
            "Q": self._data(SIZE, SIZE) - 1.5,
        }
        file = f"<random recourse {seed}>"
        linecache.cache[file] = (len(self.source), None, self.source.splitlines(True), file)
        exec(compile(self.source, file, "exec"), names)
        self._recourse = names["recourse"]

    def first_stage_model(self) -> pyo.ConcreteModel:
        model = pyo.ConcreteModel()
        model.x = x = pyo.Var(range(SIZE), domain=pyo.Binary)
        sense = pyo.maximize if self.is_profit else pyo.minimize
        model.cost = pyo.Objective(expr=sum(self.prices[j] * x[j] for j in x), sense=sense)
        rows = {
            "at most": [sum(x.values()) <= 3],
            "exactly": [sum(x.values()) == 2],
            "gated": [x[j] <= x[0] for j in range(1, SIZE)],
        }
        model.rows = pyo.ConstraintList()
        for row in rows.get(self.rows, []):
            model.rows.add(row)
        return model

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return self._on_grid(rng.uniform(0, 3, (count, SIZE)))

    def recourse(self, x: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
        return self._recourse(x, scenarios)

    def decisions(self) -> list[np.ndarray]:
        points = map(np.array, itertools.product((0, 1), repeat=SIZE))
        return [x for x in points if self.violation(x) is None]

    def _on_grid(self, values: np.ndarray) -> np.ndarray:
        return np.rint(values / self._grid) * self._grid if self._grid else values

    def _data(self, *shape: int) -> np.ndarray:
        return self._on_grid(self._rng.uniform(0, 3, shape))

    def _text(self, kind: str, depth: int) -> str:
        if kind == "C":
            return repr(round(float(self._data(1)[0] * 2 - 2), 3))
        fits = [p for p in PATTERNS[kind] if depth or not set(p) & set("XVF")]
        pattern = fits[self._rng.integers(len(fits))]
        return "".join(self._text(c, depth - 1) if c in "XVFC" else c for c in pattern)
