"""Which suppliers to contract, from a table of bids and a history of what they delivered.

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
    """The bids, and 200 weeks of demand and deliveries. A region's suppliers fail together."""
    rng = np.random.default_rng(4)
    region, size = rng.integers(5, size=40), rng.integers(20, 80, 40)
    names = [f"{'ABCDE'[place]}{number}" for number, place in enumerate(region)]
    price = rng.uniform(2.5, 4, 40) - 0.25 * region
    bids = pd.DataFrame({"size": size, "fee": (size * price).round()}, index=names)
    is_hit = rng.random((200, 5)) < 0.02 + 0.04 * np.arange(5)
    share = np.where(is_hit[:, region], 0.2, rng.uniform(0.8, 1.0, (200, 40)))
    weeks = pd.DataFrame((size * share).round(), columns=names)
    return bids, weeks.assign(demand=rng.normal(600, 60, 200).round())


class Suppliers(lbmc.TwoStageBinaryProblem):
    """Pay each contract's weekly fee, and buy any shortfall on the spot market."""

    def __init__(self, bids: pd.DataFrame, weeks: pd.DataFrame) -> None:
        self.bids, self.weeks = bids, weeks[[*bids.index, "demand"]].to_numpy()

    def first_stage_model(self) -> Any:
        model = pyo.ConcreteModel()
        model.sign = pyo.Var(list(self.bids.index), domain=pyo.Binary)
        fees = sum(fee * model.sign[name] for name, fee in self.bids["fee"].items())
        model.fees = pyo.Objective(expr=fees)
        return model

    def observed_scenarios(self) -> Any:
        return self.weeks

    def sample(self, rng: np.random.Generator, count: int) -> Any:
        return self.weeks[rng.integers(len(self.weeks), size=count)]

    def recourse(self, x: Any, scenarios: Any) -> Any:
        return SPOT_PRICE * np.maximum(scenarios[:, -1] - scenarios[:, :-1] @ x, 0)


if __name__ == "__main__":
    bids, weeks = tables()
    problem = Suppliers(bids, weeks)
    # Today's rule: the lowest price first, until the contracts add up to the mean demand.
    ranked = bids.assign(price=bids["fee"] / bids["size"]).sort_values("price")
    signed = ranked.index[ranked["size"].cumsum().shift(fill_value=0) < weeks["demand"].mean()]
    today = bids.index.isin(signed).astype(int)

    risk: dict[str, Any] = {"cvar": 0.9, "cvar_weight": 0.5}
    result = lbmc.solve(problem, start=today, method="exact", **risk)
    print(result.summary())
    result.plot("suppliers.png")
    # That proof is about these 200 weeks. For weeks to come, choose on half and judge on the rest.
    print(lbmc.estimate_gap(problem, estimator="bagging", resamples=20, **risk).conclusion)
