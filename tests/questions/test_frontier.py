from itertools import pairwise

import numpy as np
import pytest

import lbmc
from commands import untimed
from question_problems import KINDS, Listed, case_of
from toys import Knapsack

BRIEF = {"workers": 1, "settings": lbmc.SearchSettings(meta_phases=2)}


def figures(found, sign=1):
    """Both the lower the better."""
    side = sign if found.against == "cvar" else -1
    risks = [point.risk for point in found.points]
    return [(sign * r["mean"]["value"], side * r[found.against]["value"]) for r in risks]


def require_none_dominated(points):
    assert all(a[0] < b[0] and a[1] > b[1] for a, b in pairwise(points))


@pytest.mark.parametrize("kind", KINDS)
def test_every_weight_of_cvar_has_its_optimum_on_the_frontier(kind):
    case = case_of(kind)
    found = lbmc.frontier(case.problem, cvar=0.8, points=20, method="exact", **BRIEF)
    require_none_dominated(points := figures(found, case.sign))
    every = np.array([(case.cost(plan), case.cost(plan, cvar=0.8)) for plan in case.plans])
    for weight in np.linspace(0, 1, 21):
        mix = [1 - weight, weight]
        assert min(np.array(points) @ mix) == pytest.approx(min(every @ mix))


@pytest.mark.parametrize("kind", KINDS)
def test_every_reliability_has_its_optimum_on_the_frontier(kind):
    case = case_of(kind)
    found = lbmc.frontier(case.problem, reliability=1, points=20, method="exact", **BRIEF)
    require_none_dominated(points := figures(found, case.sign))
    for level in {case.reliability(plan) for plan in case.plans}:
        best = min(case.cost(plan, reliability=level) for plan in case.plans)
        assert min(mean for mean, less in points if -less >= level - 1e-9) == pytest.approx(best)


def test_a_reliability_holds_along_a_frontier_of_cvar():
    found = lbmc.frontier(Listed(), cvar=0.8, reliability=0.8, **BRIEF)
    assert found.points and all(p.risk["reliability"]["value"] >= 0.8 for p in found.points)


@pytest.mark.parametrize("risk", [{"cvar": 0.9}, {"recourse_limit": 0}], ids=str)
def test_a_sampled_frontier_resumes_as_it_ended(risk, tmp_path):
    options = {"points": 4, "checkpoint": tmp_path / "run", **BRIEF}
    found, again = (lbmc.frontier(Knapsack(seed=2), **risk, **options) for _ in range(2))
    assert 2 <= len(found.points) <= 4
    require_none_dominated(figures(found))
    assert [untimed(p.to_dict()) for p in again.points] == [
        untimed(p.to_dict()) for p in found.points
    ]
    with pytest.raises(lbmc.InputError, match="other settings"):
        lbmc.frontier(Knapsack(seed=2), cvar=0.8, **options)


def test_an_error_keeps_the_points_so_far():
    def fail(progress):
        starts.append(progress.stage == "starting")
        assert sum(starts) < 2

    starts = []
    with pytest.raises(AssertionError) as caught:
        lbmc.frontier(Listed(), cvar=0.9, progress=fail, **BRIEF)
    assert (len(caught.value.result.points), caught.value.result.stop_reason) == (1, "error")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs cvar, or reliability"),
        ({"cvar": 0.9, "points": 1}, "at least 2"),
        ({"cvar": 0.9, "recourse_limit": 3}, "needs reliability"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(lbmc.InputError, match=message):
        lbmc.frontier(Listed(), **options)
