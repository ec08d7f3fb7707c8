"""From the batches of one round to intervals. Unless told, as Mak, Morton and Wood do."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from lbmc.base.arrays import Floats
from lbmc.base.statistics import mean_interval
from lbmc.saa.batch import BatchRecord

Rule: TypeAlias = Callable[[Floats, float], tuple[float, float]]
"""From one value a batch and a level, to their mean and its two-sided half-width."""


@dataclass(frozen=True)
class Interval:
    """An estimate with its two-sided confidence interval, `mean ± half_width`."""

    mean: float
    half_width: float


@dataclass(frozen=True)
class Gap:
    """The estimated gap and its one-sided confidence limit, in the units of the objective.

    The percentages are of the candidate's estimated value, sign aside. They are None if that
    value cannot be told from zero.
    """

    mean: float
    upper_limit: float
    mean_percent: float | None
    upper_limit_percent: float | None


def interval(
    values: Sequence[float | None], level: float, sign: float = 1.0, rule: Rule = mean_interval
) -> Interval | None:
    """None unless there are two values or more, and all are finite."""
    data = np.array(values, dtype=float)
    if len(data) < 2 or not np.isfinite(data).all():
        return None
    mean, half_width = rule(data, level)
    return Interval(sign * mean + 0.0, half_width)


def gap_of(
    records: Sequence[BatchRecord], level: float, rule: Rule = mean_interval, missed: float = 0.0
) -> Gap | None:
    """From common random numbers: each batch's bound is set against the cost on that batch."""
    value = interval([record.cost for record in records], level, rule=rule)
    gaps = [None if record.bound is None else record.cost - record.bound for record in records]
    # The end of a two-sided interval at 2c − 1 is the one-sided limit at c.
    gap = interval(gaps, 2 * level - 1, rule=rule)
    if gap is None or value is None:
        return None
    return gap_against(value, gap.mean, max(gap.mean + gap.half_width, 0.0) + missed)


def gap_against(value: Interval, mean: float, limit: float) -> Gap:
    if abs(value.mean) <= value.half_width:
        return Gap(mean, limit, None, None)
    return Gap(mean, limit, 100 * mean / abs(value.mean), 100 * limit / abs(value.mean))


def variance_reduction(records: Sequence[BatchRecord], scenarios: int) -> float | None:
    """The variance that independent scenarios would give a batch's mean, over the one seen."""
    if len(records) < 2:
        return None
    between = float(np.var([record.cost for record in records], ddof=1))
    within = float(np.mean([record.variance for record in records]))
    independent = (within * (scenarios - 1) / scenarios + between) / scenarios
    return independent / between if between > 1e-12 * independent else None
