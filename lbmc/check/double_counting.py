"""Looks for a second stage that returns the total cost, so that the first stage counts twice.

Any function is the total of some other, so this can only be evidence. A problem that does pay its
first-stage cost again in every scenario can say so in the first stage, and loses nothing.
"""

import itertools
from collections import Counter

import numpy as np

from lbmc.base.arrays import Floats
from lbmc.check.bench import Bench, Failure
from lbmc.linear.problem import LinearRecourseProblem
from lbmc.linear.program import LinearProgram
from lbmc.model.problem import first_stage_of

_MOST_DECISIONS = 128
_MOST_SCENARIOS = 50
_LEAST_STEPS = 3
_DIGITS = 8
_MEND = (
    "return the second stage's own cost, as lbmc adds the first stage's; if that is truly paid "
    "twice, double it in the first stage"
)


def check_cost_counted_once(bench: Bench) -> None:
    problem = bench.problem
    method = "recourse"
    if isinstance(problem, LinearRecourseProblem) and not problem._overrides("recourse"):
        in_arrays = problem._overrides("second_stage_program")
        method = "second_stage_program" if in_arrays else "second_stage"
        if _repeats_the_prices(bench):
            message = "charges every first-stage variable its first-stage cost again"
            raise Failure(f"{message}, so it seems to return the total cost", _MEND, method)
    if _follows_the_first_stage(bench):
        message = "moves one for one with the first-stage cost"
        raise Failure(f"{message}, so it seems to return the total cost", _MEND, method)


def _repeats_the_prices(bench: Bench) -> bool:
    """Whether each scenario's objective has the first stage's coefficients."""
    problem, stage = bench.problem, first_stage_of(bench.problem)
    listed = itertools.islice(problem.scenarios() or (), _MOST_SCENARIOS)
    scenarios = [scenario for probability, scenario in listed if probability] or bench.sample
    size, is_priced = len(stage.cost), False
    for index in bench.some(range(len(scenarios))):
        program = scenarios[index]
        if not isinstance(program, LinearProgram):
            program = problem.second_stage_program(program)
        free = (program.lower[:size] < program.upper[:size]) & (stage.lower < stage.upper)
        if not np.allclose(program.cost[:size][free], stage.cost[free], rtol=1e-9, atol=0):
            return False
        is_priced |= bool(stage.cost[free].any())
    return is_priced


def _follows_the_first_stage(bench: Bench) -> bool:
    """Between two decisions that a scenario treats alike, a true recourse does not move at all."""
    costs = bench.costs
    decisions = bench.some(bench.decisions[:_MOST_DECISIONS])
    rows = [(costs.first_stage(x), *costs.recourse(x, bench.sample)) for x in decisions]
    first, recourse = np.array(rows)[:, :1], np.array(rows)[:, 1:]
    if (recourse >= 0).all() and (recourse < first - 1e-9 * abs(first)).any():
        return False  # a plain cost, and too small to hold the first stage's
    slopes = [_usual_slope(first[:, 0], column) for column in recourse.T]
    return set(slopes) - {None} == {1.0} and slopes.count(1.0) >= len(slopes) / 4


def _usual_slope(first: Floats, recourse: Floats) -> float | None:
    """The ratio of their changes from one decision to another, if one ratio stands out.

    Steps of one size count once, since they repeat their ratio in any problem.
    """
    first, recourse = first[np.isfinite(recourse)], recourse[np.isfinite(recourse)]
    if len(first) < 2:
        return None
    steps, moves = (values[:, np.newaxis] - values for values in (first, recourse))
    scale = max(abs(first).max(), 1e-300)
    rises = steps > 1e-6 * scale
    ratios = (moves[rises] / steps[rises]).round(_DIGITS) + 0.0
    sizes = (steps[rises] / scale).round(_DIGITS)
    support = Counter(ratio for ratio, _ in set(zip(ratios.tolist(), sizes.tolist(), strict=True)))
    (usual, most), (_, second), *_ = [*support.most_common(2), (None, 0), (None, 0)]
    if most < _LEAST_STEPS:
        return None
    if usual == 1.0 and (most < 2 * second or support[0.0] >= max(most / 4, 2)):
        return None
    return usual
