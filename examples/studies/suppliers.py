"""Which suppliers to contract, from a table of offers and a history of what they delivered.

It prints the choice, its gain over today's contracts and a gap limit, and draws suppliers.png.
The two tables are made up here; read yours with `pd.read_csv`.
"""

from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import lbmc

SPOT_PRICE = 9.0


def tables() -> tuple[pd.DataFrame, pd.DataFrame]:
    """The offers, and 200 weeks of demand and deliveries. A region's suppliers fail together."""
    rng = np.random.default_rng(4)
    region, size = rng.integers(5, size=40), rng.integers(20, 80, 40)
    names = [f"{'ABCDE'[place]}{number}" for number, place in enumerate(region)]
    price = rng.uniform(2.5, 4, 40) - 0.25 * region
    offers = pd.DataFrame({"size": size, "fee": (size * price).round()}, index=names)
    is_hit = rng.random((200, 5)) < 0.02 + 0.04 * np.arange(5)
    share = np.where(is_hit[:, region], 0.2, rng.uniform(0.8, 1.0, (200, 40)))
    weeks = pd.DataFrame((size * share).round(), columns=names)
    return offers, weeks.assign(demand=rng.normal(600, 60, 200).round())


class Suppliers(lbmc.TwoStageBinaryProblem):
    """Pay each contract's weekly fee, and buy any shortfall on the spot market."""

    def __init__(self, offers: pd.DataFrame, weeks: pd.DataFrame) -> None:
        self.offers, self.weeks = offers, weeks[[*offers.index, "demand"]].to_numpy()

    def first_stage_model(self) -> Any:
        model = pyo.ConcreteModel()
        model.sign = pyo.Var(list(self.offers.index), domain=pyo.Binary)
        fees = sum(fee * model.sign[name] for name, fee in self.offers["fee"].items())
        model.fees = pyo.Objective(expr=fees)
        return model

    def observed_scenarios(self) -> Any:
        return self.weeks

    def sample(self, rng: np.random.Generator, count: int) -> Any:
        return self.weeks[rng.integers(len(self.weeks), size=count)]

    def recourse(self, x: Any, scenarios: Any) -> Any:
        return SPOT_PRICE * np.maximum(scenarios[:, -1] - scenarios[:, :-1] @ x, 0)


if __name__ == "__main__":
    offers, weeks = tables()
    problem = Suppliers(offers, weeks)
    # Today's rule: the lowest price first, until the contracts add up to the mean demand.
    ranked = offers.assign(price=offers["fee"] / offers["size"]).sort_values("price")
    signed = ranked.index[ranked["size"].cumsum().shift(fill_value=0) < weeks["demand"].mean()]
    today = offers.index.isin(signed).astype(int)

    result = lbmc.solve(problem, start=today, cvar=0.9, cvar_weight=0.5, method="exact")
    print(result.summary())
    result.plot("suppliers.png")
    # The proof above is about these 200 weeks. Bagging asks about weeks to come.
    print(lbmc.estimate_gap(problem, estimator="bagging", resamples=30).conclusion)
