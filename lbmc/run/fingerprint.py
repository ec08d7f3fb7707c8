"""Tells instances apart, so that a checkpoint is resumed only on its own."""

import hashlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from lbmc.base.arrays import Decision, Floats
from lbmc.base.seeds import stream
from lbmc.model.capabilities import Fingerprint, LazyConstraints
from lbmc.model.costs import Costs
from lbmc.model.observed import observations_of
from lbmc.model.problem import (
    TwoStageBinaryProblem,
    capability,
    every_scenario,
    first_stage_of,
    lists_a_black_box,
    variables_of,
)
from lbmc.model.subproblem import Subproblem
from lbmc.solvers.first_stage_mip import cheapest_decision

SET_ASIDE = "set aside"
_PROBE_SCENARIOS = 16
_PROBE_DECISIONS = 6
_PROBE_NODES = 100


def fingerprint(problem: TwoStageBinaryProblem) -> str:
    """With a black box's list of scenarios, of which a sample shows too little."""
    if not lists_a_black_box(problem) or (listed := every_scenario(problem)) is None:
        return without_the_list(problem)
    scenarios = getattr(listed.scenarios, "to_numpy", lambda: listed.scenarios)()
    parts = [without_the_list(problem), scenarios, listed.weights]
    return hashlib.sha256(repr(_plain(parts)).encode()).hexdigest()


def of_the_observations(problem: TwoStageBinaryProblem) -> str | None:
    """A sample shows too little of them. It is kept apart, as released checkpoints lack it."""
    if problem.offers(Fingerprint) or (observations := observations_of(problem)) is None:
        return None
    if every_scenario(problem) is None:
        return SET_ASIDE
    rows = getattr(observations, "to_numpy", lambda: observations)()
    return hashlib.sha256(repr(_plain(rows)).encode()).hexdigest()[:16]


def without_the_list(problem: TwoStageBinaryProblem) -> str:
    """The problem's own, or a digest of its first stage, sampler and recourse at a few points."""
    if (own := capability(problem, Fingerprint)) is not None:
        return str(own.fingerprint())
    costs, stage = Costs(problem), first_stage_of(problem).as_written()
    rng = stream(0, "fingerprint")
    count, decisions = probes_of(problem)
    scenarios = costs.sample(rng, count)
    arrays = [*stage.arrays().values(), *[stage.integer] * stage.is_mixed]
    parts = [type(problem).__name__, arrays, stage.matrix.data, stage.matrix.indices, scenarios]
    for _ in range(decisions):
        if (x := _probe(problem, rng.normal(size=len(stage.names)))) is not None:
            parts.append(costs.recourse(x, scenarios).astype(np.float32))
    return hashlib.sha256(repr(_plain(parts)).encode()).hexdigest()


def probes_of(problem: TwoStageBinaryProblem) -> tuple[int, int]:
    """Scenarios and decisions. Simulators can be slow, but stored checkpoints rest on the usual."""
    return (_PROBE_SCENARIOS, _PROBE_DECISIONS) if variables_of(problem).all_binary else (2, 2)


def _probe(problem: TwoStageBinaryProblem, cost: Floats) -> Decision | None:
    """A cheap decision. Checkpoints rest on what HiGHS makes of tiny rows as they were written."""
    stage = first_stage_of(problem).unscaled
    if stage is None or stage.is_mixed or problem.offers(LazyConstraints):
        region = Subproblem(scenarios=None, node_limit=_PROBE_NODES)
        return cheapest_decision(problem, cost, region).decision
    from lbmc.solvers import highs

    bounds, sides = (stage.lower, stage.upper), (stage.row_lower, stage.row_upper)
    model = highs.new_model(cost, bounds, stage.matrix, sides, np.ones(len(cost), dtype=bool))
    highs.set_options(model, mip_max_nodes=_PROBE_NODES)
    highs.run_mip(model)
    if not highs.has_solution(model):
        return None
    return np.rint(model.getSolution().col_value).astype(np.int64)


def _plain(value: Any) -> Any:
    """The value without the addresses and hash order that differ between processes."""
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return sorted((repr(key), repr(_plain(item))) for key, item in value.items())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if is_dataclass(value):
        return [_plain(getattr(value, field.name)) for field in fields(value)]
    return value if isinstance(value, str | int | float) else None
