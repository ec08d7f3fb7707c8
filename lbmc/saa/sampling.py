"""Draws one batch. Its scenarios may depend on each other; two batches never do."""

import inspect

import numpy as np

from lbmc.base.arrays import Scenarios
from lbmc.errors import PluginError
from lbmc.model.capabilities import UniformSampler
from lbmc.model.costs import Costs
from lbmc.model.problem import TwoStageBinaryProblem, capability

_MARGIN = 2.0**-53
"""Keeps uniforms off 0 and 1, where an inverse distribution function is infinite."""


def draw_batch(
    problem: TwoStageBinaryProblem, sampling: str, rng: np.random.Generator, count: int
) -> Scenarios:
    """`count` scenarios, each with the true distribution, so that every mean is unbiased."""
    sampler = capability(problem, UniformSampler)
    if sampling == "independent" or sampler is None:
        return Costs(problem).sample(rng, count)
    width = sampler.uniform_count()
    if sampling == "antithetic":
        half = rng.random(((count + 1) // 2, width))
        uniforms = np.vstack([half, 1.0 - half])[:count]
    else:
        from scipy.stats import qmc

        is_renamed = "rng" in inspect.signature(qmc.LatinHypercube).parameters  # in SciPy 1.15
        uniforms = qmc.LatinHypercube(width, **{"rng" if is_renamed else "seed": rng}).random(count)
    scenarios = sampler.scenarios_from_uniforms(np.clip(uniforms, _MARGIN, 1.0 - _MARGIN))
    if not hasattr(scenarios, "__len__") or len(scenarios) != count:
        raise PluginError("scenarios_from_uniforms() must return one scenario for each row")
    return scenarios
