"""Files that a release wrote must open in every later one. Never edit those in stored/."""

import json
import shutil
from pathlib import Path

import pytest

import lbmc
from contract.released_runs import RUNS
from toys import Knapsack

STORED = Path(__file__).with_name("stored") / "version-1"
RESULT = json.loads((STORED / "result.json").read_text())


@pytest.fixture
def problem():
    return lbmc.load_problem("svrpsd", STORED / "instance.vrp")


@pytest.mark.parametrize("name", ["result.json", "route.sol", "stops.csv", "estimate.json"])
def test_an_instance_and_its_solutions_keep_their_meaning(problem, name):
    result = lbmc.evaluate(problem, STORED / name)
    assert result.solution == RESULT["solution"]
    assert result.objective == pytest.approx(RESULT["objective"])


def test_a_search_resumes_without_repeating_its_work(problem, tmp_path, monkeypatch):
    checkpoint = shutil.copy(STORED / "solve.checkpoint", tmp_path)
    monkeypatch.setattr(type(problem), "solve_neighbourhood", lambda *_: 1 / 0)
    monkeypatch.setattr(type(problem), "solve_exactly", lambda *_: 1 / 0)
    settings = lbmc.SearchSettings(meta_phases=2)
    result = lbmc.solve(
        problem, method="exact", settings=settings, checkpoint=checkpoint, workers=1
    )
    assert (result.status, result.solution) == ("optimal", RESULT["solution"])
    assert result.descents == RESULT["descents"]


def test_an_estimate_resumes_without_repeating_its_work(problem, tmp_path, monkeypatch):
    checkpoint = shutil.copy(STORED / "saa.checkpoint", tmp_path)
    monkeypatch.setattr(type(problem), "solve_exactly", lambda *_: 1 / 0)
    estimate = lbmc.estimate_gap(
        problem, STORED / "route.sol", batches=3, checkpoint=checkpoint, workers=1
    )
    stored = json.loads((STORED / "estimate.json").read_text())
    assert estimate.to_dict()["batches"] == stored["batches"]


def test_a_checkpoint_of_an_smps_problem_is_still_its_own(tmp_path):
    checkpoint = shutil.copy(STORED / "smps.checkpoint", tmp_path)
    problem = lbmc.load_problem("smps", STORED / "plants.cor")
    assert lbmc.solve(problem, method="exact", checkpoint=checkpoint, workers=1).status == "optimal"


def test_a_checkpoint_of_the_released_black_box_search_keeps_every_phase(tmp_path, monkeypatch):
    source = STORED.with_name("version-1-black-box")
    stored = json.loads((source / "result.json").read_text())
    checkpoint = shutil.copy(source / "solve.checkpoint", tmp_path)
    monkeypatch.setattr("lbmc.search.rounds.run_phase", lambda *_: 1 / 0)
    result = lbmc.solve(Knapsack(14), checkpoint=checkpoint, workers=1)
    assert (result.solution, result.descents) == (stored["solution"], stored["descents"])
    assert result.objective == pytest.approx(stored["objective"])


def test_a_fleets_plan_and_checkpoint_keep_their_meaning(tmp_path, monkeypatch):
    source = STORED.with_name("version-1-fleet")
    stored = json.loads((source / "result.json").read_text())
    fleet = lbmc.load_problem("vrpsd", source / "instance.vrp", max_vehicles=4)
    for name in ("result.json", "plan.sol", "stops.csv"):
        result = lbmc.evaluate(fleet, source / name)
        assert result.solution == stored["solution"]
        assert result.objective == pytest.approx(stored["objective"])
    monkeypatch.setattr(type(fleet), "find_start", lambda *_: 1 / 0)
    monkeypatch.setattr(type(fleet), "solve_exactly", lambda *_: 1 / 0)
    checkpoint = shutil.copy(source / "solve.checkpoint", tmp_path)
    settings = lbmc.SearchSettings(meta_phases=2)
    result = lbmc.solve(fleet, method="exact", settings=settings, checkpoint=checkpoint, workers=1)
    assert (result.status, result.descents) == ("optimal", stored["descents"])


def test_a_mixed_result_and_its_checkpoint_keep_their_values(tmp_path, monkeypatch):
    source = STORED.with_name("version-1-mixed")
    stored = json.loads((source / "result.json").read_text())
    problem = lbmc.load_problem("smps", source / "plants.cor")
    read = lbmc.evaluate(problem, source / "result.json", scenarios=2)
    monkeypatch.setattr(type(problem), "solve_exactly", lambda *_: 1 / 0)
    checkpoint = shutil.copy(source / "solve.checkpoint", tmp_path)
    resumed = lbmc.solve(problem, method="exact", checkpoint=checkpoint, workers=1)
    assert resumed.status == "optimal"
    assert read.solution == resumed.solution == stored["solution"]
    assert read.objective == pytest.approx(stored["objective"])


@pytest.mark.parametrize("name", RUNS)
def test_a_released_run_resumes_with_its_decision_bounds_and_batches(name, tmp_path, monkeypatch):
    folder = STORED.with_name("version-1-runs")
    stored = json.loads((folder / f"{name}.json").read_text())
    checkpoint = shutil.copy(folder / f"{name}.checkpoint", tmp_path)
    monkeypatch.setattr("lbmc.search.rounds.run_phase", lambda *_: 1 / 0)
    monkeypatch.setattr("lbmc.saa.rounds.solve_batch", lambda *_: 1 / 0)
    resumed = RUNS[name](folder, checkpoint=checkpoint, workers=1).to_dict()
    same = {"solution", "status", "lower_bound", "descents", "batches"}
    if name.startswith("unreliable"):  # of two that fail alike, the cheaper is now the nearest
        same.remove("solution")
        assert resumed["objective"] <= stored["objective"] + 1e-9
    for key in same & set(stored):
        assert resumed[key] == stored[key], key
