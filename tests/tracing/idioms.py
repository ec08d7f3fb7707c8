"""Recourses as people write them, for six binaries and scenarios of six numbers."""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
import scipy.sparse
import scipy.special

import lbmc

RNG = np.random.default_rng(0)
W, D, Q = RNG.uniform(1, 3, 6), RNG.uniform(1, 9, (6, 4)), RNG.normal(size=(6, 6))
P, COVERS = RNG.uniform(0.1, 0.9, (6, 4)), RNG.random((6, 4)) < 0.5
SPARSE, GROUP, PRICES = (
    scipy.sparse.csr_array(D.T * COVERS.T),
    np.array([0, 1, 1, 2, 0, 2]),
    [3, 1, 4],
)

CONVEX, OTHER, ONE_HOT = [], [], []


def convex(function):
    CONVEX.append(function)
    return function


def other(function):
    OTHER.append(function)
    return function


def one_hot(function):
    """For a first stage that picks one in each half."""
    ONE_HOT.append(function)
    return function


class Written(lbmc.TwoStageBinaryProblem):
    def __init__(self, function, rule=None):
        self.function, self.rule = function, rule

    def first_stage_model(self):
        model = pyo.ConcreteModel()
        model.x = x = pyo.Var(range(6), domain=pyo.Binary)
        model.cost = pyo.Objective(expr=sum((1.5 - W[j]) * 2 * x[j] for j in x))
        model.rows = pyo.ConstraintList()
        if self.function in ONE_HOT:
            model.rows.add(x[0] + x[1] + x[2] == 1)
            model.rows.add(x[3] + x[4] + x[5] == 1)
        for row in self.rule(x) if self.rule else ():
            model.rows.add(row)
        return model

    def sample(self, rng, count):
        return rng.uniform(0.2, 3, (count, 6))

    def recourse(self, x, scenarios):
        return self.function(x, scenarios)


@convex
def methods(x, s):
    load = s.dot(x.astype(float)) + np.dot(W, x) + (s * x).mean(axis=1) + np.inner(s, x)
    return (load - 9).clip(min=0) + np.abs(load - 3) + np.clip(2 - load, 0, None)


@convex
def tensors(x, s):
    grid = np.einsum("si,ij,i->sj", s, D, x) + np.tensordot(s * x, D, axes=1)
    both = np.einsum("...i,i", s, x) + np.einsum("ii", np.outer(x, W)) + np.trace(np.diag(x))
    return grid.max(axis=1) + np.max(grid[:, :2], axis=-1, initial=20) + both


@convex
def shapes(x, s):
    a = np.vstack([x[:3], x[3:]]).T.flatten()
    b = np.r_[0, np.diff(x)] + np.roll(x, 1) + np.pad(x, (1, 0))[:-1] + np.tile(x[:2], 3)
    c = np.concatenate((np.repeat(x[:2], 2), [1, x[5]])) + np.append(x[1:], 2) + x[::-1]
    d = np.tril(np.stack([a, b, c]), 2).sum(0) + np.convolve(x, [1, 2, 1], "same")
    return np.maximum(np.cumsum(s * d, axis=1) - 8, 0).sum(axis=1)


@convex
def newsvendor_with_salvage(x, s):
    stock, demand = x @ D, 5 * s[:, :4]
    sold, left = np.minimum(stock, demand), np.maximum(stock - demand, 0)
    return -(3 * sold + 0.5 * left).sum(axis=1) + np.maximum(demand - stock, 0).sum(axis=1)


@convex
def lost_sales(x, s):
    stock, cost = np.zeros(len(s)), np.zeros(len(s))
    for t in range(6):
        stock += 3 * x[t]
        sold = np.minimum(stock, s[:, t])
        stock -= sold
        cost += 4 * (s[:, t] - sold) + 0.3 * stock
    return cost


@convex
def table_of_waits(x, s):
    wait = np.zeros((len(s), 7))
    late = wait[:, 1:]
    for t in range(6):
        wait[:, t + 1] = np.maximum(0, wait[:, t] + s[:, t] - 2 * x[t] - 0.5)
    return late.sum(axis=1)


@convex
def positive_parts_in_disguise(x, s):
    over = s @ x - 4
    cut = over.copy()
    cut[cut < 0] = 0
    return np.where(over > 0, 3 * over, -over) + (over >= 0) * over + cut


@convex
def tiers(x, s):
    over = np.maximum(s @ x - 3, 0)
    return np.minimum(over, 2) + 3 * np.maximum(over - 2, 0)


@convex
def loop_over_scenarios(x, s):
    out = np.empty(len(s))
    for k, row in enumerate(s):
        load = float(sum(row[j] * x[j] for j in range(6)))
        if load > 5:
            out[k] = 2 * (load - 5)
        else:
            out[k] = 0.0
        out[k] += max(0, 2 - load)
    return out


