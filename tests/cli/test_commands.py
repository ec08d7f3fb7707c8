import json
import subprocess
import sys
from pathlib import Path
from typing import Literal

import pytest

import lbmc
from commands import EXAMPLES, TESTS, run, run_json, start
from lbmc.cli.main import main
from lbmc.cli.problem_options import parse
from lbmc.report.text import solution_rows

SMALL = str(EXAMPLES / "instances" / "n15.vrp")
TOYS = TESTS / "toys.py"


@pytest.fixture
def call(monkeypatch, capfd, tmp_path):
    """Runs the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["lbmc", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capfd.readouterr()

    return call


def test_help_loads_no_numerical_library():
    script = "import sys, lbmc.cli.main; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert "typer" in loaded.split()
    assert not {"numpy", "pyomo", "numba", "scipy", "rich"} & set(loaded.split())


def test_generate_solve_and_evaluate_agree(call):
    assert call("generate", "svrpsd", "--customers", 9, "--seed", 4, "--out", "nine.vrp")[0] == 0
    assert (
        call("generate", "svrpsd", "--customers=9", "--seed", 4)[1] == Path("nine.vrp").read_text()
    )
    for name in ("best.json", "best.sol", "best.csv"):
        options = ("--method", "exact", "--meta-phases", 1, "--out", name, "--json")
        solved = json.loads(call("solve", "svrpsd", "nine.vrp", *options)[1])
        evaluated = json.loads(call("evaluate", "svrpsd", "nine.vrp", name, "--json")[1])
        assert (solved["status"], evaluated["solution"]) == ("optimal", solved["solution"])
        assert evaluated["objective"] == pytest.approx(solved["objective"])
        assert [row["percent"] for row in evaluated["percentiles"]] == [5, 50, 90, 95, 99]


def test_a_problem_in_a_file_works_with_every_command(call):
    problem = (f"{TOYS}:Knapsack", "--items", 6, "--maximize")
    code, summary, _ = call("solve", *problem, "--out", "best.json", "--plot", "best.svg")
    assert code == 0
    assert "Expected profit" in summary
    assert "estimated; 95% interval" in summary
    assert Path("best.svg").read_text().count("<svg") == 1
    assert call("evaluate", *problem, "best.json")[0] == 0
    assert call("evaluate", *problem, "--solution", "best.json")[0] == 0
    assert call("saa", *problem, "--solution", "best.json", "--batches", 2)[0] == 0
    assert call("check", *problem)[0] == 0


def test_what_a_plugin_prints_stays_out_of_the_json(tmp_path):
    (tmp_path / "noisy.py").write_text(
        "import os, toys\nprint('imported')\n"
        "class Noisy(toys.ExactKnapsack):\n"
        "    def prepare(self):\n        print('hello'); os.write(1, b'from C')\n"
    )
    assert run_json("solve", f"{tmp_path}/noisy.py:Noisy", "--items", 4)["status"] == "feasible"


def test_a_plugin_that_raises_shows_its_traceback_and_saves_the_best(tmp_path):
    plugin = TESTS / "run" / "plugin_with_faults.py"
    code, summary, errors = run(
        "solve", f"{plugin}:Raising", tmp_path, "--out", tmp_path / "b.json"
    )
    assert code == 1
    assert 'raise ZeroDivisionError("the oracle broke")' in errors
    assert "solving.py" not in errors and "phase.py" not in errors
    assert "Expected cost" in summary
    assert json.loads((tmp_path / "b.json").read_text())["stop_reason"] == "error"


def test_a_closed_stdout_does_not_lose_the_saved_result(tmp_path):
    process = start("solve", f"{TOYS}:ExactKnapsack", "--items", 4, "--out", tmp_path / "b.json")
    process.stdout.close()
    process.wait()
    process.stderr.close()
    assert json.loads((tmp_path / "b.json").read_text())["status"] == "feasible"


def test_no_feasible_solution_exits_1(call):
    Path("none.py").write_text(
        "import numpy, toys\nclass Hopeless(toys.Knapsack):\n"
        "    def recourse(self, x, scenarios): return numpy.full(len(scenarios), numpy.inf)\n"
    )
    code, output, _ = call("solve", "none.py:Hopeless", "--items", 4, "--json", "--workers", 1)
    assert (code, json.loads(output)["solution"]) == (1, None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "svrpsd", "missing.vrp"], "missing.vrp: no such file"),
        (["solve", "svrpsd"], "needs an instance file"),
        (["solve", "svrpsd", SMALL, "more"], "unexpected argument: more"),
        (["solve", "routing", SMALL], "no problem called 'routing'"),
        (["solve", "missing.py:Thing"], "no such file"),
        (["solve", str(TOYS)], "name the class too"),
        (["solve", f"{TOYS}:Missing"], "has no class Missing"),
        (["solve", f"{TOYS}:true_optimum"], "not a subclass"),
        (["solve", "svrpsd", SMALL, "--capacty", "9"], "is it --capacity?"),
        (["solve", "svrpsd", SMALL, "--capacity", "lots"], "--capacity must be a number"),
        (["solve", "svrpsd", SMALL, "--capacity"], "needs a value"),
        (["solve", "svrpsd", SMALL, "--kappa", "2"], "kappa must be at least 4"),
        (["solve", "svrpsd", SMALL, "--levels", "0"], "levels must be"),
        (["solve", "svrpsd", SMALL, "--time-limit", "-1"], "time_limit must be"),
        (["solve", "svrpsd", SMALL, "--gap", "0.01"], "exact method"),
        (["solve", "svrpsd", SMALL, "--out", "best.txt"], "must end in one of"),
        (["solve", "svrpsd", SMALL, "--out", "nowhere/best.sol"], "cannot be written"),
        (["solve", "svrpsd", SMALL, "--plot", "nowhere/best.png"], "cannot be written"),
        (["solve", "svrpsd", "in.csv", "--out", "in.csv"], "would overwrite an input"),
        (
            ["solve", "svrpsd", SMALL, "--out", "a.json", "--checkpoint", "a.json"],
            "would overwrite",
        ),
        (["evaluate", "svrpsd"], "SOLUTION file is missing"),
        (["evaluate", "svrpsd", SMALL, "missing.sol"], "no such file"),
        (["saa", "svrpsd", SMALL, "--batches", "1"], "batches"),
        (["generate", "smps"], "cannot generate"),
    ],
)
def test_bad_input_exits_2_with_one_line(call, arguments, message):
    code, output, errors = call(*arguments)
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert not list(Path().iterdir())


def test_problems_lists_the_plugins_and_their_options(call):
    names = [line.split()[0] for line in call("problems")[1].splitlines() if line[0] != " "]
    assert {"mpisppy", "smps", "svrpsd"} <= set(names)
    assert "--policy" in call("problems", "svrpsd")[1]


def test_options_follow_the_annotations():
    def build(path, *, size: int = 1, mode: Literal["a", "b"] = "a", on: bool = True, **rest): ...

    words = ["--size", "-3", "file", "--mode=b", "--no-on", "--any-thing", "7"]
    assert parse(build, words) == (
        ["file"],
        {"size": -3, "mode": "b", "on": False, "any_thing": "7"},
    )
    assert parse(lambda *, penalty=25: None, ["--penalty", "2.5"])[1] == {"penalty": 2.5}
    with pytest.raises(lbmc.InputError, match="--mode must be a or b"):
        parse(build, ["--mode", "c"])


def test_names_with_spaces_stay_apart_in_a_summary():
    rows = dict(solution_rows({"route": [2, 1], "names": ["Food hall", "Inn"]}))
    assert rows == {"Route": "Food hall, Inn"}


@pytest.mark.parametrize("command", [("solve", "--method", "exact"), ("saa", "--scenarios", 5)])
def test_explain_names_the_strategy_that_then_runs(command, tmp_path):
    arguments = (
        command[0],
        f"{TESTS}/toys.py:BoundedKnapsack",
        *command[1:],
        "--out",
        tmp_path / "out.json",
    )
    explained = run_json(*arguments, "--explain")
    assert not (tmp_path / "out.json").exists()
    assert explained["strategy"] == run_json(*arguments, "--workers", 1)["strategy"]
    assert "no solve_exactly()" in explained["declined"]["bound"]["the problem's own solver"]
