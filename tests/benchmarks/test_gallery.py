import importlib
import sys

import numpy as np
import pytest

import lbmc
from commands import EXAMPLES, run_json

GALLERY = EXAMPLES / "gallery"
NAMES = (
    "knapsack",
    "pmedian",
    "surgery",
    "sensors",
    "sequencing",
    "assignment",
    "projects",
    "layout",
)


@pytest.fixture
def benchmark_module(monkeypatch):
    monkeypatch.setattr(sys, "path", [str(GALLERY), *sys.path])
    return importlib.import_module("benchmark")


@pytest.mark.parametrize("name", NAMES)
def test_a_problems_own_score_agrees_with_its_oracle_and_its_annealer_is_feasible(
    name, benchmark_module
):
    problem = benchmark_module.CASES[name].load(name, 4)
    x = benchmark_module.anneal(problem, 0.02, 0, scenarios=10).astype(int)
    result = lbmc.evaluate(problem, x, scenarios=4000)
    assert abs(result.objective - problem.true_value(x)) <= 2 * result.half_width


def test_every_problem_is_in_the_benchmark_and_runs_in_one_command(benchmark_module):
    problems = {path.stem for path in GALLERY.glob("*.py") if "def recourse" in path.read_text()}
    assert problems == set(benchmark_module.CASES) == set(NAMES)
    result = run_json(
        "solve", f"{GALLERY}/pmedian.py:PMedian", "--sites", 30, "--meta-phases", 1, "--workers", 1
    )
    assert len(result["solution"]["selected"]) == 10


def test_the_benchmark_fills_its_tables(benchmark_module, monkeypatch, capsys):
    solve, brief = lbmc.solve, lbmc.SearchSettings(meta_phases=1, node_limit=100, scenarios=16)
    monkeypatch.setattr(
        lbmc, "solve", lambda *a, **k: solve(*a, settings=brief, **k), raising=False
    )
    words = "--problems layout --instances 1 --seeds 1 --pace 0.02"
    monkeypatch.setattr(sys, "argv", ["benchmark.py", *words.split()])
    assert benchmark_module.main() in (0, 1)
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines() if "layout" in line]
    assert len(rows) == 6
    assert all(np.isfinite(float(cells[1].strip(" |"))) for cells in rows)
