"""Detour recourse as a function of additive loads, in the form that the kernels use.

The expected number of return trips F depends only on the set of customers served, through a few
sums over that set: mean and variance, a Poisson rate, or the demand in each scenario.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from lbmc_routing.arrays import Floats, Ints
from lbmc_routing.compiled import inlined, kernel, subroutine
from lbmc_routing.demands.base import SLACK
from lbmc_routing.instance import Instance

NORMAL, POISSON, SAMPLE = range(3)
_TAIL = 7.0  # standard deviations; beyond them lies a probability of 1e-12
_NORMAL_STEPS = 64.0  # table entries to a standard deviation; the interpolation errs by 1e-10
_MOST_TABLE_ENTRIES = 2_000_000


class LoadModel(NamedTuple):
    """`loads[j]` is what customer j adds to the sums, and `trip_costs[j]` a return trip from j.

    F can fall along a route: a sampled normal demand can be negative, and a wide demand can
    blur a certain failure. `dips` is the most that a scenario's sum can fall, and `dip_costs`
    the most that such falls can save against trips that all cost `least_trip`.

    `ways` is 2 if a tour is as long in either direction, so that recourse alone chooses, else 1.
    """

    kind: int
    ways: int
    capacity: float
    loads: Floats
    total: Floats
    trip_costs: Floats
    least_trip: float
    dips: Floats
    dip_costs: Floats
    table: Floats
    table_scale: float


def load_model(instance: Instance, scenarios: Floats | None) -> LoadModel | None:
    """The model that gives the recourse exactly, or None if there is none."""
    demands = instance.demands
    if math.isinf(instance.capacity):
        return travel_only(instance)
    if instance.policy != "detour":
        return None
    if scenarios is not None:
        return sample_model(instance, scenarios)
    if demands.closed_form == "history":
        return sample_model(instance, demands.days)  # type: ignore[attr-defined]
    if demands.closed_form == "poisson":
        return _poisson_model(instance)
    return normal_model(instance) if demands.closed_form == "normal" else None


def travel_only(instance: Instance) -> LoadModel:
    return _model(instance, NORMAL, np.zeros((instance.size, 2)))._replace(capacity=math.inf)


def normal_model(instance: Instance) -> LoadModel:
    """Exact for narrow normal demands, and a guide for any other independent ones."""
    mean, variance = instance.demands.mean, instance.demands.variance
    z = np.arange(-_TAIL * _NORMAL_STEPS, _TAIL * _NORMAL_STEPS + 2) / _NORMAL_STEPS
    slopes = np.exp(-z * z / 2) / math.sqrt(2 * math.pi) / _NORMAL_STEPS
    model = _model(instance, NORMAL, np.column_stack((mean, variance)))
    # A term of F is Φ(a / s), for a set of deviation s whose mean exceeds l·D by a. Adding j moves
    # the argument towards z = μ_j / (√(s² + σ_j²) − s). So the term falls only if a / s > z, and by
    # less than Φ(−z). That needs a mean above D, so s² is at least D · min(σ² / μ), and z grows
    # with s. At most ⌊Σμ / D⌋ terms have a > 0.
    varies = (variance > 0) & (mean > 0)
    if varies.any():
        least_variance = instance.capacity * (variance[mean > 0] / mean[mean > 0]).min()
        widening = variance[varies] / (
            np.sqrt(least_variance + variance[varies]) + math.sqrt(least_variance)
        )
        falls = special.ndtr(-mean[varies] / widening) * (mean.sum() // instance.capacity)
        model.dip_costs[0] = falls @ (model.trip_costs[varies] - model.least_trip)
    return model._replace(table=np.column_stack((special.ndtr(z), slopes)))


def sample_model(instance: Instance, scenarios: Floats) -> LoadModel:
    model = _model(instance, SAMPLE, np.asarray(scenarios, dtype=float).T)
    # A negative demand undoes at most as many trips as the loads that it makes up, rounded up.
    negative = np.maximum(-model.loads, 0.0)
    # Never quite zero: a cost of zero says that no subset of these customers can fail.
    savings = np.maximum(model.trip_costs - model.least_trip, 1e-12)
    dip_costs = savings @ np.ceil(negative / instance.capacity)
    return model._replace(dips=negative.sum(axis=0), dip_costs=dip_costs)


def _poisson_model(instance: Instance) -> LoadModel | None:
    capacity, model = instance.capacity, _model(instance, POISSON, instance.demands.mean[:, None])
    step = math.sqrt(max(capacity, 1.0)) / 100  # the interpolation errs by 1e-10
    reach = 12 + 9 * math.sqrt(model.total[0])
    if (model.total[0] / step + 2) * (2 * reach / capacity + 2) > _MOST_TABLE_ENTRIES:
        return None
    rates = np.arange(int(model.total[0] / step) + 3) * step
    certain = np.maximum((rates - reach) // capacity, 0.0)
    values, slopes = certain.copy(), np.zeros(len(rates))
    for load in range(1, int(2 * reach / capacity) + 3):
        fits = np.floor((certain + load + SLACK) * capacity)
        values += special.gammainc(fits + 1, rates)
        slopes += np.exp(special.xlogy(fits, rates) - rates - special.gammaln(fits + 1))
    table = np.column_stack((values, slopes * step))
    table[(values < 1e-13) & (table[:, 1] < 1e-13)] = 0.0
    return model._replace(table=table, table_scale=1 / step)


def _model(instance: Instance, kind: int, loads: Floats) -> LoadModel:
    trip_costs = instance.trip_costs.copy()
    return LoadModel(
        kind=kind,
        ways=2 if instance.is_symmetric else 1,
        capacity=float(instance.capacity),
        loads=np.array(loads, dtype=float, order="C"),
        total=loads.sum(axis=0, dtype=float),
        trip_costs=trip_costs,
        least_trip=float(trip_costs[1:].min()),
        dips=np.zeros(loads.shape[1]),
        dip_costs=np.zeros(loads.shape[1]),
        table=np.zeros((2, 2)),
        table_scale=1.0,
    )


@kernel
def recourse_floor(model: LoadModel) -> float:
    """No route has less recourse: every trip from the nearest customer, less what dips save."""
    count, saving = trips(model, model.total)
    return count * model.least_trip - saving


def work_per_stop(model: LoadModel) -> float:
    """The time of one `trips`, in units of the normal model's."""
    return 1.0 + len(model.total) / 32 if model.kind == SAMPLE else 1.0


