"""Solution files, details and pictures."""

import csv
import xml.etree.ElementTree as ET

import numpy as np
import pytest

import lbmc
from lbmc import InputError, InputWarning
from lbmc.capabilities import Picture
from lbmc_svrpsd import SVRPSD

NAMES = ["Depot", "=1+1", "'quoted", "$\\frac$ <b>", 'a;@b, "c"', "Café"]
POINTS = [(0, 0), (0, 10), (5, 20), (10, 10), (10, 0), (10, 0)]
ROUTE = {"route": [2, 1, 3, 5, 4]}


def named(**options):
    return SVRPSD.from_arrays(coordinates=POINTS, names=NAMES, mean=6, capacity=25, **options)


@pytest.fixture(scope="module")
def result():
    return lbmc.evaluate(named(cv=0.3), ROUTE, scenarios=100)


@pytest.mark.parametrize("suffix", [".sol", ".csv", ".json"])
def test_every_format_names_the_customers_and_reads_back(result, tmp_path, suffix):
    path = tmp_path / f"route{suffix}"
    result.save(path)
    assert "=1+1" in path.read_text(encoding="utf-8") and "=1+1" in result.summary()
    again = lbmc.evaluate(named(cv=0.3), path, scenarios=2)
    assert (again.solution, again.objective) == (result.solution, result.objective)


def test_a_stop_list_keeps_formulas_as_text_and_survives_sorting(tmp_path):
    problem, path = named(distribution="poisson", policy="restocking"), tmp_path / "stops.csv"
    lbmc.evaluate(problem, ROUTE, scenarios=2).save(path)
    header, *lines = path.read_text(encoding="utf-8-sig").splitlines()
    assert header == "order,name,expected_load,failure_chance,refill_below,distance"
    rows = list(csv.reader(lines))
    assert [row[1] for row in rows[:2]] == ["''quoted", "'=1+1"] and float(rows[0][2]) == 19
    path.write_text("\n".join([header, *lines[::-1]]), encoding="utf-8")
    assert lbmc.evaluate(problem, path, scenarios=2).solution["route"] == ROUTE["route"]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.sol", "Route #1: 1 2 3 4", "line 1: the route skips customer Café"),
        ("a.sol", "Route #1: 1 2 3 4 5 1", r"line 1: .*customer =1\+1 more than once"),
        ("a.sol", "Route #1: 1 2 3 4 6", "line 1: there is no customer 6"),
        ("a.sol", "Route #1: 1 2 0 3 4 5", "lists the depot"),
        ("a.sol", "Route #1: 1 2\nRoute #2: 3 4 5", "line 2: a second route"),
        ("a.sol", "Cost 7", "no line like"),
        ("a.csv", "order,name\n1,Café\n2,Pub", "line 3: there is no customer 'Pub'"),
        ("a.csv", "order,name\n1,Café\n1,=1+1", "line 3: two stops have order 1"),
        ("a.json", '{"route": [1, 2, 3, 4, true]}', "there is no customer True"),
        ("a.json", '{"route": 5}', "must be a list"),
        ("a.json", '{"route": [1, 2, 3, 4, 5], "names": ["Café", 1, 2, 3, 4]}', "disagree"),
    ],
)
def test_faulty_solutions(tmp_path, name, text, message):
    (tmp_path / name).write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        lbmc.evaluate(named(), tmp_path / name)


@pytest.mark.parametrize("options", [{"cv": 0.3}, {"cv": 0.6, "correlation": 0.5}])
def test_the_saving_is_against_the_better_direction_of_the_shortest_tour(options):
    problem, tour = named(**options), [4, 5, 3, 2, 1]
    own, *tours = (
        lbmc.evaluate(problem, {"route": route}, scenarios=50_000)
        for route in (ROUTE["route"], tour, tour[::-1])
    )
    expected = min(found.objective for found in tours) - own.objective
    for start in tours:
        details = problem.details(own.decision, start=start.decision, rng=np.random.default_rng(0))
        saving = next(detail.value for detail in details if detail.key == "saving")
        assert saving["evaluation"] == own.evaluation
        assert saving["value"] == pytest.approx(expected, abs=2 * (saving["half_width"] or 1e-9))


def svg_texts(path):
    return [element.text for element in ET.parse(path).iter("{http://www.w3.org/2000/svg}text")]


def test_pictures_in_each_format_keep_names_as_text(result, tmp_path):
    for suffix, start in ((".png", b"\x89PNG"), (".pdf", b"%PDF"), (".svg", b"<?xml")):
        result.plot(tmp_path / f"route{suffix}")
        assert (tmp_path / f"route{suffix}").read_bytes().startswith(start)
    assert {*NAMES, "chance of failure, % (exact)"} <= set(svg_texts(tmp_path / "route.svg"))
    with pytest.raises(InputError, match=r"must end in one of \.png"):
        result.plot(tmp_path / "route.gif")


@pytest.mark.parametrize("matrix", [np.zeros((2, 2)), 1 - np.eye(50)])
@pytest.mark.filterwarnings("ignore:.*all distances are zero")
def test_a_matrix_alone_gets_a_picture(matrix, tmp_path):
    problem = SVRPSD.from_arrays(matrix=matrix)
    lbmc.evaluate(problem, {"route": range(1, len(matrix))}, scenarios=2).plot(tmp_path / "a.svg")
    assert "positions inferred from the distances" in svg_texts(tmp_path / "a.svg")


def test_characters_that_the_font_lacks_draw_one_warning(tmp_path):
    problem = SVRPSD.from_arrays(coordinates=POINTS[:2], names=["仓库", "商店"])
    with pytest.warns(InputWarning, match="font lacks") as caught:
        lbmc.evaluate(problem, {"route": [1]}, scenarios=2).plot(tmp_path / "a.png")
    assert sum("font" in str(warning.message) for warning in caught) == 1


def test_a_problem_with_no_picture_gets_the_progress_plot(tmp_path):
    class Unseen(SVRPSD):
        def offers(self, capability):
            return capability is not Picture and super().offers(capability)

    problem = Unseen.from_arrays(coordinates=POINTS)
    history = [(0.1, 9.0), (0.5, 7.0)]
    fields = {"objective": 7.0, "evaluation": "exact", "lower_bound": 6.0, "history": history}
    lbmc.Result(status="feasible", _problem=problem, **fields).plot(tmp_path / "a.svg")
    texts = svg_texts(tmp_path / "a.svg")
    assert {"Progress", "proven bound"} <= set(texts) and "depot" not in texts
