"""Odd instances from input to optimum, and the guide's own commands."""

import itertools
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import lbmc
from lbmc.cli.main import app
from lbmc_svrpsd import SVRPSD

ROOT = Path(__file__).parents[3]
GUIDE = (ROOT / "docs/routing.md").read_text(encoding="utf-8")
POINTS = [(0, 0), (9, 1), (2, 8), (7, 7), (1, 3), (5, -4)]
ODD = {
    "one customer": {"coordinates": POINTS[:2], "mean": 9, "cv": 0.3},
    "two customers": {"coordinates": POINTS[:3], "mean": [7, 4], "cv": 0.3},
    "all at the depot": {"coordinates": [(1, 1)] * 5, "mean": 4, "cv": 0.3},
    "coincident customers": {"coordinates": [*POINTS[:3], *POINTS[:3]], "mean": 4, "cv": 0.3},
    "zero variance": {"coordinates": POINTS, "mean": [5, 5, 3, 7, 0], "cv": 0},
    "above capacity": {"coordinates": POINTS, "mean": [25, 1, 3, 12, 4], "distribution": "poisson"},
}


@pytest.mark.parametrize("policy", ["detour", "restocking"])
@pytest.mark.parametrize("name", ODD)
def test_odd_instances_reach_the_optimum(name, policy):
    problem = SVRPSD.from_arrays(capacity=10, policy=policy, **ODD[name])
    routes = itertools.permutations(range(1, problem.instance.size))
    decisions = [problem.to_decision({"route": route}) for route in routes]
    best = min(problem.first_stage_cost(x) + problem.expected_recourse(x) for x in decisions)
    result = lbmc.solve(problem, settings=lbmc.SearchSettings(meta_phases=2), workers=1)
    assert result.objective == pytest.approx(best)
    assert result.details["saving"]["value"] >= -1e-9


def test_the_commands_of_the_guide_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples/instances", tmp_path / "examples/instances")
    commands = re.findall(r"^lbmc (\w+ svrpsd .*)", GUIDE, re.MULTILINE)
    assert len(commands) >= 5
    for words in map(shlex.split, commands):
        brief = ["--meta-phases", "1", "--workers", "1"] if words[0] == "solve" else []
        done = CliRunner().invoke(app, [*words, *brief], catch_exceptions=False)
        assert done.exit_code == 0 and "Chance of failure" in done.stdout, done.output
    assert (tmp_path / "route.png").exists()


def test_the_python_of_the_guide_and_the_example_run(tmp_path, monkeypatch, capsys):
    namespace = {}
    exec(re.search(r"```python\n(.*?)```", GUIDE, re.DOTALL)[1], namespace)
    assert sorted(namespace["result"].solution["names"]) == ["Farm", "Inn", "Mill"]
    monkeypatch.setattr(sys, "argv", ["route_from_table.py", str(tmp_path)])
    runpy.run_path(str(ROOT / "examples/route_from_table.py"), run_name="__main__")
    assert "restocking policy" in capsys.readouterr().out and (tmp_path / "stops.csv").exists()


def test_the_shipped_instance_is_the_one_that_the_guide_generates():
    shipped = (ROOT / "examples/instances/n61.vrp").read_text()
    assert shipped == SVRPSD.generate(customers=60, fill=1.1, seed=3)


@pytest.mark.parametrize(
    ("customers", "options", "sampled", "name"),
    [
        (8, {"distribution": "poisson"}, False, "dynamic programming"),
        (30, {"distribution": "poisson"}, False, "branch and bound"),
        (30, {"distribution": "gamma", "cv": 0.5}, True, "branch and bound"),
        (30, {"distribution": "gamma", "cv": 0.5}, False, None),
        (8, {"distribution": "poisson", "policy": "restocking"}, False, "enumeration"),
        (30, {"distribution": "poisson", "policy": "restocking"}, False, "the disaggregated"),
    ],
)
def test_the_first_method_that_accepts_is_named(customers, options, sampled, name):
    places = [(node, node**2 % 7) for node in range(customers + 1)]
    problem = SVRPSD.from_arrays(coordinates=places, mean=3, capacity=20, **options)
    methods = problem.solver_methods(lbmc.capabilities.ExactSolver, sampled=sampled)
    accepting = [title for title, reason in methods if reason is None]
    assert accepting[0].startswith(name) if name else not accepting
