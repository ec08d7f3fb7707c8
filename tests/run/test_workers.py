import multiprocessing
import os
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

import lbmc
from commands import untimed, wait_until
from lbmc.run import workers as workers_module
from lbmc.run.parcel import Parcel
from lbmc.run.processes import WorkerProcess
from lbmc.run.workers import map_owned, map_tasks, open_workers
from toys import ExactKnapsack

PLUGIN = Path(__file__).with_name("plugin_with_faults.py")
SETTINGS = lbmc.SearchSettings(meta_phases=8, round_size=4)


def load(name, folder, **options):
    return lbmc.load_problem(f"{PLUGIN}:{name}", folder, **options)


def solve(problem, **options):
    return untimed(lbmc.solve(problem, settings=SETTINGS, seed=3, **options).to_dict())


def hold_until_a_worker_has(pattern, problem, monkeypatch):
    """The calling process waits in its first task, so that the worker surely gets some."""
    original, own = type(problem).expected_recourse, f"pid-{os.getpid()}"

    def held(self, x):
        wait_until(lambda: any(file.name != own for file in self.folder.glob(pattern)))
        return original(self, x)

    monkeypatch.setattr(type(problem), "expected_recourse", held)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    return solve(load("Slow", tmp_path_factory.mktemp("alone"), pause=0), workers=1)


def test_local_processes_give_the_same_result_and_are_gone_after(expected, tmp_path, monkeypatch):
    problem = load("Slow", tmp_path, pause=0)
    hold_until_a_worker_has("pid-*", problem, monkeypatch)
    assert solve(problem, workers=2) == expected
    (worker,) = {int(file.name[4:]) for file in tmp_path.glob("pid-*")} - {os.getpid()}
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)


@pytest.mark.parametrize("kind", ["threads", "spawn"])
def test_any_executor_gives_the_same_result(expected, tmp_path, kind):
    spawn = multiprocessing.get_context("spawn")
    pool = ThreadPoolExecutor(3) if kind == "threads" else ProcessPoolExecutor(2, spawn)
    with pool:
        assert solve(load("Slow", tmp_path, pause=0), executor=pool) == expected
        assert pool.submit(abs, -1).result() == 1
    assert (tmp_path / f"pid-{os.getpid()}").exists() == (kind == "threads")


def test_the_task_of_a_dead_worker_runs_again(expected, tmp_path, monkeypatch):
    problem = load("Dying", tmp_path, pause=0)
    hold_until_a_worker_has("died", problem, monkeypatch)
    assert solve(problem, workers=2) == expected


def test_a_run_outlives_the_executor_that_a_dead_worker_broke(expected, tmp_path):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert solve(load("Dying", tmp_path, pause=0), executor=pool) == expected
    assert (tmp_path / "died").exists()


def test_a_task_that_kills_every_worker_is_an_error_that_keeps_the_best(tmp_path, monkeypatch):
    problem = load("Dying", tmp_path, pause=0)
    problem.always = True
    hold_until_a_worker_has("died", problem, monkeypatch)
    with pytest.raises(lbmc.PluginError, match="died 3 times") as raised:
        solve(problem, workers=2)
    assert raised.value.result.status == "feasible"


def test_a_plugin_that_raises_keeps_its_traceback_and_the_best(tmp_path):
    with pytest.raises(lbmc.PluginError, match="the oracle broke") as raised:
        solve(load("Raising", tmp_path, pause=0), workers=1)
    assert isinstance(raised.value.__cause__, ZeroDivisionError)
    assert (raised.value.result.status, raised.value.result.stop_reason) == ("feasible", "error")


def test_a_small_job_starts_no_process(monkeypatch):
    started = []
    monkeypatch.setattr(workers_module, "START_DELAY_SECONDS", 3600)
    monkeypatch.setattr(workers_module.WorkerProcess, "start", started.append)
    assert lbmc.solve(ExactKnapsack(5), workers=2).status == "feasible"
    assert not started


def test_a_problem_that_cannot_be_pickled_runs_here_unless_workers_were_asked_for(monkeypatch):
    monkeypatch.setattr(workers_module, "_core_count", lambda: 2)
    problem = ExactKnapsack(5)
    problem.lock = threading.Lock()
    with pytest.warns(lbmc.InputWarning, match="one core"):
        assert lbmc.solve(problem).status == "feasible"
    with pytest.raises(lbmc.InputError, match="cannot be pickled"):
        lbmc.solve(problem, workers=2)


def thread_name(problem, task):
    return threading.current_thread().name


def split_up(problem, task):
    return set(map_tasks(problem, thread_name, [0, 1]))


def test_a_lone_task_may_split_its_work_over_the_workers():
    with (
        ThreadPoolExecutor(1, "pool") as pool,
        open_workers(ExactKnapsack(5), None, pool) as workers,
    ):
        assert dict(workers.run(split_up, [0])) == {0: {"pool_0"}}
        assert len(dict(workers.run(split_up, [0, 1]))) == 2


def test_a_plugin_that_raises_in_a_worker_keeps_its_traceback_and_its_phase(tmp_path):
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.raises(lbmc.PluginError, match="the oracle broke") as raised,
    ):
        solve(load("Raising", tmp_path, pause=0), executor=pool)
    assert "in expected_recourse" in raised.value.__cause__.__notes__[0]
    assert raised.value.result.history


def test_a_worker_that_loky_replaces_gets_the_problem_again():
    def grow(problem, task):
        from loky import process_executor

        process_executor._MAX_MEMORY_LEAK_SIZE = 10_000_000
        problem.ballast = b"x" * 30_000_000
        time.sleep(task)  # loky looks at a worker's size once a second
        return os.getpid()

    process = WorkerProcess(Parcel.pack(ExactKnapsack(3)))
    with closing(process), warnings.catch_warnings(action="ignore"):
        process.start()
        first, second = (process.run(grow, seconds, lbmc.Budget()) for seconds in (1.1, 0))
        assert first != second == process._pid


def where(_, task):
    return task, os.getpid()


def test_an_owned_task_goes_to_the_same_process_each_time(monkeypatch):
    monkeypatch.setattr(workers_module, "START_DELAY_SECONDS", 0.0)
    problem = ExactKnapsack()
    with open_workers(problem, 2, None):
        # Until the other process has started, this one does its part too.
        wait_until(lambda: dict(map_owned(problem, where, range(5)))[1] != os.getpid())
        waves = [map_owned(problem, where, range(5)) for _ in range(10)]
    assert waves == [waves[0]] * 10
    assert [task for task, _ in waves[0]] == [0, 1, 2, 3, 4]
    assert [pid == os.getpid() for _, pid in waves[0]] == [True, False, True, False, True]
