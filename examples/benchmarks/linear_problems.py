"""Problems with linear recourse and a large first stage. Three are generated from a seed."""

from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

import lbmc

Floats = NDArray[Any]

SHORTAGE_COST = 30.0  # a unit; the dearest freight is about 14
OUTSOURCING_COST = 100.0  # a unit; a path costs about 10
MARKUP = 2.5


def program(**fields: Any) -> lbmc.LinearProgram:
    """Any field may be one number, which a type checker would not allow."""
    return lbmc.LinearProgram(**fields)


class PricedChoices(lbmc.LinearRecourseProblem):
    """A first stage with prices and no rows."""

    price: Floats

    def first_stage_program(self) -> lbmc.LinearProgram:
        empty = np.zeros((0, len(self.price)))
        return program(
            cost=self.price, matrix=empty, row_lower=0, row_upper=0, lower=0, upper=1, integer=True
        )


class Facilities(PricedChoices):
    """Open sites, then ship. Costs follow Cornuéjols, Sridharan and Thizy (1991).

    `tight` adds ship[s, c] <= demand[c] * open[s] to the capacity rows.
    """

    def __init__(
        self,
        *,
        sites: int = 50,
        customers: int = 100,
        outcomes: int = 100,
        tight: bool = False,
        instance_seed: int = 1,
    ) -> None:
        rng = np.random.default_rng(instance_seed)
        site_places, customer_places = rng.random((sites, 2)), rng.random((customers, 2))
        self.freight = 10 * np.linalg.norm(site_places[:, None] - customer_places, axis=2)
        mean = rng.uniform(5, 35, customers)
        size = rng.uniform(10, 160, sites)
        self.price = rng.uniform(0, 90, sites) + rng.uniform(100, 110, sites) * np.sqrt(size)
        self.capacity = size * 5 * mean.sum() / size.sum()
        market = rng.lognormal(0, 0.15, (outcomes, 1))
        self.demands = mean * market * rng.lognormal(0, 0.3, (outcomes, customers))
        self.tight = tight

    def scenarios(self) -> list[tuple[float, Floats]]:
        return [(1 / len(self.demands), demand) for demand in self.demands]

    def second_stage_program(self, demand: Floats) -> lbmc.LinearProgram:
        """The columns are open[s], ship[s, c] and short[c]."""
        sites, customers = self.freight.shape
        each_site, each_customer = sp.eye(sites), sp.eye(customers)
        blocks = [
            [None, -sp.kron(np.ones((1, sites)), each_customer), -each_customer],
            [-sp.diags(self.capacity), sp.kron(each_site, np.ones((1, customers))), None],
        ]
        if self.tight:
            blocks.append([-sp.kron(each_site, demand[:, None]), sp.eye(sites * customers), None])
        matrix = sp.bmat(blocks, format="csr")
        matrix.eliminate_zeros()
        return program(
            cost=np.r_[np.zeros(sites), self.freight.ravel(), np.full(customers, SHORTAGE_COST)],
            matrix=matrix,
            row_lower=-np.inf,
            row_upper=np.r_[-demand, np.zeros(matrix.shape[0] - customers)],
            lower=0,
            upper=np.r_[np.ones(sites), np.full(matrix.shape[1] - sites, np.inf)],
            integer=False,
        )


