"""Tells instances apart, so that a checkpoint is resumed only on its own."""

import hashlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from lbmc.base.seeds import stream
from lbmc.model.capabilities import Fingerprint
from lbmc.model.costs import Costs
from lbmc.model.problem import TwoStageBinaryProblem, capability, first_stage_of
from lbmc.model.subproblem import Subproblem
from lbmc.solvers.first_stage_mip import cheapest_decision

_PROBE_SCENARIOS = 16
_PROBE_DECISIONS = 6


def fingerprint(problem: TwoStageBinaryProblem) -> str:
    """The problem's own, or a digest of its first stage, sampler and recourse at a few points."""
    if (own := capability(problem, Fingerprint)) is not None:
        return str(own.fingerprint())
    costs, stage = Costs(problem), first_stage_of(problem)
    rng = stream(0, "fingerprint")
    scenarios = costs.sample(rng, _PROBE_SCENARIOS)
    parts = [type(problem).__name__, stage, stage.matrix.data, stage.matrix.indices, scenarios]
    for _ in range(_PROBE_DECISIONS):
        region = Subproblem(scenarios=None, node_limit=100)
        x = cheapest_decision(problem, rng.normal(size=len(stage.names)), region).decision
        if x is not None:
            parts.append(costs.recourse(x, scenarios).astype(np.float32))
    return hashlib.sha256(repr(_plain(parts)).encode()).hexdigest()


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
