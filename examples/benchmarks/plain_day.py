"""Working days, read and simulated by code that shares nothing with lbmc."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Route = list[int]


@dataclass(frozen=True)
class Day:
    """A drive takes as long as it is long. Each vehicle has a capacity, a fixed cost and a rate."""

    distances: Floats
    mean: Floats
    vehicles: list[tuple[float, float, float]]
    opens: Floats
    closes: Floats
    service: Floats

    def planned_cost(self, routes: list[Route], numbers: list[int] | None = None) -> float:
        """Infinite if the plan breaks a limit. `numbers` are the routes' vehicles, from 1."""
        numbers = numbers or list(range(1, len(routes) + 1))
        visited = sorted(stop for route in routes for stop in route)
        if visited != list(range(1, len(self.mean))) or len(set(numbers)) < len(routes):
            return math.inf
        total = 0.0
        for route, number in zip(routes, numbers, strict=True):
            if number > len(self.vehicles):
                return math.inf
            (capacity, fixed, rate), now = self.vehicles[number - 1], self.opens[0]
            for here, there in zip([0, *route], [*route, 0], strict=True):
                now = max(now + self.distances[here, there], self.opens[there])
                if now > self.closes[there] + 1e-6 or self.mean[route].sum() > capacity:
                    return math.inf
                now, total = now + self.service[there], total + rate * self.distances[here, there]
            total += fixed
        return total

    def simulate(
        self, routes: list[Route], cv: float, travel_cv: float, days: int
    ) -> tuple[float, float]:
        """The mean distance, and the least chance of being on time, with normal demands.

        Every drive has a lognormal factor of its own, times one for the whole day.
        """
        rng, half = np.random.default_rng(2024), math.log(1 + travel_cv**2) / 2
        weather, capacity = rng.lognormal(-half / 2, math.sqrt(half), days), self.vehicles[0][0]

        def drive(here: int, there: int) -> Floats:
            own = rng.lognormal(-half / 2, math.sqrt(half), days)
            return self.distances[here, there] * weather * own

        length, least = 0.0, 1.0
        for route in routes:
            now, load = np.full(days, self.opens[0]), np.full(days, capacity)
            for here, there in zip([0, *route], [*route, 0], strict=True):
                now, length = now + drive(here, there), length + self.distances[here, there]
                least = min(least, float((now <= self.closes[there]).mean()))
                load -= np.maximum(rng.normal(self.mean[there], cv * self.mean[there], days), 0)
                trips = np.ceil(np.maximum(-load, 0) / capacity)
                load += trips * capacity
                now = np.maximum(now, self.opens[there]) + self.service[there]
                now += trips * (drive(there, 0) + drive(0, there))
                length += trips.mean() * 2 * self.distances[0, there]
        return length, least


def solomon(path: Path) -> Day:
    """With distances cut to one decimal, as the published optima have them."""
    lines = [line.split() for line in path.read_text(encoding="utf-8").splitlines()]
    (count, capacity), *rows = (row for row in lines if row and row[0].isdigit())
    _, x, y, mean, opens, closes, service = np.array(rows, dtype=float).T
    distances = np.floor(10 * np.hypot(x[:, None] - x, y[:, None] - y) + 1e-9) / 10
    return Day(distances, mean, [(float(capacity), 0.0, 1.0)] * int(count), opens, closes, service)


def mixed(path: Path) -> Day:
    _, *parts = re.split(r"^([A-Z_]+)_SECTION\s*$", path.read_text(encoding="utf-8"), flags=re.M)
    sections = {
        name: np.array([line.split()[1:] for line in text.strip().splitlines()], dtype=float)
        for name, text in zip(parts[::2], parts[1::2], strict=True)
        if name != "DEPOT"
    }
    (x, y), sizes = sections["NODE_COORD"].T, sections["CAPACITY"]
    fixed = sections.get("VEHICLES_FIXED_COST", 0 * sizes)
    vehicles = np.hstack([sizes, fixed, sections["VEHICLES_UNIT_DISTANCE_COST"]]).tolist()
    distances, mean = np.hypot(x[:, None] - x, y[:, None] - y), sections["DEMAND"][:, 0]
    return Day(distances, mean, [*map(tuple, vehicles)], 0 * x, 0 * x + math.inf, 0 * x)


def with_windows(customers: int, seed: int) -> str:
    """A file in Solomon's format, with windows of an hour or two in a day of ten."""
    rng = np.random.default_rng(seed)
    lines = [f"W{customers}", "VEHICLE", "NUMBER CAPACITY", f"{customers // 3 + 3} 200", "CUSTOMER"]
    lines += [
        "CUST NO. XCOORD. YCOORD. DEMAND READY TIME DUE DATE SERVICE TIME",
        "0 50 50 0 0 600 0",
    ]
    for node in range(1, customers + 1):
        (x, y), opens = rng.integers(0, 101, 2), rng.integers(50, 400)
        closes, demand = opens + rng.choice([60, 120]), rng.integers(5, 31)
        lines.append(f"{node} {x} {y} {demand} {opens} {min(closes, 480)} 10")
    return "\n".join(lines) + "\n"


def with_trucks(customers: int, seed: int) -> str:
    """A file in PyVRP's dialect of VRPLIB, with three sizes of truck."""
    rng = np.random.default_rng(seed)
    trucks = [(40, 100, 60), (80, 250, 90), (160, 600, 130)] * (customers // 8 + 1)
    sections = {
        "NODE_COORD": [f"{x} {y}" for x, y in rng.integers(0, 100, (customers + 1, 2))],
        "DEMAND": [0, *rng.integers(5, 31, customers)],
        "CAPACITY": [truck[0] for truck in trucks],
        "VEHICLES_FIXED_COST": [100 * truck[1] for truck in trucks],
        "VEHICLES_UNIT_DISTANCE_COST": [truck[2] for truck in trucks],
    }
    lines = [f"DIMENSION: {customers + 1}", f"VEHICLES: {len(trucks)}", "EDGE_WEIGHT_TYPE: EUC_2D"]
    for name, values in sections.items():
        lines += [f"{name}_SECTION", *(f"{n} {value}" for n, value in enumerate(values, start=1))]
    return "\n".join([*lines, "DEPOT_SECTION", "1", "EOF", ""])
