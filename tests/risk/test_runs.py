"""Options, checkpoints, errors and the command line under a measure."""

import json
import re
import runpy
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

import lbmc
from commands import EXAMPLES, TESTS, run, untimed
from toys import Knapsack

BRIEF = {"settings": lbmc.SearchSettings(meta_phases=2, evaluation_scenarios=2000), "workers": 1}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cvar": 95}, "cvar must be a fraction"),
        ({"cvar": 1}, "cvar must be a fraction"),
        ({"cvar": True}, "cvar must be a fraction"),
        ({"cvar": 0.9, "cvar_weight": 2}, "cvar_weight must be"),
        ({"cvar_weight": 0.5}, "cvar_weight needs cvar"),
        ({"reliability": "0.9"}, "reliability must be"),
        ({"reliability": 0.9, "recourse_limit": float("nan")}, "recourse_limit must be"),
        ({"recourse_limit": 3}, "recourse_limit needs reliability"),
        ({"reliability": 1}, "at most 0.999 unless the scenarios are listed"),
    ],
)
@pytest.mark.parametrize("function", [lbmc.solve, lbmc.estimate_gap])
def test_bad_options_are_refused_by_name(function, options, cause):
    with pytest.raises(lbmc.InputError, match=cause):
        function(Knapsack(4), **options)


@pytest.mark.parametrize(
    "options",
    [
        {"reliability": 0.9, "estimator": "bagging"},
        {"reliability": 0.9, "estimator": "mmw"},
        {"reliability": 0.9, "sampling": "antithetic"},
        {"reliability": 0.9, "vss": True},
    ],
)
def test_what_holds_only_for_a_mean_is_refused(options):
    problem = lbmc.load_problem(f"{EXAMPLES}/tutorial/facilities.py:Facilities")
    with pytest.raises(lbmc.InputError, match="reliability"):
        lbmc.estimate_gap(problem, **options)


def test_a_run_without_a_measure_says_nothing_of_risk():
    result = lbmc.solve(Knapsack(4), **BRIEF)
    assert result.risk is None
    assert "risk" not in result.to_dict()
    assert "risk" not in lbmc.estimate_gap(Knapsack(4), result, batches=2, workers=1).to_dict()


@pytest.mark.parametrize("function", [lbmc.solve, lbmc.estimate_gap])
def test_a_checkpoint_resumes_only_under_its_own_measure(function, tmp_path):
    measures = [{}, {"cvar": 0.8}, {"cvar": 0.8, "cvar_weight": 0.5}, {"reliability": 0.8}]
    measures.append({"reliability": 0.8, "recourse_limit": 1})
    brief = BRIEF if function is lbmc.solve else {"batches": 2, "workers": 1}
    for place, measure in enumerate(measures):
        options = {**brief, "checkpoint": tmp_path / str(place)}
        first = function(Knapsack(3), **options, **measure)
        for other in (other for other in measures if other is not measure):
            with pytest.raises(lbmc.InputError, match="other settings"):
                function(Knapsack(3), **options, **other)
        again = function(Knapsack(3), **options, **measure)
        assert untimed(again.to_dict()) == untimed(first.to_dict())


def test_a_stored_run_keeps_its_certificate(tmp_path, monkeypatch):
    source = TESTS / "contract/stored/version-1-risk"
    stored = json.loads((source / "result.json").read_text())
    checkpoint = shutil.copy(source / "solve.checkpoint", tmp_path)
    monkeypatch.setattr("lbmc.search.rounds.run_phase", lambda *_: 1 / 0)
    monkeypatch.setattr("lbmc.risk.selection.run_tests", lambda *_: 1 / 0)
    result = lbmc.solve(Knapsack(6), cvar=0.8, reliability=0.8, checkpoint=checkpoint, **BRIEF)
    assert result.solution == stored["solution"]
    assert result.risk["reliability"] == pytest.approx(stored["risk"]["reliability"])
    assert lbmc.evaluate(Knapsack(6), source / "result.json").solution == stored["solution"]


def test_workers_change_nothing():
    alone = lbmc.solve(Knapsack(5), reliability=0.8, **BRIEF)
    with ThreadPoolExecutor(2) as executor:
        shared = lbmc.solve(Knapsack(5), reliability=0.8, executor=executor, **BRIEF)
    assert untimed(shared.to_dict()) == untimed(alone.to_dict())


@pytest.mark.parametrize("measure", [{"cvar": 0.8}, {"reliability": 0.8}])
def test_an_error_in_the_oracle_is_the_plugins_and_keeps_the_best(measure):
    class Tiring(Knapsack):
        calls = 0

        def recourse(self, x, scenarios):
            self.calls += 1
            return super().recourse(x, scenarios) if self.calls < 30 else 1 / 0

    with pytest.raises(lbmc.PluginError, match="ZeroDivisionError") as caught:
        lbmc.solve(Tiring(5), **measure, **BRIEF)
    result = caught.value.result
    assert result.decision is not None
    assert result.status == ("feasible" if "cvar" in measure else "unknown")
    assert "error" in result.summary()


def test_the_plot_marks_the_tail(tmp_path):
    lbmc.evaluate(Knapsack(5), [1, 1, 1, 0, 0], cvar=0.9).plot(tmp_path / "tail.svg")
    text = (tmp_path / "tail.svg").read_text(encoding="utf-8")
    assert all(
        words in text for words in ("the worst 10%", "value at risk 90%", "CVaR 90% of cost")
    )


def test_an_unreliable_solution_fails_the_command(tmp_path):
    (path := tmp_path / "all.json").write_text('{"selected": ["take[0]", "take[2]", "take[7]"]}')
    problem = f"{EXAMPLES}/tutorial/knapsack.py:Knapsack"
    code, output, _ = run("evaluate", problem, path, "--reliability", 0.99, "--json")
    assert (code, json.loads(output)["risk"]["reliability"]["certified"]) == (1, False)


def test_a_plugin_keeps_its_own_option_of_the_same_name(tmp_path):
    (plugin := tmp_path / "own.py").write_text(
        "from toys import Knapsack\n"
        "class Own(Knapsack):\n"
        "    def __init__(self, *, reliability: int = 9): super().__init__(reliability)\n"
    )
    code, output, errors = run("solve", f"{plugin}:Own", "--reliability", 3, "--json")
    assert (code, "risk" in json.loads(output)) == (0, False)
    assert "--reliability goes to the problem" in errors


def test_the_guide_shows_real_output(capsys):
    def untimed_lines(text):
        return [line for line in text.splitlines() if not line.startswith("Time ")]

    page = (EXAMPLES.parent / "docs/risk.md").read_text(encoding="utf-8")
    summary, prices = re.findall(r"```text\n(.*?)```", page, re.DOTALL)
    problem = lbmc.load_problem(f"{EXAMPLES}/tutorial/facilities.py:Facilities")
    result = lbmc.solve(problem, cvar=0.9, method="exact", workers=1)
    assert untimed_lines(summary) == untimed_lines(result.summary())
    runpy.run_path(str(EXAMPLES / "price_of_reliability.py"))
    assert capsys.readouterr().out == prices
