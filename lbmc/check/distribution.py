"""Checks that a problem's other views of its distribution agree with `sample` and `recourse`.

They are statistical, and allow six standard errors and events too rare for the sample.
"""

import math
from collections.abc import Callable
from numbers import Integral

import numpy as np

from lbmc.base.arrays import Decision, Floats, Scenarios
from lbmc.base.budget import share
from lbmc.check.bench import Bench, Failure, describe, exceeds
from lbmc.check.parts import same
from lbmc.model.listing import as_listed, has_own_sampler
from lbmc.model.observed import observations_of, pick, sampler_disagrees
from lbmc.model.problem import TwoStageBinaryProblem, has_quick_oracle

_CHUNK = 256
_MOST_CHUNKS = 128
_STANDARD_ERRORS = 6.0
_UNSEEN = 15.0
"""An event may stay out of a sample that should hold it this many times, once in 3 million."""


def lists_and_samples(problem: TwoStageBinaryProblem) -> bool:
    is_its_own = has_quick_oracle(problem) and has_own_sampler(problem)
    return is_its_own and as_listed(problem) is not None


def check_listing(bench: Bench) -> None:
    mend = "make sample() draw from that list by its weights, or delete sample()"
    listed = as_listed(bench.problem)
    if listed and (reason := sampler_disagrees(bench.problem, *listed, "scenarios")):
        raise Failure(reason, mend)
    _check_the_mean(bench, mend)


def check_expected_recourse(bench: Bench) -> None:
    mend = "make it the mean of recourse() under sample(), without the first-stage cost"
    _check_the_mean(bench, mend)


def _check_the_mean(bench: Bench, mend: str) -> None:
    for x in bench.some(bench.decisions[:8]):
        # An infeasible scenario may be too rare to meet.
        if bench.recourse(x, None) == math.inf or _disagreement(bench, x, _MOST_CHUNKS) is None:
            continue
        # So may a costly one: look much harder before calling it a fault.
        bench.patience = share(1 / 2)
        if (message := _disagreement(bench, x, 16 * _MOST_CHUNKS)) is not None:
            raise Failure(message, mend)


def _disagreement(bench: Bench, x: Decision, chunks: int) -> str | None:
    exact = bench.recourse(x, None)
    values = _simulate(bench, x, lambda rng: bench.costs.sample(rng, _CHUNK), chunks=chunks)
    mean = float(values.mean())
    doubt = 0.0 if math.isinf(mean) else float(_doubt(values, abs(bench.total(x, None))))
    if exceeds(mean - doubt, exact) or exceeds(exact, mean + doubt):
        return (
            f"is {bench.shown(exact)} for {describe(x)}, but recourse() averages "
            f"{bench.shown(mean)} over {len(values)} sampled scenarios"
        )
    return None


def check_mean_scenario(bench: Bench) -> None:
    mean = bench.problem.mean_scenario()
    mend = "return a batch of one scenario, shaped like sample(rng, 1)"
    if not hasattr(mean, "__len__") or len(mean) != 1:
        raise Failure("its result is no batch of one scenario", mend)
    if _is_real_array(bench.sample) and np.shape(mean)[1:] != bench.sample.shape[1:]:
        raise Failure(f"its result has the shape {np.shape(mean)}", mend)
    bench.costs.recourse(bench.decisions[0], mean)
    if _is_real_array(bench.sample):
        drawn = bench.costs.sample(bench.rng("mean"), 8 * _CHUNK)
        stated = np.asarray(mean[0], dtype=float)
        doubt = _doubt(drawn, np.abs(stated)) + 1e-9
        # A value that never varied may have a rare outcome of any size.
        varied = np.ptp(drawn, axis=0) > 0
        if (varied & (np.abs(drawn.mean(axis=0) - stated) > doubt)).any():
            raise Failure("is not the mean of what sample() draws", "set each value to its mean")


def check_observations(bench: Bench) -> None:
    observations = observations_of(bench.problem)
    assert observations is not None
    mend = "return every observation that sample() draws from, repeats included"
    observations = pick(observations, np.arange(len(observations)))
    for x in bench.some(bench.decisions[:4]):
        listed = bench.costs.recourse(x, observations)
        drawn = _simulate(bench, x, lambda rng: bench.costs.sample(rng, _CHUNK), chunks=8)
        if np.isfinite(listed).all() and np.isfinite(drawn).all():
            scale = max(float(np.ptp(listed)), abs(float(listed.mean())), 1e-6)
            if abs(listed.mean() - drawn.mean()) > _doubt(drawn, scale):
                raise Failure(
                    f"recourse() averages {bench.shown(float(listed.mean()))} on them for "
                    f"{describe(x)}, but {bench.shown(float(drawn.mean()))} on samples",
                    mend,
                )
    if (reason := sampler_disagrees(bench.problem, observations)) is not None:
        raise Failure(reason, mend)  # the means may agree, and yet the tails differ


def check_uniform_sampler(bench: Bench) -> None:
    from scipy.stats import ks_2samp

    problem = bench.problem
    width = problem.uniform_count()
    if not isinstance(width, Integral) or int(width) < 1:
        raise Failure(f"returned {width!r}", "return a whole number above 0", "uniform_count")

    def draw(rng: np.random.Generator) -> Scenarios:
        return problem.scenarios_from_uniforms(rng.random((_CHUNK, int(width))))

    scenarios = draw(bench.rng("uniforms"))
    if not hasattr(scenarios, "__len__") or len(scenarios) != _CHUNK:
        raise Failure("its result has not one scenario a row", "return a batch, as sample() does")
    if not same(scenarios, draw(bench.rng("uniforms"))):
        raise Failure("gave two results for the same numbers", "use no other randomness")
    pairs = []
    if _is_real_array(bench.sample):
        drawn = bench.costs.sample(bench.rng("uniforms", 1), _CHUNK).reshape(_CHUNK, -1)
        made = np.reshape(scenarios, (_CHUNK, -1))
        pairs += list(zip(drawn.T, made.T, strict=True))[:50]
    for x in bench.some(bench.decisions[:4]):
        plain = _simulate(bench, x, lambda rng: bench.costs.sample(rng, _CHUNK), chunks=8)
        pairs.append((plain, _simulate(bench, x, draw, chunks=8, stream=1)))
    for first, second in pairs:
        # Single precision, so that rounding does not split one outcome into two.
        test = ks_2samp(first.astype(np.float32), second.astype(np.float32), method="asymp")
        if test.pvalue < 1e-8:
            raise Failure(
                "its scenarios are not distributed as those of sample()",
                "pass each number through the inverse distribution function",
            )


def _simulate(
    bench: Bench,
    x: Decision,
    draw: Callable[[np.random.Generator], Scenarios],
    *,
    chunks: int = _MOST_CHUNKS,
    stream: int = 0,
) -> Floats:
    rng = bench.rng("simulation", stream)
    return np.concatenate([bench.costs.recourse(x, draw(rng)) for _ in bench.some(range(chunks))])


def _doubt(values: Floats, scale: Floats | float) -> Floats:
    """How far the true mean can be from the sample's, rare events of size `scale` included."""
    error = values.std(axis=0, ddof=1) / math.sqrt(len(values))
    unseen = _UNSEEN * np.maximum(np.ptp(values, axis=0), scale) / len(values)
    return _STANDARD_ERRORS * error + unseen


def _is_real_array(scenarios: Scenarios) -> bool:
    # Whole numbers may be labels, which have no mean.
    return isinstance(scenarios, np.ndarray) and scenarios.dtype.kind == "f"