class Network(PricedChoices):
    """Build directed arcs, then route each commodity or outsource it.

    `tight` adds flow[a, k] <= demand[k] * build[a] to the capacity rows.
    """

    def __init__(
        self,
        *,
        nodes: int = 20,
        arcs: int = 120,
        commodities: int = 20,
        outcomes: int = 50,
        tight: bool = True,
        instance_seed: int = 1,
    ) -> None:
        rng = np.random.default_rng(instance_seed)
        ring = [(node, (node + 1) % nodes) for node in range(nodes)]
        pairs = np.argwhere(~np.eye(nodes, dtype=bool))
        others = [(a, b) for a, b in rng.permutation(pairs) if (a, b) not in ring]
        ends = np.array(ring + others[: arcs - nodes])
        trips = rng.permutation(pairs)[:commodities]
        node = np.eye(nodes)
        self.incidence = sp.csr_matrix((node[ends[:, 0]] - node[ends[:, 1]]).T)
        self.supply = (node[trips[:, 0]] - node[trips[:, 1]]).T
        places = rng.uniform(0, 10, (nodes, 2))
        self.length = 1 + np.linalg.norm(places[ends[:, 0]] - places[ends[:, 1]], axis=1)
        self.price = self.length * rng.uniform(30, 70, arcs)
        self.capacity = rng.uniform(40, 100, arcs)
        mean = rng.uniform(10, 30, commodities)
        self.demands = mean * rng.gamma(8, 1 / 8, (outcomes, commodities))
        self.tight = tight

    def scenarios(self) -> list[tuple[float, Floats]]:
        return [(1 / len(self.demands), demand) for demand in self.demands]

    def second_stage_program(self, demand: Floats) -> lbmc.LinearProgram:
        """The columns are build[a], flow[a, k] and outsourced[k]."""
        arcs, commodities = len(self.price), len(demand)
        each_arc = sp.eye(arcs)
        bypass = sp.vstack([sp.diags(row) for row in self.supply])
        blocks = [
            [None, sp.kron(self.incidence, sp.eye(commodities)), bypass],
            [-sp.diags(self.capacity), sp.kron(each_arc, np.ones((1, commodities))), None],
        ]
        if self.tight:
            blocks.append([-sp.kron(each_arc, demand[:, None]), sp.eye(arcs * commodities), None])
        matrix = sp.bmat(blocks, format="csr")
        matrix.eliminate_zeros()
        balance = (self.supply * demand).ravel()
        limits = matrix.shape[0] - len(balance)
        return program(
            cost=np.r_[
                np.zeros(arcs),
                np.repeat(self.length, commodities),
                np.full(commodities, OUTSOURCING_COST),
            ],
            matrix=matrix,
            row_lower=np.r_[balance, np.full(limits, -np.inf)],
            row_upper=np.r_[balance, np.zeros(limits)],
            lower=0,
            upper=np.r_[np.ones(arcs), np.full(matrix.shape[1] - arcs, np.inf)],
            integer=False,
        )


class Covering(PricedChoices):
    """Buy sets now, or at MARKUP times the price once it is known which elements need cover."""

    def __init__(
        self, *, sets: int = 200, elements: int = 150, outcomes: int = 50, instance_seed: int = 1
    ) -> None:
        rng = np.random.default_rng(instance_seed)
        self.covers = rng.random((elements, sets)) < 0.03
        self.covers[np.arange(elements), rng.integers(sets, size=elements)] = True
        self.price = (10 + 4 * self.covers.sum(axis=0)) * rng.uniform(0.7, 1.3, sets)
        self.needs = rng.random((outcomes, elements)) < rng.uniform(0.05, 0.5, elements)

    def scenarios(self) -> list[tuple[float, Floats]]:
        return [(1 / len(self.needs), need.astype(float)) for need in self.needs]

    def second_stage_program(self, need: Floats) -> lbmc.LinearProgram:
        """The columns are early[s] and late[s]."""
        return program(
            cost=np.r_[np.zeros(len(self.price)), MARKUP * self.price],
            matrix=np.hstack([self.covers, self.covers]).astype(float),
            row_lower=need,
            row_upper=np.inf,
            lower=0,
            upper=1,
            integer=True,
        )


def _array(line: str) -> Floats:
    return np.array([row.split(",") for row in line.split(";")], float)


class Netdes(PricedChoices):
    """Build arcs so that every scenario's flow is feasible. Reads mpi-sppy's netdes files."""

    def __init__(self, path: Path) -> None:
        lines = Path(path).read_text().splitlines()
        lines = lines[next(k for k, line in enumerate(lines) if line.startswith("+")) + 1 :]
        arcs = np.nonzero(_array(lines[3]))
        node = np.eye(int(lines[0]))
        self.incidence = sp.csr_matrix((node[arcs[0]] - node[arcs[1]]).T)
        self.price = _array(lines[4])[arcs]
        self.probability = _array(lines[6])[0]
        blocks = [lines[8 + 4 * k : 11 + 4 * k] for k in range(int(lines[5]))]
        self.outcomes = [(_array(d)[arcs], _array(u)[arcs], _array(b)[0]) for d, u, b in blocks]

    def scenarios(self) -> list[tuple[float, int]]:
        return [(float(p), k) for k, p in enumerate(self.probability)]

    def second_stage_program(self, index: int) -> lbmc.LinearProgram:
        """The columns are build[a] and flow[a]."""
        cost, capacity, supply = self.outcomes[index]
        arcs = len(cost)
        return program(
            cost=np.r_[np.zeros(arcs), cost],
            matrix=sp.bmat([[None, self.incidence], [-sp.diags(capacity), sp.eye(arcs)]], "csr"),
            row_lower=np.r_[supply, np.full(arcs, -np.inf)],
            row_upper=np.r_[supply, np.zeros(arcs)],
            lower=0,
            upper=np.r_[np.ones(arcs), np.full(arcs, np.inf)],
            integer=False,
        )
