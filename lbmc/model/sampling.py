"""Draws one sample. Its scenarios may depend on each other; two samples never do."""

import inspect

import numpy as np

from lbmc.base.arrays import Scenarios
from lbmc.errors import PluginError
from lbmc.model.capabilities import UniformSampler
from lbmc.model.costs import Costs
from lbmc.model.problem import TwoStageBinaryProblem, capability, variables_of

_MARGIN = 2.0**-53
"""Keeps uniforms off 0 and 1, where an inverse distribution function is infinite."""


def gains_by_stratifying(costs: Costs) -> bool:
    """Whether Latin hypercube sampling is lbmc's own choice.

    Continuous variables fit the noise of a sample, and linear recourse is nearly a sum of effects
    of single random numbers, whose variance it removes (Linderoth, Shapiro and Wright).
    """
    problem = costs.problem
    if costs.observations is not None or costs.objective.reliability is not None:
        return False
    return not variables_of(problem).all_binary and problem.offers(UniformSampler)


def sample_to_choose_on(costs: Costs, rng: np.random.Generator, count: int) -> Scenarios:
    """For comparing decisions. No interval may rest on it, as its scenarios may be dependent."""
    if gains_by_stratifying(costs):
        return draw_batch(costs.problem, "latin-hypercube", rng, count)
    return costs.sample(rng, count)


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