@inlined
def trips(model: LoadModel, load: Floats) -> tuple[float, float]:
    """F for a set with these sums, and what dips can save in any order of any part of the set.

    If both are zero, no part of the set can fail.
    """
    if model.kind == NORMAL:
        count = normal_trips(model, load[0], load[1], load[1])
        return count, model.dip_costs[0] if load[0] > model.capacity else 0.0
    if model.kind == POISSON:
        return _interpolate(model.table, max(load[0], 0.0) * model.table_scale), 0.0
    scale = 1.0 / model.capacity
    count = saving = 0.0
    for scenario in range(len(load)):
        filled = load[scenario] * scale - SLACK
        whole = np.ceil(filled) - 1.0
        count += whole if whole > 0.0 else 0.0
        dip_cost = model.dip_costs[scenario]
        saving += dip_cost if filled + model.dips[scenario] * scale > 1.0 else 0.0
    return count / len(load), saving / len(load)


@inlined
def normal_trips(model: LoadModel, mean: float, if_short: float, if_over: float) -> float:
    """Σ P(total > l·D). The variance is `if_short` where the mean is below l·D, else `if_over`."""
    capacity = model.capacity
    widest = max(if_short, if_over, 0.0)
    if mean < capacity and (capacity - mean) ** 2 > _TAIL**2 * widest + 1e-12 * mean * mean:
        return 0.0
    if math.isinf(capacity):
        return 0.0
    reach = _TAIL * math.sqrt(widest)
    count = max(np.ceil((mean - reach) / capacity - SLACK) - 1.0, 0.0)
    level = (count + 1.0) * capacity
    while level < mean + reach:
        variance = if_short if mean < level else if_over
        if variance <= 1e-13 * model.total[1]:  # what subtraction left of a zero
            count += 1.0 if mean > level + SLACK * capacity else 0.0
        else:
            z = min(max((mean - level) / math.sqrt(variance), -_TAIL), _TAIL)
            count += _interpolate(model.table, (z + _TAIL) * _NORMAL_STEPS)
        level += capacity
    return count


@inlined
def _interpolate(table: Floats, place: float) -> float:
    """Cubic Hermite interpolation in rows of value and slope; never below zero."""
    row = min(int(place), len(table) - 2)
    t = place - row
    low, slope, next_slope = table[row, 0], table[row, 1], table[row + 1, 1]
    rise = table[row + 1, 0] - low
    cubic = slope + next_slope - 2 * rise
    return max(low + t * (slope + t * (rise - slope - cubic + t * cubic)), 0.0)


@inlined
def unload(model: LoadModel, load: Floats, customer: int) -> tuple[float, float]:
    """Take a customer out of the sums, and return `trips` of the rest."""
    for column in range(len(load)):
        load[column] -= model.loads[customer, column]
    return trips(model, load)


@subroutine
def copy_into(target: Floats, source: Floats) -> None:
    for index in range(len(target)):
        target[index] = source[index]


@subroutine
def cycle_recourse(model: LoadModel, cycle: Ints, depot: int, load: Floats, limit: float) -> float:
    """The recourse of a cycle in its better direction, or infinity unless that is below `limit`.

    `depot` is the depot's place in the cycle. Each walk runs backwards from the route's end, and
    stops where no failure is left. With one of `model.ways`, the cycle is driven backwards.
    """
    size, best = len(cycle), math.inf
    for way in range(model.ways):
        step = size - 1 if way else 1
        copy_into(load, model.total)
        count, saving = trips(model, load)
        cost, place = 0.0, depot
        for _ in range(size - 1):
            if count == 0.0 and saving == 0.0:
                break
            if cost + count * model.least_trip - saving >= limit:
                cost = math.inf
                break
            place += step if place + step < size else step - size
            before, saving = unload(model, load, cycle[place])
            cost += model.trip_costs[cycle[place]] * (count - before)
            count = before
        if cost < limit:
            best = limit = cost
    return best
