import json
import shutil
import signal
from pathlib import Path

import pytest

import lbmc
from commands import finish, run_json, start, untimed, wait_until
from lbmc.run.checkpoint import Checkpoint
from toys import BoundedKnapsack, ExactKnapsack, Knapsack

SLOW = f"{Path(__file__).with_name('plugin_with_faults.py')}:Slow"
SETTINGS = lbmc.SearchSettings(kappa=2, meta_phases=6)


def solve(problem, checkpoint, **options):
    options = {"settings": SETTINGS, "workers": 1, **options}
    return untimed(lbmc.solve(problem, checkpoint=checkpoint, **options).to_dict())


@pytest.mark.parametrize(
    ("kind", "method"),
    [(Knapsack, "search"), (ExactKnapsack, "local-branching"), (BoundedKnapsack, "exact")],
)
def test_a_run_resumed_from_any_save_ends_the_same(kind, method, tmp_path, monkeypatch):
    file, saves, put = tmp_path / "run.json", [], Checkpoint._put

    def put_and_keep(self, key, record):
        put(self, key, record)
        self.save()
        saves.append(file.read_bytes())

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "_put", put_and_keep)
        expected = solve(kind(7), file, method=method)
    assert expected == solve(kind(7), None, method=method)
    assert len(saves) > 4
    for saved in saves[:: len(saves) // 4]:
        file.write_bytes(saved)
        assert solve(kind(7), file, method=method) == expected


def test_a_resumed_run_that_goes_another_way_inherits_no_proof(tmp_path):
    file, options = tmp_path / "run.json", {"method": "local-branching"}
    options["settings"] = lbmc.SearchSettings(kappa=1, patience=9)
    expected = solve(ExactKnapsack(7), file, **options)
    stored = json.loads(file.read_text())
    journal = Checkpoint(file, stored["instance"], stored["settings"])
    first = journal.recall(list(stored["records"])[1], lambda: 1 / 0)
    first.update(decision=None, objective=None, bound=None, complete=False)
    journal.save()
    resumed = solve(ExactKnapsack(7), file, **options)
    assert resumed["objective"] == pytest.approx(expected["objective"])
    assert resumed["descents"][0]["subproblems"][1] != expected["descents"][0]["subproblems"][1]


def test_a_proof_that_was_cut_short_keeps_its_bound(tmp_path):
    class Stopping(ExactKnapsack):
        def solve_exactly(self, subproblem):
            signal.raise_signal(signal.SIGINT)
            return lbmc.Outcome(bound=self.bound)

    for problem_bound in (-100.0, -200.0):
        problem = Stopping(5)
        problem.bound = problem_bound
        with pytest.raises(lbmc.Interrupted) as raised:
            solve(problem, tmp_path / "run.json", method="exact")
        assert raised.value.result.lower_bound == -100.0


def test_a_checkpoint_that_can_no_longer_be_written_does_not_end_the_run(tmp_path):
    folder = tmp_path / "gone"
    folder.mkdir()
    with pytest.warns(lbmc.InputWarning, match="without saving"):
        result = solve(
            ExactKnapsack(5), folder / "run.json", progress=lambda _: shutil.rmtree(folder, True)
        )
    assert result["status"] == "feasible"


def test_finished_work_is_not_done_again(tmp_path, monkeypatch):
    expected = solve(ExactKnapsack(7), tmp_path / "run.json")
    monkeypatch.setattr(ExactKnapsack, "expected_recourse", lambda self, x: 1 / 0)
    assert solve(ExactKnapsack(7), tmp_path / "run.json") == expected


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs POSIX signals")
def test_a_killed_run_ends_as_an_uninterrupted_one(tmp_path):
    file = tmp_path / "run.json"
    command = ("solve", SLOW, tmp_path, "--meta-phases", 10, "--workers", 1)
    process = start(*command, "--pause", 0.02, "--checkpoint", file)
    wait_until(file.exists)
    process.kill()
    assert finish(process)[0] == -signal.SIGKILL
    assert len(json.loads(file.read_text())["records"]) < 10
    resumed = run_json(*command, "--pause", 0, "--checkpoint", file)
    assert untimed(resumed) == untimed(run_json(*command, "--pause", 0))


@pytest.mark.parametrize(
    ("problem", "options", "spoil", "message"),
    [
        (ExactKnapsack(7, seed=1), {}, None, "another instance"),
        (ExactKnapsack(7), {"seed": 1}, None, "seed 0, now 1"),
        (ExactKnapsack(7), {"method": "exact"}, None, "method search, now exact"),
        (ExactKnapsack(7), {"settings": lbmc.SearchSettings(kappa=3)}, None, "kappa 2, now 3"),
        (ExactKnapsack(7), {}, lambda text: text[:-20], "damaged"),
        (ExactKnapsack(7), {}, lambda text: text.replace("phase 1", "phase 9"), "damaged"),
        (ExactKnapsack(7), {}, lambda text: "[]", "not a checkpoint"),
        (
            ExactKnapsack(7),
            {},
            lambda text: text.replace('version": 1', 'version": 9'),
            "version 9",
        ),
    ],
)
def test_a_checkpoint_that_does_not_fit_is_refused_untouched(
    problem, options, spoil, message, tmp_path
):
    file = tmp_path / "run.json"
    solve(ExactKnapsack(7), file)
    file.write_text((spoil or str)(file.read_text()))
    before = file.read_bytes()
    with pytest.raises(lbmc.InputError, match=message):
        solve(problem, file, **options)
    assert file.read_bytes() == before


def test_a_change_in_the_recourse_alone_makes_another_instance(tmp_path):
    solve(ExactKnapsack(7), tmp_path / "run.json")
    roomier = ExactKnapsack(7)
    roomier.capacity += 1
    with pytest.raises(lbmc.InputError, match="another instance"):
        solve(roomier, tmp_path / "run.json")
