import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pytest

import lbmc
from lbmc.errors import OutOfTime
from saa_problems import ModelledKnapsack
from toys import Knapsack

X = [1, 1, 0, 0, 0]
SIZES = {"batches": 6, "scenarios": 10}


def content(result):
    return json.loads(json.dumps(result.to_dict())) | {"seconds": None}


@pytest.mark.parametrize("backend", ["oracle", "mpisppy"])
def test_one_seed_gives_one_result_on_threads(backend):
    def run(**where):
        return content(lbmc.estimate_gap(ModelledKnapsack(5), X, backend=backend, **SIZES, **where))

    with ThreadPoolExecutor(2) as threads:
        assert run(executor=threads) == run(workers=1) != run(workers=1, seed=1)


def test_one_seed_gives_one_result_in_a_spawned_process(capfd):
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        remote = lbmc.estimate_gap(ModelledKnapsack(5), X, executor=pool, **SIZES)
    assert content(remote) == content(lbmc.estimate_gap(ModelledKnapsack(5), X, workers=1, **SIZES))
    assert capfd.readouterr() == ("", "")


def test_an_interrupted_run_reports_its_batches_and_resumes(tmp_path):
    def interrupt(progress):
        if progress.stage.startswith("3 of 6"):
            signal.raise_signal(signal.SIGINT)

    options = {"workers": 1, "checkpoint": tmp_path / "run.json", **SIZES}
    with pytest.raises(lbmc.Interrupted) as caught:
        lbmc.estimate_gap(ModelledKnapsack(5), progress=interrupt, **options)
    whole = lbmc.estimate_gap(ModelledKnapsack(5), workers=1, **SIZES)
    partial = caught.value.result
    assert (partial.stop_reason, partial.batches) == ("interrupted", whole.batches[:3])
    assert "the first 3 of 6" in partial.summary()

    stages = []
    resumed = lbmc.estimate_gap(ModelledKnapsack(5), progress=stages.append, **options)
    assert content(resumed) == content(whole)
    assert stages[0].stage.startswith("3 of 6")
    with pytest.raises(lbmc.InputError, match="other settings"):
        lbmc.estimate_gap(ModelledKnapsack(5), X, **options)


_KILLED_RUN = """
import os, signal, time, lbmc
from saa_problems import ModelledKnapsack

def kill(progress):
    time.sleep(0.05)  # a checkpoint is not saved while it is fresh
    if progress.stage.startswith("4 of 6 batches of 4"):
        os.kill(os.getpid(), signal.SIGKILL)

lbmc.estimate_gap(ModelledKnapsack(5), checkpoint="run.json", progress=kill, **{options})
"""


def test_a_killed_run_with_a_target_ends_as_an_unbroken_one(tmp_path):
    options = {"batches": 6, "scenarios": 2, "target_gap": 0.02, "vss": True, "workers": 1}
    options["backend"] = "oracle"
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    script = _KILLED_RUN.format(options=options)
    killed = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    assert killed.returncode == -signal.SIGKILL
    assert json.loads((tmp_path / "run.json").read_text())["records"]
    resumed = lbmc.estimate_gap(ModelledKnapsack(5), checkpoint=tmp_path / "run.json", **options)
    assert content(resumed) == content(lbmc.estimate_gap(ModelledKnapsack(5), **options))


class Failing(Knapsack):
    drawn = 0

    def sample(self, rng, count):
        self.drawn += count == SIZES["scenarios"]
        if self.drawn == 4:
            raise RuntimeError("the fourth sample")
        return super().sample(rng, count)


def test_a_plugin_that_raises_keeps_the_batches_before():
    with pytest.raises(lbmc.PluginError, match="the fourth sample") as caught:
        lbmc.estimate_gap(Failing(5), X, workers=1, **SIZES)
    result = caught.value.result
    assert (result.stop_reason, len(result.batches)) == ("error", 3)
    assert result.gap.upper_limit > 0


class Hesitant(ModelledKnapsack):
    """Its solver takes all of its time, and proves a bound only on every second call."""

    calls = 0

    def solve_exactly(self, subproblem):
        subproblem.budget.remaining = lambda: 0.0
        self.calls += 1
        if self.calls % 2:
            raise OutOfTime
        return lbmc.Outcome(bound=-1000.0 + self.calls)


def test_a_batch_with_no_bound_gets_more_time_and_so_does_a_resumed_run(tmp_path):
    problem = Hesitant(5)
    options = {"backend": "oracle", "workers": 1, "checkpoint": tmp_path / "run.json", **SIZES}
    first, same, longer = (
        lbmc.estimate_gap(problem, X, time_limit=limit, **options) for limit in (1000, 1000, 2000)
    )
    assert [batch.bound for batch in first.batches] == [-998, -996, -994, -992, -990, -988]
    assert (first.stop_reason, first.stopped_early) == ("time limit", 6)
    assert same.batches == first.batches
    assert longer.lower.mean == first.lower.mean + 12


def test_a_run_with_no_time_claims_nothing():
    result = lbmc.estimate_gap(ModelledKnapsack(5), X, workers=1, time_limit=1e-9)
    assert (result.stop_reason, result.gap) == ("time limit", None)
    assert "time ran out" in result.summary()
