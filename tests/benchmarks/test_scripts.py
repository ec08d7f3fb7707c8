"""Runs every benchmark at toy size. Their targets are about speed, so none is judged here."""

import dataclasses
import importlib
import runpy
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import lbmc
from commands import EXAMPLES

BENCHMARKS = EXAMPLES / "benchmarks"
COMMANDS = {
    "crossing.py": ("--cases 3", 1),
    "differential.py": ("--cases 4", 2),
    "fleets.py": ("DATA --slice :1 --pace 0.01 --customers 8", 8),
    "working_day.py": ("DATA --pace 0.005 --customers 8 --alone", 4),
    "linear_recourse.py": ("DATA netdes proofs branching --instances generated --pace 0.01", 3),
    "linear_sets.py": ("DATA interdiction sampled_limits --slice :1 --pace 0.05", 2),
    "local_branching_cuts.py": ("--slice :1 --pace 0.05", 1),
    "mixed.py": ("DATA --slice :1 --pace 0.03 --scenarios 2", 3),
    "paper_experiments.py": ("m_and_q against_l_shaped --slice :2 --seeds 1 --pace 0.01", 2),
    "questions.py": ("--slice 3:4 --weights 1 --pace 0.01", 2),
    "risk.py": ("--runs 1 --instances 1 --pace 0.005 --scoring 999", 5),
    "roads.py": ("small eighteen --count 1", 2),
    "routes.py": ("--slice :1 --pace 0.05", 6),
    "routing_data.py": ("DATA tsplib simulation accuracy --slice :1 --days 20", 3),
    "saa_observations.py": ("--sets 1 --resamples 4", 1),
    "saa_routing.py": ("limits --slice :1", 1),
    "saa_statistics.py": ("--seeds 2", 3),
    "siplib.py": ("DATA solve --pace 0.05", 1),
    "traced.py": ("--problems knapsack --instances 1 --pace 0.005 --cases 2 --runs 2", 5),
}


@pytest.fixture
def modules(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    return importlib.import_module


@pytest.fixture
def data(modules, tmp_path):
    return modules("stand_ins").write(tmp_path, 6)


@pytest.fixture
def shortened(monkeypatch, modules):
    solve, estimate_gap = lbmc.solve, lbmc.estimate_gap

    def solve_briefly(problem, *, settings=None, **options):
        brief = dataclasses.replace(settings or lbmc.SearchSettings(), meta_phases=2)
        return solve(problem, settings=brief, **options)

    def estimate_briefly(*arguments, **options):
        return estimate_gap(*arguments, **options | {"batches": 2, "scenarios": 4})

    monkeypatch.setattr(lbmc, "solve", solve_briefly, raising=False)
    monkeypatch.setattr(lbmc, "estimate_gap", estimate_briefly, raising=False)
    processes = modules("route_processes")

    def solve_here(path, *_):
        result = solve_briefly(lbmc.load_problem("svrpsd", path), time_limit=0.2, workers=1)
        return SimpleNamespace(result=result.to_dict(), seconds=result.seconds, megabytes=0)

    monkeypatch.setattr(processes, "solve", solve_here)
    monkeypatch.setattr(processes, "_run", lambda *_: SimpleNamespace(seconds=0))
    monkeypatch.setattr(processes, "_stop_time", lambda *_: 0.0)
    monkeypatch.setattr(modules("tables"), "in_own_process", lambda call, *given: call(*given))


def test_no_script_is_left_out(modules):
    scripts = {path.name for path in BENCHMARKS.glob("*.py") if "__main__" in path.read_text()}
    quick = {job.split()[0] for job in modules("quick").JOBS}
    assert scripts - {"quick.py"} == set(COMMANDS) == quick - {"../gallery/benchmark.py"}


def test_the_quick_run_finds_the_manuals_table_for_a_script(modules):
    (table, *_) = modules("quick").published("saa_statistics.py")
    assert "`saa_statistics.py coverage`" in table and "\n|---" in table


def test_the_plain_costs_are_lbmcs_on_every_kind_of_fleet(modules, data):
    sets, arguments = modules("fleet_set"), SimpleNamespace(data=data)
    cases = sets.jabali(arguments) + sets.triangular(arguments) + sets.poisson(arguments, "A")
    assert len(cases) == 4
    for case in cases:
        result = lbmc.solve(case.problem, settings=lbmc.SearchSettings(meta_phases=1), workers=1)
        assert case.price(result) == pytest.approx(result.objective, rel=1e-6)
        assert modules("fleet_peer").by_savings(case.plain)[0] >= case.price(result) - 1e-6


def test_the_annealer_for_routes_prices_a_route_as_the_plain_costs_do(modules):
    plain, route = modules("route_set").Case(61, 2.5).plain, list(range(1, 61))
    tour, given = np.r_[0, route, 0], (plain.mean, plain.stddev**2, float(plain.capacity))
    recourse = modules("route_peers")._recourse(tour, plain.distances, *given)
    travel = plain.distances[tour[:-1], tour[1:]].sum()
    assert travel + recourse == pytest.approx(plain.route_cost(route), rel=1e-7)


@pytest.mark.usefixtures("shortened")
@pytest.mark.parametrize("script", COMMANDS)
def test_a_benchmark_fills_its_tables(script, data, monkeypatch, capsys):
    words, count = COMMANDS[script]
    monkeypatch.setattr(
        sys, "argv", [script, *(w.replace("DATA", str(data)) for w in words.split())]
    )
    try:
        runpy.run_path(str(BENCHMARKS / script), run_name="__main__")
    except SystemExit as exit:
        assert exit.code in (0, 1)
    tables = [part for part in capsys.readouterr().out.split("\n\n") if part.startswith("|")]
    assert len(tables) == count
    for table in tables:
        titles, _, *rows = table.splitlines()
        assert rows
        assert {row.count("|") for row in rows} == {titles.count("|")}
