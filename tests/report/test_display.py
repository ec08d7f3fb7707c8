import sys

import pyomo.environ as pyo
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import lbmc
from question_problems import Listed, case_of

MARKUP = "<b>$x^$</b>"


class Named(Listed):
    def first_stage_model(self):
        model = pyo.ConcreteModel()
        model.ship = pyo.Var([MARKUP, "a,b", "007"], [1, 2], domain=pyo.Binary)
        model.rush = pyo.Var(domain=pyo.Binary)
        model.cost = pyo.Objective(expr=-9 * sum(model.ship[MARKUP, :]) + model.rush)
        return model


def test_a_frame_has_the_indices_as_columns():
    frame = lbmc.evaluate(Named(), [1, 0, 0, 1, 0, 0, 1]).to_frame()
    assert list(frame) == ["variable", "index_1", "index_2", "value"]
    assert frame.to_numpy().tolist()[::2] == [
        ["ship", MARKUP, 1, 1],
        ["ship", "a,b", 1, 0],
        ["ship", "007", 1, 0],
        ["rush", None, None, 1],
    ]


def test_a_fleets_frame_has_a_row_for_each_stop():
    result = lbmc.evaluate(case_of("fleet").problem, {"routes": [[2, 1], [3], [4]]})
    stops = result.to_frame()[["index_1", "index_2", "value"]].to_numpy().tolist()
    assert stops == [[1, 1, 2], [1, 2, 1], [2, 1, 3], [3, 1, 4]]


def test_names_and_vehicles_become_columns():
    solution = {"routes": [[2, 1], [3]], "names": [["b", "a"], ["c"]], "vehicles": ["van", "lorry"]}
    frame = lbmc.Result(status="feasible", solution=solution).to_frame()
    assert list(frame)[-2:] == ["names", "vehicles"]
    assert frame.to_numpy().tolist()[1:] == [
        ["routes", 1, 2, 1, "a", "van"],
        ["routes", 2, 1, 3, "c", "lorry"],
    ]
    assert lbmc.Result(status="unknown").to_frame().empty


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    problem, path = Named(), tmp_path_factory.mktemp("plans") / "<b>$x^$.json"
    (result := lbmc.solve(problem, start=[0] * 7, alternatives=2, workers=1)).save(path)
    return {
        "solve": result,
        "saa": lbmc.estimate_gap(problem, result, batches=2, scenarios=5, workers=1),
        "compare": lbmc.compare(problem, [path, [0] * 7, path]),
        "frontier": lbmc.frontier(Listed(), cvar=0.9, points=3, workers=1),
    }


@pytest.mark.parametrize("name", ["solve", "saa", "compare", "frontier"])
def test_each_result_shows_in_a_notebook_and_keeps_text_as_text(results, name):
    result = results[name]
    page = result._repr_html_()
    assert page.startswith("<table") and "<b>" not in page
    assert name == "frontier" or "&lt;b&gt;$x^$" in page
    assert len(result.to_frame()) > 1
    assert isinstance(figure := result.plot(), Figure)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert not any(
        text.get_parse_math() for text in figure.findobj(Text) if "$x" in text.get_text()
    )


def test_pandas_is_optional(results, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert results["solve"]._repr_html_()
    with pytest.raises(ImportError, match="needs pandas"):
        results["solve"].to_frame()
