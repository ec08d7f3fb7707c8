import json
import os
import signal
from pathlib import Path

import pytest

import lbmc
from commands import EXAMPLES, finish, start, wait_until
from toys import ExactKnapsack, Knapsack, true_objective

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
PLUGIN = Path(__file__).with_name("plugin_with_faults.py")


def is_running(pid):
    status = Path(f"/proc/{pid}/stat")
    return status.exists() and status.read_text().rpartition(")")[2].split()[0] != "Z"


def pids(folder):
    return [int(file.name[4:]) for file in folder.glob("pid-*")]


@pytest.mark.parametrize("kind", [ExactKnapsack, Knapsack])
def test_ctrl_c_raises_with_the_best_so_far(kind):
    def press_ctrl_c(progress):
        if progress.objective is not None:
            signal.raise_signal(signal.SIGINT)

    problem, handler = kind(9), signal.getsignal(signal.SIGINT)
    with pytest.raises(lbmc.Interrupted) as raised:
        lbmc.solve(problem, time_limit=3600, workers=1, progress=press_ctrl_c)
    result = raised.value.result
    assert (result.status, result.stop_reason) == ("feasible", "interrupted")
    error = abs(result.objective - true_objective(problem, result.decision))
    assert error <= 2 * (result.half_width or 1e-9)
    assert signal.getsignal(signal.SIGINT) is handler
    assert lbmc.solve(kind(5), workers=1).stop_reason == "finished"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_oracle_that_hangs_is_abandoned_and_the_best_is_saved(number, tmp_path):
    out = tmp_path / "best.json"
    process = start("solve", f"{PLUGIN}:Stuck", tmp_path, "--workers", 2, "--out", out, "--json")
    wait_until(lambda: len(pids(tmp_path)) == 2 and (tmp_path / "stuck").exists())
    process.send_signal(number)
    code, output, errors = finish(process)
    assert (code, errors) == (130, "")
    assert json.loads(output) == json.loads(out.read_text())
    assert json.loads(output)["status"] == "feasible"
    assert not any(map(is_running, pids(tmp_path)))


def test_workers_do_not_outlive_a_killed_parent(tmp_path):
    process = start("solve", f"{PLUGIN}:Stuck", tmp_path, "--workers", 2)
    wait_until(lambda: len(pids(tmp_path)) == 2)
    process.kill()
    assert finish(process)[0] == -signal.SIGKILL
    wait_until(lambda: not any(map(is_running, pids(tmp_path))))


@pytest.mark.parametrize("solver", ["auto", "branch-and-cut"])
def test_an_interrupted_proof_reports_a_route_and_no_false_bound(solver, tmp_path):
    file = tmp_path / "run.json"
    process = start(
        *("solve", "svrpsd", EXAMPLES / "instances" / "n41-heavy.vrp", "--method", "exact"),
        *("--solver", solver, "--meta-phases", 1, "--workers", 1, "--checkpoint", file, "--json"),
    )
    wait_until(file.exists)
    process.send_signal(signal.SIGINT)
    code, output, _ = finish(process)
    result = json.loads(output)
    assert (code, result["status"], result["stop_reason"]) == (130, "feasible", "interrupted")
    assert (result["lower_bound"] or 0) < result["objective"]
