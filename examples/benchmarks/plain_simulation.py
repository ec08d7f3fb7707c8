"""A vehicle driven step by step, with demands drawn apart from lbmc, to check its costs against."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from lbmc_svrpsd import SVRPSD

CAPACITY = 40
POINTS = np.random.default_rng(1).integers(0, 100, (9, 2))
ROUTE = [3, 1, 4, 8, 5, 2, 6, 7]
MEAN = np.array([12.0, 6, 15, 9, 21, 3, 18, 9])
NARROW, WIDE = MEAN / 4, MEAN * 0.8
CORRELATION = 0.4 + 0.6 * np.eye(len(MEAN))
DAYS = np.random.default_rng(2).poisson(MEAN * np.linspace(0.5, 1.5, 30)[:, np.newaxis])
LOTS = {0: 0.3, 7.5: 0.4, 20: 0.25, 55: 0.05}  # the last is more than the vehicle holds


class Case(NamedTuple):
    """The options that tell lbmc a distribution, and `draw(rng, shape)`, which samples it."""

    options: dict[str, Any]
    draw: Callable[[np.random.Generator, tuple[int, int]], Any]
    independent: bool = True


def _named(family: str, stddev: Any, **more: Any) -> dict[str, Any]:
    return {"distribution": family, "mean": MEAN, "stddev": stddev, **more}


def _correlated(stddev: Any) -> Case:
    covariance = CORRELATION * np.outer(stddev, stddev)
    return Case(
        _named("normal", stddev, correlation=CORRELATION),
        lambda rng, shape: rng.multivariate_normal(MEAN, covariance, shape[0]),
        independent=False,
    )


_LOG_VARIANCE = math.log(1 + 0.25**2)
CASES = {
    "fixed": Case({"mean": MEAN}, lambda rng, shape: np.broadcast_to(MEAN, shape)),
    "normal": Case(_named("normal", NARROW), lambda rng, shape: rng.normal(MEAN, NARROW, shape)),
    "wide normal": Case(_named("normal", WIDE), lambda rng, shape: rng.normal(MEAN, WIDE, shape)),
    "Poisson": Case(_named("poisson", None), lambda rng, shape: rng.poisson(MEAN, shape)),
    "negative binomial": Case(
        _named("negative-binomial", np.sqrt(2 * MEAN)),
        lambda rng, shape: rng.negative_binomial(MEAN, 0.5, shape),
    ),
    "discrete": Case(
        {"distribution": LOTS},
        lambda rng, shape: rng.choice(list(LOTS), shape, p=list(LOTS.values())),
    ),
    "gamma": Case(_named("gamma", MEAN / 2), lambda rng, shape: rng.gamma(4, MEAN / 4, shape)),
    "lognormal": Case(
        _named("lognormal", NARROW),
        lambda rng, shape: rng.lognormal(
            np.log(MEAN) - _LOG_VARIANCE / 2, _LOG_VARIANCE**0.5, shape
        ),
    ),
    "uniform": Case(
        _named("uniform", MEAN / 2 / math.sqrt(3)),
        lambda rng, shape: rng.uniform(MEAN / 2, MEAN * 1.5, shape),
    ),
    "scipy.stats.logistic": Case(
        {"distribution": stats.logistic(MEAN, 4)}, lambda rng, shape: rng.logistic(MEAN, 4, shape)
    ),
    "empirical": Case(
        {"history": DAYS, "distribution": "empirical"},
        lambda rng, shape: np.take_along_axis(DAYS, rng.integers(len(DAYS), size=shape), axis=0),
    ),
    "history": Case(
        {"history": DAYS}, lambda rng, shape: rng.choice(DAYS, shape[0]), independent=False
    ),
    "correlated normal": _correlated(NARROW),
    "wide correlated normal": _correlated(WIDE),
}
PAIRS = [
    (name, policy)
    for name, case in CASES.items()
    for policy in (("detour", "restocking") if case.independent else ("detour",))
]


def problem_for(name: str, policy: str) -> SVRPSD:
    return SVRPSD.from_arrays(
        coordinates=POINTS, capacity=CAPACITY, policy=policy, **CASES[name].options
    )


def drive(demands: Sequence[float], thresholds: Sequence[float]) -> list[float]:
    """One day: the distance driven, then whether each stop failed, then the load left there."""
    places = POINTS.tolist()
    depot = here = places[0]
    load: float = CAPACITY
    distance, failures, loads = 0.0, [], []
    for customer, threshold in zip(ROUTE, thresholds, strict=True):
        distance += math.dist(here, places[customer])
        here, wanted = places[customer], max(demands[customer - 1], 0)
        failures.append(float(wanted > load))
        while wanted > load:
            wanted, load = wanted - load, CAPACITY
            distance += 2 * math.dist(here, depot)
        load -= wanted
        loads.append(load)
        if load < threshold:
            distance += math.dist(here, depot)
            here, load = depot, CAPACITY
    return [distance + math.dist(here, depot), *failures, *loads]


def simulate(name: str, thresholds: Sequence[float] | None, days: int) -> Any:
    """One row of `drive` a day."""
    demands = CASES[name].draw(np.random.default_rng(3), (days, len(MEAN)))
    return np.array([drive(day, thresholds or [0] * len(ROUTE)) for day in demands.tolist()])