@convex
def list_of_values(x, s):
    return [abs(row @ x - 4) + max(row[:3] @ x[:3], row[3:] @ x[3:], 1.0) for row in s]


@convex
def nearest_open(x, s):
    opened = np.flatnonzero(x)
    if len(opened) == 0:
        return np.full(len(s), 50.0)
    return s[:, :4] @ D[opened].min(axis=0)


@convex
def nearest_working(x, s):
    works = (s > 1) & (x > 0.5)
    travel = np.where(works[:, :, None], D, np.inf).min(axis=1)
    return np.where(np.isinf(travel), 20, travel).sum(axis=1)


@convex
def nearest_by_penalty(x, s):
    travel = (D + 1000 * (1 - x[:, None])).min(axis=0) + np.min(D[x == 1], axis=0, initial=12)
    return s[:, :4] @ travel + np.minimum(np.where(x[:, None], D, np.inf).min(0), 15).sum()


@convex
def best_offer(x, s):
    return -(s * x).max(axis=1) - s[:, x.astype(bool)].max(axis=1, initial=0)


@convex
def coverage(x, s):
    (placed,) = np.where(x)
    seen = ((s[:, placed] > 1)[:, :, None] & COVERS[placed]).any(axis=1)
    reached = (s * x > 2).any(axis=1) + 1.0 * np.all(s[:, placed] < 2.5, axis=1)
    return (~seen) @ W[:4] + reached + np.minimum(x @ COVERS, 1).sum() * -1


@other
def counts_of_cover(x, s):
    return (((s > 1) * x) @ COVERS == 0).sum(axis=1) + np.count_nonzero(x @ COVERS >= 2)


@convex
def chance_of_a_miss(x, s):
    return s[:, :4] @ np.prod(1 - P * x[:, None], axis=0) + ((1 - P[:, 0]) ** x).sum()


@convex
def selected_sums(x, s):
    chosen = x.nonzero()[0]
    load = s[:, chosen].sum(axis=1) + s[:, chosen] @ W[chosen] + W[x > 0].sum() + chosen.size
    return np.maximum(load - 12, 0) + Q[np.ix_(chosen, chosen)].sum() + Q[chosen][:, chosen].sum()


@convex
def loop_over_chosen(x, s):
    total = np.zeros(len(s))
    for j in np.flatnonzero(x):
        late = np.zeros(len(s))
        for k in range(j):
            late = np.maximum(late + s[:, k] - 1.5, 0)
            total += late
    for j in range(6):
        if not x[j]:
            continue
        total = total - s[:, j]
    return total


@convex
def comprehensions(x, s):
    chosen = [j for j in range(6) if x[j] == 1]
    parts = []
    for j, on in enumerate(x):
        if on and j != 2:
            parts.append(s[:, j])
    load = sum(s[:, j] for j in chosen) + sum(parts) + len(chosen) + 0 * s[:, 0]
    return np.maximum(load - 9, 0) + min((W[j] for j in chosen), default=7) + (3 in chosen)


@convex
def pairs(x, s):
    return s[:, 0] * (x @ Q @ x) + s[:, 1] * x[0] * x[1] * x[2] + (x[:-1] != x[1:]).sum()


@convex
def squares(x, s):
    return (s @ x - 4) ** 2 + np.square(np.maximum(s @ x - 5, 0)) - np.sqrt(s @ x) - np.log1p(W @ x)


@convex
def market_share(x, s):
    pull = np.exp(s) @ x
    return -10 * pull / (5 + pull) + np.exp(-(s @ x))


@convex
def sparse_and_grouped(x, s):
    loads = np.zeros(3)
    np.add.at(loads, GROUP, x * W)
    extra = np.bincount(GROUP, weights=x).max() + loads.max()
    return np.maximum(SPARSE @ x - 4 * s[:, :4], 0).sum(axis=1) + extra + SPARSE.dot(x)[0]


@dataclass
class Tank:
    level: np.ndarray

    def draw(self, amount):
        self.level = self.level - amount
        return np.maximum(-self.level, 0)


def _penalty(excess, *, rate=2.0):
    return rate * np.maximum(excess, 0, out=excess)


@convex
def helpers_and_objects(x, s):
    tank, costs = Tank(level=np.full(len(s), 2.0 * x.sum())), {}

    def charge(name, amount):
        costs[name] = costs.get(name, 0) + amount

    for t in range(3):
        charge("short", tank.draw(s[:, t]))
    with np.errstate(all="ignore"):
        charge("over", _penalty(s @ x - 5))
    assert x.shape == (6,)
    if x.sum() > 6:
        raise ValueError(f"too many: {x.sum()}")
    return sum(costs.values()) + functools.reduce(np.maximum, [s[:, 0] * x[0], s @ x - 3])


@other
def fixed_charges(x, s):
    short = np.maximum(6 - s @ x, 0)
    return 5 * (short > 0) + np.where(s @ x > 7, 4.0, 1.0) - 2 * (short == 0) + np.sign(s @ x - 5)


