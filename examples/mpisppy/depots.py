"""Which depots to open before demand is known, as an ordinary mpi-sppy model.

lbmc solve mpisppy examples/mpisppy/depots.py --num-scens 20 --penalty 40
"""

from typing import Any

import depot_data
import pyomo.environ as pyo
from mpisppy.utils import sputils


def scenario_creator(name: str, num_scens: int | None = None, penalty: float = 30.0) -> Any:
    demand = depot_data.demand(sputils.extract_num(name))
    depots, towns = list(depot_data.RENT), list(demand)

    model = pyo.ConcreteModel(name)
    model.open = pyo.Var(depots, domain=pyo.Binary)
    model.ship = pyo.Var(depots, towns, domain=pyo.NonNegativeReals)
    model.short = pyo.Var(towns, domain=pyo.NonNegativeReals)
    model.at_most = pyo.Constraint(expr=sum(model.open.values()) <= 3)
    model.supply = pyo.Constraint(
        depots, rule=lambda m, d: sum(m.ship[d, :]) <= depot_data.CAPACITY[d] * m.open[d]
    )
    model.meet = pyo.Constraint(
        towns, rule=lambda m, t: sum(m.ship[:, t]) + m.short[t] == demand[t]
    )
    model.rent = pyo.Expression(expr=sum(depot_data.RENT[d] * model.open[d] for d in depots))
    freight = sum(depot_data.freight(d, t) * model.ship[d, t] for d in depots for t in towns)
    model.cost = pyo.Objective(expr=model.rent + freight + penalty * sum(model.short.values()))

    sputils.attach_root_node(model, model.rent, [model.open])
    model._mpisppy_probability = "uniform" if num_scens is None else 1 / num_scens
    return model


def scenario_names_creator(num_scens: int, start: int = 0) -> list[str]:
    return [f"scen{number}" for number in range(start, start + num_scens)]


def inparser_adder(cfg: Any) -> None:
    cfg.num_scens_required()
    cfg.add_to_config("penalty", description="cost of a unit short", domain=float, default=30.0)


def kw_creator(cfg: Any) -> dict[str, Any]:
    return {"num_scens": cfg.num_scens, "penalty": cfg.penalty}
