import json

import pytest
from typer.testing import CliRunner

import lbmc
from commands import EXAMPLES, TESTS
from lbmc.cli.main import app

PROBLEM = f"{TESTS / 'question_problems.py'}:Listed"


def printed(*words):
    done = CliRunner().invoke(app, [*map(str, words), "--json"], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def test_a_plan_is_improved_within_limits_and_then_compared(tmp_path):
    today, better = tmp_path / "today.json", tmp_path / "better.json"
    today.write_text('{"selected": ["take[0]"]}')
    questions = ["--max-changes", 2, "--fix", "take[0]=1", "--fix=take[1]=0", "--alternatives", 2]
    result = printed("solve", PROBLEM, "--start", today, *questions, "--out", better)
    assert result["restriction"] == {"fix": {"take[0]": 1, "take[1]": 0}, "max_changes": 2}
    assert len(result["alternatives"]) == 2
    found = printed("compare", PROBLEM, today, better, today, "--plot", tmp_path / "plot.svg")
    assert [d["mean"] for d in found["differences"]] == pytest.approx([-result["gain"]["mean"], 0])
    assert "better.json" in (tmp_path / "plot.svg").read_text(encoding="utf-8")


def test_routes_are_compared_from_their_own_files(tmp_path):
    files = tmp_path / "a.sol", tmp_path / "b.sol"
    for file, stops in zip(files, (range(1, 15), range(14, 0, -1)), strict=True):
        file.write_text(f"Route #1: {' '.join(map(str, stops))}\n")
    found = printed("compare", "svrpsd", EXAMPLES / "instances/n15.vrp", *files)
    assert found["names"] == [*map(str, files)] and found["differences"][0]["exact"]


def test_a_problems_own_option_of_the_same_name_still_reaches_it(tmp_path):
    (file := tmp_path / "own.py").write_text(
        "from question_problems import Listed\n"
        "class Own(Listed):\n"
        "    def __init__(self, start: int = 7):\n"
        "        super().__init__(start)\n"
    )
    result = printed("solve", f"{file}:Own", "--start", 3)
    assert "gain" not in result and len(result["solution"]["selected"]) == 1


def test_the_value_of_information_has_a_flag():
    assert printed("saa", PROBLEM, "--evpi", "--batches", 2)["evpi"]["half_width"] == 0


def test_a_frontier_is_saved(tmp_path):
    found = printed("frontier", PROBLEM, "--cvar", 0.9, "--points", 3, "--out", tmp_path / "f.json")
    assert len(found["points"]) == 3
    assert json.loads((tmp_path / "f.json").read_text()) == found


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["solve", PROBLEM, "--fix", "take[0]"], "NAME=VALUE"),
        (["solve", PROBLEM, "--fix", "take[0]=1", "--fix", "take[0]=0"], "two values"),
        (["solve", PROBLEM, "--start", "a.json", "--out", "a.json"], "would overwrite"),
        (["compare", PROBLEM, "a.json"], "two or more"),
        (["frontier", PROBLEM, "--cvar", "0.9", "--out", "a.sol"], "must end in .json"),
    ],
)
def test_bad_commands_are_refused(words, message):
    with pytest.raises(lbmc.InputError, match=message):
        printed(*words)
