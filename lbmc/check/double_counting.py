"""Looks for a second stage that returns the total cost, so that the first stage counts twice.

Any function is the total of some other, so this can only be evidence. A problem that does pay its
first-stage cost again in every scenario can say so in the first stage, and loses nothing.
"""

import copy
import itertools
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from numbers import Real
from typing import Any

import numpy as np

from lbmc.base.arrays import Floats, scenario_at
from lbmc.check.bench import Bench, Failure
from lbmc.errors import OutOfTime
from lbmc.linear.problem import LinearRecourseProblem
from lbmc.model.first_stage import compile_first_stage
from lbmc.model.problem import first_stage_of
from lbmc.model.program import LinearProgram

_MOST_DECISIONS = 128
_MOST_SCENARIOS = 50
_LEAST_STEPS = 3
_DIGITS = 8
_MOST_REPRICED = 8
_RISE = 1.0625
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
    if method == "recourse" and (price := _shared_price(bench)) is not None:
        message = f"changes exactly as the first-stage cost does when {price} changes"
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
        program = scenario_at(scenarios, index)
        if not isinstance(program, LinearProgram):
            program = problem.second_stage_program(program)
        free = (program.lower[:size] < program.upper[:size]) & (stage.lower < stage.upper)
        if not np.allclose(program.cost[:size][free], stage.cost[free], rtol=1e-9, atol=0):
            return False
        is_priced |= bool(stage.cost[free].any())
    return is_priced


def _shared_price(bench: Bench) -> str | None:
    """An attribute that moves both stages' costs alike, for every decision and scenario tried."""
    problem, sample = bench.problem, bench.sample
    decisions = [*bench.some(bench.decisions[:_MOST_REPRICED])]
    before = np.array([problem.recourse(x, sample) for x in bench.some(decisions)], dtype=float)
    decisions, is_finite = decisions[: len(before)], np.isfinite(before)
    first = np.array([[problem.first_stage_cost(x)] for x in decisions], dtype=float)
    sign = bench.costs.sign
    if _is_too_small(sign * first, sign * before):
        return None
    for name, twin, rises in bench.some(_repriced(bench, decisions)):
        with _if_it_works():
            after = np.array([twin.recourse(x, sample) for x in decisions], dtype=float)
            wanted = np.broadcast_to(rises[:, np.newaxis], before.shape)[is_finite]
            moves = after[is_finite] - before[is_finite]
            if wanted.any() and np.allclose(moves, wanted, rtol=0, atol=1e-6 * abs(wanted).max()):
                return name
    return None


def _repriced(bench: Bench, decisions: list[Any]) -> Iterator[tuple[str, Any, Floats]]:
    """Copies of the problem with a dearer first stage, and what each decision now costs more."""
    problem = bench.problem
    with suppress(AttributeError, TypeError):  # not every object can be copied and changed
        twin = copy.copy(problem)
        twin.first_stage_cost = lambda x: _RISE * problem.first_stage_cost(x)
        rises = (_RISE - 1) * np.array([problem.first_stage_cost(x) for x in decisions])
        yield "first_stage_cost()", twin, rises
    owners = (*type(problem).__mro__[::-1], problem)
    attributes = {name: value for owner in owners for name, value in vars(owner).items()}
    for name, value in attributes.items():
        if not bench.is_small or bench.patience.expired():
            return
        if name.startswith("__") or (dearer := _raised(value)) is None:
            continue
        rises = np.zeros(1)
        with _if_it_works():
            twin = copy.copy(problem)
            object.__setattr__(twin, name, dearer)
            stage, now = compile_first_stage(twin.first_stage_model()), first_stage_of(problem)
            rises = np.array(decisions) @ (stage.cost - now.cost) + stage.offset - now.offset
        if rises.any():
            yield f"`{name}`", twin, rises


@contextmanager
def _if_it_works() -> Iterator[None]:
    """A changed copy may fail in any way, as the number may be a count or an index."""
    try:
        yield
    except OutOfTime:
        raise
    except Exception:
        return


def _raised(value: Any) -> Any:
    """Numbers a little larger, in the same container; or None for anything else."""
    if isinstance(value, Real):
        return None if isinstance(value, bool) else _RISE * float(value)
    if isinstance(value, np.ndarray) or hasattr(value, "iloc"):
        return _RISE * value if np.asarray(value).dtype.kind in "fiu" else None
    if type(value) not in (list, tuple, dict) or not value:
        return None
    is_dict = isinstance(value, dict)
    items = [*map(_raised, value.values() if is_dict else value)]
    if any(item is None for item in items):
        return None
    return dict(zip(value, items, strict=True)) if is_dict else type(value)(items)


def _is_too_small(first: Floats, recourse: Floats) -> bool:
    """Whether the recourse is a plain cost that could not hold the first stage's."""
    return bool((recourse >= 0).all() and (recourse < first - 1e-9 * abs(first)).any())


def _follows_the_first_stage(bench: Bench) -> bool:
    """Between two decisions that a scenario treats alike, a true recourse does not move at all."""
    costs = bench.costs
    decisions = bench.some(bench.decisions[:_MOST_DECISIONS])
    rows = [(costs.first_stage(x), *costs.recourse(x, bench.sample)) for x in decisions]
    first, recourse = np.array(rows)[:, :1], np.array(rows)[:, 1:]
    if _is_too_small(first, recourse):
        return False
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
