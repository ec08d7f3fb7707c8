"""The data of depots.py."""

import math
import random

RENT = {"north": 420, "east": 380, "south": 500, "west": 300, "centre": 650}
CAPACITY = {"north": 60, "east": 50, "south": 80, "west": 35, "centre": 100}
_DEPOTS = {"north": (5, 9), "east": (9, 5), "south": (5, 1), "west": (1, 5), "centre": (5, 5)}
_TOWNS = {"A": (2, 8), "B": (8, 8), "C": (9, 2), "D": (3, 2), "E": (6, 4), "F": (1, 4)}


def freight(depot: str, town: str) -> float:
    return math.dist(_DEPOTS[depot], _TOWNS[town])


def demand(scenario: int) -> dict[str, int]:
    draw = random.Random(scenario)
    return {town: draw.randint(5, 35) for town in _TOWNS}
