"""Small working days at random, and a plain simulation of them, one day and one stop at a time."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from lbmc_vrpsd import VRPSD

FEATURES = ("windows", "duration", "costs", "promise", "types", "volume", "locks", "skip")


@dataclass
class Case:
    """Times are in the unit of the distances. A truck is a row of the fleet's table."""

    roads: np.ndarray
    history: np.ndarray
    volumes: np.ndarray | None
    windows: list
    service: list
    trucks: list
    locks: list
    options: dict

    def problem(self, **changed):
        given = {"history": self.history, "fleet": self.trucks, "locks": self.locks}
        if self.volumes is not None:
            mean = self.history.mean(axis=0)
            given["mean"] = {"weight": mean, "volume": mean * self.volumes}
        if any(self.windows) or "max_duration" in self.options:
            given |= {"time_windows": self.windows, "service_time": self.service}
        return VRPSD.from_arrays(matrix=self.roads, **given | self.options | changed)

    def day(self, route, truck, orders, start, factors=None):
        """The distance, each stop's lateness with the overtime last, and whether it ran short."""
        size, full = len(self.roads), [truck["weight"], truck.get("volume", math.inf)]
        into, home = np.ones((2, size)) if factors is None else factors.reshape(2, size)
        at, now, length, left, late, short = 0, start + self.service[0], 0.0, full, [], False
        for stop in route:
            if self.options.get("skip_empty") and not orders[stop - 1]:
                late.append(0.0)
                continue
            opens, closes = self.windows[stop] or (0, math.inf)
            length, now = length + self.roads[at, stop], now + self.roads[at, stop] * into[stop]
            late.append(max(now - closes, 0.0))
            at, now = stop, max(now, opens) + self.service[stop]
            bulk = 0 if self.volumes is None else self.volumes[stop - 1]
            left = [left[0] - orders[stop - 1], left[1] - bulk * orders[stop - 1]]
            while min(left) < -1e-9:
                left, short = [min(a + b, b) for a, b in zip(left, full, strict=True)], True
                length += self.roads[stop, 0] + self.roads[0, stop]
                now += self.roads[stop, 0] * home[stop] + self.roads[0, stop] * into[stop]
                now += self.service[0]
        deadline = min(self._closes, start + self.options.get("max_duration", math.inf))
        end = now + self.roads[at, 0] * home[at]
        return length + self.roads[at, 0], [*late, max(end - deadline, 0.0)], short

    def start(self, route):
        """By trying every whole and half time; None if the planned day cannot be kept."""
        longest, spare = self.options.get("max_duration", math.inf), {}
        for start in np.arange(0, 400 if longest < math.inf else 0.5, 0.5).tolist():
            at, now, room, waited = 0, start + self.service[0], math.inf, 0.0
            for stop in [*route, 0]:
                opens, closes = self.windows[stop] or (0, math.inf)
                now += self.roads[at, stop]
                room = min(room, closes - now + waited if now <= closes else -1)
                waited += max(opens - now, 0)
                at, now = stop, max(now, opens) + self.service[stop] * bool(stop)
            if room < 0:
                break
            if now - start <= longest:
                spare[start] = min(room, longest - now + start)
            if not waited:
                break
        return max(spare, key=spare.get, default=None)

    def cost(self, route, truck):
        """Over the history; infinite beyond a limit."""
        mean = self.history.mean(axis=0)[np.array(route) - 1]
        bulk = 0 if self.volumes is None else mean @ self.volumes[np.array(route) - 1]
        if mean.sum() > truck["weight"] + 1e-9 or bulk > truck.get("volume", math.inf) + 1e-9:
            return math.inf
        if any(self.locks[stop - 1] not in (None, truck["name"]) for stop in route):
            return math.inf
        if (start := self.start(route)) is None:
            return math.inf
        days = [self.day(route, truck, orders, start) for orders in self.history]
        late = np.array([late for _, late, _ in days])
        if (late > 1e-7).mean(axis=0).max() > 1 - self.options.get("on_time", 0) + 1e-9:
            return math.inf
        return np.mean([self.price(truck, *day[:2]) for day in days])

    def price(self, truck, length, late):
        delays = self.options.get("late_cost", 0) * sum(late[:-1])
        delays += self.options.get("overtime_cost", 0) * late[-1]
        return truck["fixed cost"] + truck["cost per km"] * length + delays

    def optimum(self):
        wanted = self.history.any(axis=0) | (not self.options.get("skip_empty"))
        customers = (1 + np.flatnonzero(wanted)).tolist()
        best = {frozenset(): 0.0}
        for truck in self.trucks:
            costs = {}
            for size in range(1, len(customers) + 1):
                for route in itertools.permutations(customers, size):
                    key = frozenset(route)
                    costs[key] = min(costs.get(key, math.inf), self.cost(route, truck))
            for _ in range(truck["count"]):
                for (served, paid), (more, cost) in itertools.product(
                    [*best.items()], costs.items()
                ):
                    if not served & more:
                        best[served | more] = min(best.get(served | more, math.inf), paid + cost)
        return best[frozenset(customers)]

    @property
    def _closes(self):
        return (self.windows[0] or (0, math.inf))[1]


def random_case(seed, features, customers=4):
    rng, has = np.random.default_rng(seed), set(features).__contains__
    roads = rng.integers(5, 30, (customers + 1, customers + 1)).astype(float)
    roads = (roads if seed % 2 else np.minimum(roads, roads.T)) * (1 - np.eye(customers + 1))
    history = rng.poisson(rng.integers(3, 9, customers) * rng.uniform(0.4, 1.8, (10, 1)))
    if has("skip"):
        history = history * (rng.random(history.shape) < 0.7) * (np.arange(customers) != seed % 7)
    trucks = [{"name": "van", "count": 3, "weight": 16, "fixed cost": 10, "cost per km": 1}]
    if has("types"):
        trucks[0]["count"] = 2
        trucks.append(
            {"name": "big", "count": 1, "weight": 27, "fixed cost": 16, "cost per km": 1.3}
        )
    elif has("locks"):
        trucks.append(trucks[0] | {"name": "big", "count": 1})
    for truck in trucks if has("volume") else ():
        truck["volume"] = truck["weight"] + 3
    windows = [None] * (customers + 1)
    if has("windows") or has("costs") or has("promise"):
        opens = rng.integers(0, 70, customers).tolist()
        windows = [(0, 150), *((first, first + int(rng.integers(25, 60))) for first in opens)]
    options = {
        "duration": {"max_duration": 85},
        "costs": {"late_cost": 1.5, "overtime_cost": 4.0},
        "promise": {"on_time": 0.9},
        "skip": {"skip_empty": True},
    }
    return Case(
        roads=roads,
        history=history.astype(float),
        volumes=rng.uniform(0.5, 1.8, customers) if has("volume") else None,
        windows=windows,
        service=rng.integers(0, 8, customers + 1).tolist(),
        trucks=trucks,
        locks=["big" if has("locks") and stop < 2 else None for stop in range(customers)],
        options={key: value for name in features for key, value in options.get(name, {}).items()},
    )
