"""Risk, mixed first stages and free variables in any units, against SciPy in plain ones."""

import importlib
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import diags_array, vstack

import lbmc
from commands import EXAMPLES
from lbmc.linear import methods

WAYS = ("exact", "exact, cuts first", "search", "local-branching")


class Restated(lbmc.LinearRecourseProblem):
    """A `Supply` in other units of money and of goods. If mixed, its last variable is free."""

    def __init__(self, plain, money, goods):
        self.plain, self.money, self.goods = plain, money, goods

    def first_stage_program(self):
        program = self.plain.first_stage_program()
        return self._restated(
            replace(
                program,
                matrix=vstack([program.matrix, [[0, 0, 0, 1]]], format="csr"),
                row_lower=np.append(program.row_lower, 0),
                row_upper=np.append(program.row_upper, math.inf),
            )
        )

    def second_stage_program(self, scenario):
        return self._restated(self.plain.second_stage_program(scenario))

    def scenarios(self):
        return self.plain.scenarios()

    def _restated(self, program):
        units, lower = np.where(program.integer, 1.0, self.goods), program.lower.copy()
        lower[3] = -math.inf if self.plain.mixed else 0.0
        return replace(
            program,
            cost=self.money * program.cost / units,
            offset=self.money * program.offset,
            matrix=self.goods * program.matrix @ diags_array(1 / units),
            row_lower=self.goods * program.row_lower,
            row_upper=self.goods * program.row_upper,
            lower=lower * units,
            upper=program.upper * units,
        )


@pytest.fixture
def oracles(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES / "benchmarks")
    return importlib.import_module("risk_problems")


def fault(oracles, seed, way):
    rng = np.random.default_rng([seed, 2])
    plain = oracles.Supply(seed, mixed=seed % 4 > 0)
    options = oracles.random_options(rng, plain.sign) if seed % 5 else {}
    money, goods = 10.0 ** rng.integers(-3, 9), 10.0 ** rng.choice([-2, 0, 0, 3])
    truth = plain.true_optimum(options)
    if "recourse_limit" in options:
        options["recourse_limit"] *= money
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(methods, "SMALL_ENTRIES", 1 if "cuts" in way else methods.SMALL_ENTRIES)
        problem, method = Restated(plain, money, goods), way.split(",")[0]
        result = lbmc.solve(problem, method=method, workers=1, **options)
    if truth == math.inf:
        is_right = result.status in ("infeasible", "unknown")[: 1 if method == "exact" else 2]
    else:
        is_right = result.status in ("optimal", "feasible")[: 1 if method == "exact" else 2]
        cost = plain.sign * (result.objective or 0.0) / money
        is_right &= math.isclose(cost, truth, rel_tol=1e-5, abs_tol=1e-5)
    return (
        None
        if is_right
        else (seed, way, money, goods, options, truth, result.status, result.objective)
    )


@pytest.mark.parametrize("way", WAYS)
def test_every_method_finds_the_optimum_in_any_units(oracles, way):
    first = 10 * WAYS.index(way)
    assert not [found for seed in range(first, first + 10) if (found := fault(oracles, seed, way))]
