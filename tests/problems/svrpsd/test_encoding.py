"""Routes as decisions, and the first stage that they satisfy."""

import itertools

import numpy as np
import pytest

from lbmc.model.first_stage import compile_first_stage
from lbmc_svrpsd import SVRPSD, encoding


@pytest.mark.parametrize("size", [2, 3, 7, 200])
def test_edges_are_in_upper_triangle_order(size):
    low, high = np.triu_indices(size, 1)
    assert (encoding.edge_index(size, high, low) == np.arange(len(low))).all()
    assert np.array_equal(encoding.edge_ends(size, np.arange(len(low))), (low, high))


@pytest.mark.parametrize("customers", [1, 2, 3, 5])
def test_every_route_is_one_feasible_decision_at_its_own_length(customers):
    points = np.random.default_rng(0).random((customers + 1, 2))
    problem = SVRPSD.from_arrays(coordinates=points)
    stage = compile_first_stage(problem.first_stage_model())
    for route in itertools.permutations(range(1, customers + 1)):
        x = problem.to_decision({"route": route})
        length = np.hypot(*np.diff(points[[0, *route, 0]], axis=0).T).sum()
        assert problem.to_solution(x) == {"route": list(route)}
        assert stage.violation(x) is None and problem.violation(x) is None
        assert [stage.cost @ x, problem.first_stage_cost(x)] == pytest.approx([length] * 2)
        twins = [problem.to_solution(twin)["route"] for twin in problem.twins(x)]
        assert twins == ([list(route[::-1])] if customers > 1 else [])


def test_subtours_and_wrong_degrees_are_violations():
    problem = SVRPSD.from_arrays(coordinates=np.zeros((6, 2)))
    x = np.zeros(problem.variable_count, dtype=np.int64)
    assert problem.violation(x) == "node 0 has 0 edges, not 2"
    x[encoding.edge_index(6, [0, 1, 2, 3, 4, 5], [1, 2, 0, 4, 5, 3])] = 1
    assert "reaches 2 of 5 customers" in problem.violation(x)
