"""An error is laid at the right door, and the best so far survives it."""

import json
import multiprocessing
import pickle
import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import lbmc
from commands import TESTS
from lbmc.cli.main import main
from lbmc.run.blame import is_the_problems, judge_now
from lbmc.search.rounds import Search
from toys import ExactKnapsack


def raising_once_there_is_a_best(error):
    def progress(state):
        if state.objective is not None:
            raise error

    return progress


@pytest.mark.parametrize("kind", [ZeroDivisionError, lbmc.InputError, StopIteration])
def test_a_callbacks_error_comes_back_as_itself_with_the_best(kind):
    error = kind("no screen")
    with pytest.raises(kind) as raised:
        lbmc.solve(ExactKnapsack(5), workers=1, progress=raising_once_there_is_a_best(error))
    assert raised.value is error
    assert (error.result.status, error.result.stop_reason) == ("feasible", "error")
    assert ["progress callback" in note for note in error.__notes__] == [True]


def test_a_callback_that_fails_at_once_has_no_best():
    with pytest.raises(TypeError) as raised:
        lbmc.solve(ExactKnapsack(5), workers=1, progress=lambda: None)
    assert raised.value.result is None


def test_a_callback_may_press_ctrl_c():
    progress = raising_once_there_is_a_best(KeyboardInterrupt())
    with pytest.raises(lbmc.Interrupted) as raised:
        lbmc.solve(ExactKnapsack(5), workers=1, progress=progress)
    assert (raised.value.result.status, raised.value.result.stop_reason) == (
        "feasible",
        "interrupted",
    )


def test_a_callbacks_error_keeps_the_batches_before():
    def progress(state):
        if state.stage.startswith("3 of"):
            raise OSError("the log is full")

    with pytest.raises(OSError, match="the log is full") as raised:
        lbmc.estimate_gap(ExactKnapsack(4), [1, 0, 0, 0], scenarios=5, workers=1, progress=progress)
    assert len(raised.value.result.batches) == 3


@pytest.fixture
def broken_search(monkeypatch):
    run = Search.run

    def broken(self):
        run(self)
        raise KeyError("a slip")

    monkeypatch.setattr(Search, "run", broken)


def test_an_error_in_lbmc_is_no_plugin_error(broken_search):
    with pytest.raises(KeyError) as raised:
        lbmc.solve(ExactKnapsack(5), workers=1)
    assert (raised.value.result.status, raised.value.result.stop_reason) == ("feasible", "error")
    assert "Raised in lbmc" in raised.value.__notes__[0]


def test_the_command_owns_up_and_saves_the_best(broken_search, monkeypatch, capfd, tmp_path):
    out, problem = tmp_path / "best.json", f"{TESTS / 'toys.py'}:ExactKnapsack"
    words = ["solve", problem, "--items", "4", "--workers", "1", "--out", str(out)]
    monkeypatch.setattr(sys, "argv", ["lbmc", *words])
    with pytest.raises(SystemExit, match="1"):
        main()
    summary, errors = capfd.readouterr()
    assert "Expected cost" in summary
    assert "lbmc itself failed" in errors and "problem's code" not in errors
    assert json.loads(out.read_text())["stop_reason"] == "error"


def failing_later(point):
    yield 1 / 0


@pytest.mark.parametrize(
    "members",
    [
        {"expected_recourse": lambda self, x: np.zeros(2)[7]},
        {"expected_recourse": staticmethod(lambda x: 1 / 0)},
        {"expected_recourse": lambda self: 0.0},
        {"improve": lambda self, x: x},
        {"lazy_constraints": lambda self, point: failing_later(point), "__module__": __name__},
    ],
)
def test_a_plugins_error_is_a_plugin_error_wherever_it_surfaces(members):
    with pytest.raises(lbmc.PluginError) as raised:
        lbmc.solve(type("Broken", (ExactKnapsack,), members)(5), workers=1)
    assert raised.value.__cause__ is not None


@pytest.mark.parametrize("is_problems", [False, True])
def test_the_verdict_survives_the_way_back_from_a_worker(is_problems):
    problem = ExactKnapsack(5)
    with pytest.raises((AttributeError, TypeError)) as raised:
        problem.sample(None, 3) if is_problems else len(5)
    judge_now(raised.value, problem)
    assert is_the_problems(pickle.loads(pickle.dumps(raised.value)), problem) == is_problems


def test_a_plugin_that_raises_in_a_workers_batch_is_blamed():
    problem = ExactKnapsack(4)
    problem.recourse_bound = lambda scenarios: 1 / 0
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.raises(lbmc.PluginError, match="ZeroDivisionError"),
    ):
        lbmc.estimate_gap(problem, [1, 0, 0, 0], batches=2, scenarios=5, executor=pool)


@pytest.mark.parametrize(("seconds", "reason"), [(0, "time limit"), (None, "finished")])
def test_a_search_that_found_nothing_says_whether_time_was_the_cause(seconds, reason):
    class Barren(ExactKnapsack):
        def find_start(self, outside, rng, budget):
            budget.at_most(seconds).expired()

        def recourse(self, x, scenarios):
            return np.full(len(scenarios), np.inf)

    result = lbmc.solve(Barren(4), time_limit=1000, workers=1)
    assert (result.status, result.stop_reason) == ("unknown", reason)
    assert "each decision tried" not in result.summary()