@other
def capped_and_concave(x, s):
    load = s @ x
    return np.clip(load - 2, 0, 3) - np.abs(load - 5) + (s * x)[:, :3].min(axis=1) + np.sqrt(load)


@other
def trucks(x, s):
    whole = np.floor(3 * s).astype(int) @ x
    return 2 * np.ceil(s @ x / 2.5) + whole // 4 + whole % 3 - np.round(W @ x) + int(W @ x)


@other
def tariffs(x, s):
    load = s @ x
    rate = np.select([load < 2, load < 5], [1.0, 0.8], 0.5)
    return (
        rate * load
        + np.interp(load, [0, 3, 6], [0, 4, 5])
        + np.array(PRICES)[np.digitize(load, [3, 6])]
    )


@other
def infeasible_if_overloaded(x, s):
    load = s @ x
    return np.where(load > 8, np.inf, -load)


@other
def early_exits(x, s):
    if not x.any():
        return np.full(len(s), np.inf)
    total = 0.0
    for j in range(6):
        if x[j] and total > 3:
            break
        total += W[j] if x[j] else 0.1
    else:
        total -= 1
    return total * s[:, 0] + (1 if 2 <= x.sum() <= 3 else 0)


@other
def means_of_the_chosen(x, s):
    if x.sum() < 1:
        return 3 + 0 * s[:, 0]
    return s[:, x == 1].mean(axis=1) + np.std(s * x, axis=1) + np.linalg.norm(s - x, axis=1)


@other
def nearest_takes_the_load(x, s):
    opened = np.flatnonzero(np.maximum(x, [1, 0, 0, 0, 0, 0]))
    nearest = D[opened].argmin(axis=0)
    return s[:, :4] @ (W[opened][nearest] + D[opened][nearest, np.arange(4)])


@other
def order_statistics(x, s):
    return np.sort((s * x)[:, :4], axis=1)[:, -2:].sum(axis=1) + W[(s[0] * x).argmax()]


@other
def running_extremes(x, s):
    level = np.cumsum(2 * x - s, axis=1)
    finish = s[:, x > 0].cumsum(axis=1)
    return (np.maximum.accumulate(level, axis=1) - level).max(axis=1) + finish.sum(axis=1)


@other
def smooth(x, s):
    return scipy.special.expit(s @ x - 4) + math.sqrt(W @ x) + (s @ x) * (W @ x) / (1 + x.sum())


@other
def loop_for_the_nearest(x, s):
    best = np.full((len(s), 1), np.inf)
    for j, far in zip(np.flatnonzero(x), W[x > 0], strict=True):
        best = np.minimum(best, far * s[:, [j]])
    best[np.isinf(best)] = 30
    return best.sum(axis=1)


@convex
def fallback_row(x, s):
    return s[:, :4] @ np.vstack([D[x > 0], np.full(4, 8.0)]).min(axis=0)


@one_hot
def levels(x, s):
    level = x.reshape(2, 3).argmax(axis=1)
    return (
        np.maximum(s[:, level] - W[level], 0).sum(axis=1) + Q[level[0], level[1]] + PRICES[level[0]]
    )


@one_hot
def rooms(x, s):
    room, load = np.argmax(x.reshape(2, 3), axis=1), np.zeros((len(s), 3))
    for job in range(2):
        load[:, room[job]] += s[:, job]
    same = sum(s[:, :2][:, room == r].sum(axis=1) for r in range(2))
    return load.max(axis=1) + same + np.bincount(room, minlength=3).max()


@convex
def outside_option(x, s):
    opened = np.argwhere(x).flatten()
    if opened.size == 0:
        return 20 * s[:, 0]
    nearest = D[opened].min(axis=0)
    return s[:, :4] @ np.minimum(nearest, 4) + (nearest > 3) @ W[:4] - (nearest <= 5).sum()


@convex
def outside_option_with_failures(x, s):
    on = x.astype(bool)
    nearest = np.where(s[:, on, None] > 1, np.rint(D[on]), np.inf).min(axis=1, initial=np.inf)
    every = np.where(on[:, None], D, np.inf).min(axis=0)
    return np.minimum(nearest, 5).sum(axis=1) + np.minimum(every, 4).sum() + (nearest < 4).sum(1)


@convex
def as_many_as_are_chosen(x, s):
    chosen = np.flatnonzero(x)
    load = s[:, chosen] @ np.ones(len(chosen))
    for k in range(len(chosen)):
        load = load + W[chosen[k]]
    return np.apply_along_axis(lambda row: max(row @ x - 3, 0.0), 1, s) + np.clip(
        load - 9, 0, np.inf
    )


@convex
def pairs_of_the_chosen(x, s):
    chosen = tuple(sorted(np.flatnonzero(x).tolist()))
    clash = sum(Q[i, j] for i, j in itertools.combinations(chosen, 2))
    return s[:, 0] * clash + len(chosen)
