import numpy as np
import pytest

import lbmc
from lbmc_routing.replanning.exchanges import Exchanges
from lbmc_svrpsd import SVRPSD
from lbmc_vrpsd import VRPSD


def total(weights, routes):
    return sum(weights[np.r_[0, route], np.r_[route, 0]].sum() for route in routes)


def test_every_exchange_keeps_all_stops_and_knows_its_change():
    rng = np.random.default_rng(0)
    routes = np.split(rng.permutation(9) + 1, [5, 6, 9])
    weights, demands = rng.random((10, 10)), np.append(0, rng.random(9))
    stops, partners = np.nonzero(~np.eye(10, dtype=bool)[1:])
    moves = Exchanges(routes, stops + 1, partners, rng)
    changes, loads = moves.change(weights), moves.loads(demands)
    for number in range(len(changes)):
        changed = moves.routes_after(number)
        plan = [changed.get(place, route) for place, route in enumerate(routes)]
        assert sorted(np.concatenate(plan)) == [*range(1, 10)]
        assert abs(changes[number] - total(weights, plan) + total(weights, routes)) < 1e-9
        heaviest = max(demands[route].sum() for route in changed.values())
        assert abs(loads[number] - heaviest * (len(changed) > 1)) < 1e-9


@pytest.mark.parametrize(("cls", "is_directed"), [(SVRPSD, False), (VRPSD, False), (VRPSD, True)])
def test_the_search_finds_what_branch_and_cut_proves(cls, is_directed):
    rng = np.random.default_rng(4)
    points = rng.uniform(0, 100, (10, 2))
    matrix = np.hypot(*(points[:, None] - points).transpose(2, 0, 1))
    matrix *= 1 + 0.3 * is_directed * rng.random(matrix.shape)
    capacity, start = 50, {"route": [*range(1, 10)]}
    if cls is VRPSD:
        capacity, start = 24, {"routes": [[1, 2, 3], [4, 5, 6], [7, 8, 9]]}
    problem = cls.from_arrays(matrix=matrix, mean=[5] * 9, cv=0.2, capacity=capacity)
    leg = "arc[2,7]" if is_directed or cls is VRPSD else "edge[2,7]"
    asked = {"start": start, "max_changes": 4, "fix": {leg: 1}, "workers": 1}
    found = lbmc.solve(problem, **asked)
    by_cuts = lbmc.SearchSettings(meta_phases=1, solver="branch-and-cut")
    proof = lbmc.solve(problem, method="exact", settings=by_cuts, **asked)
    assert found.strategy["subproblems"] == "tabu search with a price on new legs"
    assert (proof.status, proof.objective) == ("optimal", pytest.approx(found.objective))
