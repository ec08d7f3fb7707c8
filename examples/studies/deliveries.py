"""A day of deliveries, from a table of customers with windows and a history of their orders.

It prints the plan, and what its promise costs beside a plan made for the mean day. It writes
the drivers' sheet, deliveries.csv, and draws deliveries.png. The two tables are made up here;
read yours with `pd.read_csv`.
"""

from typing import Any

import numpy as np
import pandas as pd

import lbmc
from lbmc_vrpsd import VRPSD

TRUCKS = [
    {"name": "van", "count": 5, "capacity": 70, "fixed cost": 60, "cost per km": 0.6},
    {"name": "lorry", "count": 1, "capacity": 150, "fixed cost": 110, "cost per km": 1.0},
]


def tables() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The depot and 28 shops, in kilometres; and 300 days of orders, some busy for all."""
    rng = np.random.default_rng(2)
    shops, (x, y) = [f"Shop {number}" for number in range(1, 29)], rng.uniform(-15, 15, (2, 28))
    windows = rng.choice(["8-9", "8-10", "9-11", "10-12", "before 9:30", "any"], 28)
    columns = {"name": ["Depot", *shops], "x": [0, *x], "y": [0, *y], "window": ["7-13", *windows]}
    orders = rng.poisson(rng.uniform(4, 14, 28) * rng.gamma(40, 1 / 40, (300, 1)))
    return pd.DataFrame(columns), pd.DataFrame(orders, columns=shops)


if __name__ == "__main__":
    customers, orders = tables()
    day: dict[str, Any] = {"fleet": TRUCKS, "speed": 35, "service_time": 12}
    chance: dict[str, Any] = {"travel_cv": 0.25, "on_time": 0.95}
    problem = VRPSD.from_table(customers, history=orders[:200], **day, **chance)
    result = lbmc.solve(problem, time_limit=3, workers=1)
    print(result.summary())
    result.save("deliveries.csv")
    result.plot("deliveries.png")

    # The usual way: plan for mean orders and mean travel times.
    mean_day = VRPSD.from_table(customers.assign(mean=[0, *orders[:200].mean()]), **day)
    usual = lbmc.solve(mean_day, time_limit=1, workers=1)
    later = VRPSD.from_table(customers, history=orders[200:], travel_cv=0.25, **day)
    print("\nOn 100 days of orders that neither plan has seen:")
    for name, plan in (("for the promise", result), ("for the mean day", usual)):
        found = lbmc.evaluate(later, plan.solution)
        worst = max(stop["late_chance"] for stop in found.details["stops"])
        print(
            f"  the plan {name} costs {found.objective:.2f}; its worst stop is late on {worst:.1%}"
            f" of days, and {found.details['trouble_free']['value']:.1%} have no trouble"
        )
