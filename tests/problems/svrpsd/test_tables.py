"""Customer tables, matrices and histories, as people save them and from Python."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

from lbmc import InputError, InputWarning
from lbmc_svrpsd import SVRPSD

pytestmark = pytest.mark.filterwarnings("error::lbmc.errors.InputWarning")

CLEAN = "name,x,y,mean,stddev\nDepot,0,0,0,0\nCafé,3,4,1200.5,100\nInn,-6,8,6,1.5\nMill,0,2,9,0\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
NAMES = ("Depot", "Café", "Inn", "Mill")
MATRIX = [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6.5], [3, 5, 6.5, 0]]
ROADS = ",Depot,Café,Inn,Mill\nDepot,0,1,2,3\nCafé,1,0,4,5\nInn,2,4,0,6.5\nMill,3,5,6.5,0\n"
HISTORY = "date,Mill,café,Inn\n2026-01-05,1,2,3\n2026-01-06,4,5,6.5\n"
DAYS = [[0, 2, 3, 1], [0, 5, 6.5, 4]]


@pytest.fixture
def read(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    def read(content, **options):
        for key in options.keys() & {"matrix", "history"}:
            options[key] = write(f"{key}.csv", options[key])
        return SVRPSD.from_file(write("c.csv", content), capacity=1000, **options).instance

    return read


def assert_clean(instance):
    assert instance.names == NAMES
    assert instance.distances[0].tolist() == [0, 5, 10, 2]
    assert instance.demands.mean.tolist() == [0, 1200.5, 6, 9]
    assert instance.demands.variance.tolist() == [0, 10000, 2.25, 0]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("é", "e\u0301").replace("-", "\u2212").replace("9", "\uff19"),
        CLEAN.replace("1200.5", '"1,200.5"'),
        CLEAN.replace("name,x,y,mean,stddev", "Customer Name,X,Y,Mean demand (kg),Std. Dev."),
        CLEAN.replace("stddev\n", "stddev\n,km,km,kg,kg\n"),
        CLEAN.replace("Depot,0,0,0,0\n", "").replace("Mill", "Depot,0,0,,\nMill"),
        "Customers, March\n\n" + CLEAN.replace("\n", ",,\n,,,\n"),
        "```csv\n" + CLEAN + "# the end\n```\n",
        GERMAN,
        "sep=;\n" + GERMAN.replace("1200", "1.200"),
        "Kunden, März\nStand: 1,2\n" + GERMAN.replace("1200", "1\u00a0200"),
    ],
)
def test_a_table_as_people_save_it(read, content):
    assert_clean(read(content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.encode("cp1252"), "line 3: .*Windows-1252"),
        (CLEAN + "Total,-3,14,1215.5,101.5\n", "line 6: this row sums up"),
        (CLEAN + "Total,,,1215.5\n", "line 6: this row sums up"),
        (CLEAN.replace("stddev", "stddev,opens"), "ignored: 'opens'"),
        (CLEAN.replace("Depot,0,0,0", "Depot,0,0,7"), "line 2: the depot's demand is ignored"),
    ],
)
def test_what_is_guessed_or_left_out_draws_a_warning(read, content, message):
    with pytest.warns(InputWarning, match=message):
        assert_clean(read(content))


def test_a_customer_may_be_called_total(read):
    assert read(CLEAN + "Total,5,5,8,1\n").names[-1] == "Total"


def test_what_is_ambiguous_needs_an_option(read):
    cyrillic = CLEAN.replace("Café", "Пекарня").encode("cp1251")
    with pytest.raises(InputError, match=r"line 3: .*--encoding"):
        read(cyrillic)
    assert read(cyrillic, encoding="cp1251").names[1] == "Пекарня"
    either = "name;x;y;mean\nDepot;0;0;0\nInn;1;1;1.200\n"
    with pytest.raises(InputError, match=r"line 3: .* could be 1.2 or 1200; give --decimal"):
        read(either)
    assert [read(either, decimal=mark).demands.mean[1] for mark in ("point", "comma")] == [
        1.2,
        1200,
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("8,6,", "8,-6,", "line 4: the mean is negative: -6"),
        ("6,1.5", "6,", "line 4: the standard deviation is missing"),
        ("-6,", "west,", "line 4: x is not a number: 'west'"),
        ("-6,", "1e400,", "line 4: x is inf, beyond the limit"),
        ("Mill", "Inn", "line 5: duplicate name 'Inn', also on line 4"),
        ("Mill", "", "line 5: the name is missing"),
        ("1.5", "1,5", "line 4: 6 cells, but the header has 5"),
        ("Inn", '"Inn', "line 4: a quote is opened and never closed"),
        ("x,y", "x,z", "line 1: there is a column x but no column y"),
        ("x,y", "x,X", "line 1: two columns are called 'x'"),
        ("x,y,mean", "y,x,median", "line 1: .*no column mean"),
        ("Depot,0,0,0,0\n", "", "line 2: the first row would be the depot"),
        ("name,x,y,mean,stddev\n", "", "no header row"),
        ("Mill,0,2,9,0\n", "Mill,0,2,9,0\n" * 9000, "limit of 5000"),
        (CLEAN, "", "empty"),
    ],
    ids=lambda value: value[:20],
)
def test_faults_name_file_line_and_cause(read, old, new, message):
    with pytest.raises(InputError, match=f"c.csv.*{message}"):
        read(CLEAN.replace(old, new))


def test_latitude_and_longitude_give_kilometres(read):
    table = "name,lat,lng\nPole,90,0\nEquator,0,30\n"
    with pytest.warns(InputWarning, match="no demands"):
        assert read(table).distances[0, 1] == pytest.approx(10007.6, abs=0.1)
    with pytest.raises(InputError, match="line 2: latitude must be in degrees"):
        read(table.replace("90", "91"))


@pytest.mark.parametrize(
    "roads",
    [
        ROADS,
        "Roads in km\n" + ROADS.replace(",", ";").replace(".", ","),
        ROADS[1:],
        ROADS.partition("\n")[2],
        "Depot,Café,Inn,Mill\n0,1,2,3\n1,0,4,5\n2,4,0,6.5\n3,5,6.5,0",
        "0 1 2  3\n1 0 4 5\n2 4 0 6.5\n3 5 6.5 0",
        ",Depot,Café,Inn,Mill\nDepot\nCafé,1\nInn,2,4\nMill,3,5,6.5",
        "Mill,Inn,Café,Depot,\n3,2,1,0,Depot\n5,4,0,1,Café\n6.5,0,4,2,Inn\n0,6.5,5,3,Mill",
        ROADS.replace("Mill\n", "Mill,Port\n") + "Port,7,7,7,7,0\n",
    ],
)
def test_a_matrix_with_or_without_names(read, roads):
    assert read(CLEAN, matrix=roads).distances.tolist() == MATRIX


def test_a_bare_matrix_follows_the_table_and_not_names_that_are_numbers(read):
    table = "id,mean\n0,4\n1,0\n2,5\n"
    instance = read(table, depot="1", matrix="0,1,2\n1,0,7\n2,7,0")
    assert instance.names == ("1", "0", "2") and instance.distances[0].tolist() == [0, 1, 7]


@pytest.mark.parametrize(
    ("option", "old", "new", "message"),
    [
        ("matrix", "Inn,2,4", "Inn,2,-4", "line 4: the distance to Café is negative"),
        ("matrix", "Mill,3,5,6.5,0\n", "", "no row for 'Mill'"),
        ("matrix", ROADS, "0,1\n1,0", "2 rows and 2 columns, but there are 4"),
        ("history", "Inn", "Pub", "line 1: there is no column for 'Inn'"),
        ("history", "5,6.5", "5,n/a", "line 3: the demand of Inn .* is missing"),
        ("history", "1,2,3", "1,-2,3", "line 2: the demand of Café .* is negative"),
    ],
)
def test_faults_in_a_matrix_or_history(read, option, old, new, message):
    text = (ROADS if option == "matrix" else HISTORY).replace(old, new)
    with pytest.raises(InputError, match=f"{option}.csv.*{message}"):
        read(CLEAN, **{option: text})


def test_a_history_is_kept_whole_or_fitted(read):
    assert read(CLEAN, history=HISTORY).demands.days.tolist() == DAYS
    with pytest.warns(InputWarning, match="line 4: this row sums up the days"):
        assert read(CLEAN, history=HISTORY + "Total,5,7,9.5").demands.days.tolist() == DAYS
    fitted = read(CLEAN, history=HISTORY, distribution="poisson").demands
    assert fitted.mean.tolist() == [0, 3.5, 4.75, 2.5]
    with pytest.raises(InputError, match="--distribution empirical"):
        read(CLEAN, history=HISTORY, policy="restocking")


def test_one_workbook_holds_all_three_tables(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["Read me first"])
    for title, text in (("Sites", CLEAN), ("Distances", ROADS), ("History", HISTORY)):
        sheet = book.create_sheet(title)
        frame = pd.read_csv(io.StringIO(text))
        for row in (["A title"], [], [None, *frame], *([None, *row] for row in frame.values)):
            sheet.append(row)
    book.save(path)
    with pytest.warns(InputWarning, match="instance: 'Sheet', 'Distances', 'History'. A sheet"):
        assert_clean(SVRPSD.from_file(path, capacity=9).instance)
    with pytest.warns(InputWarning, match="instance: 'Sheet'. A sheet"):
        instance = SVRPSD.from_file(path, matrix=path, history=path, capacity=9).instance
    assert (instance.distances.tolist(), instance.demands.days.tolist()) == (MATRIX, DAYS)

    book.copy_worksheet(book["Sites"])["E6"] = -1
    book.save(path)
    with pytest.raises(InputError, match=r"'Sites', 'Sites Copy'.*--sheet"):
        SVRPSD.from_file(path, capacity=9)
    with pytest.raises(InputError, match="sheet 'Sites Copy', row 6: the mean is negative"):
        SVRPSD.from_file(path, sheet="sites copy", capacity=9)
    path.write_text("not a workbook")
    with pytest.raises(InputError, match="cannot be read as an Excel workbook"):
        SVRPSD.from_file(path)


def test_data_frames_dicts_and_arrays_give_the_same_instance():
    frame = pd.read_csv(io.StringIO(CLEAN))
    unnamed_index = frame.set_index("name").rename_axis(None)
    for table in (frame, frame.set_index("name"), unnamed_index, frame.to_dict("list")):
        assert_clean(SVRPSD.from_table(table, capacity=9).instance)
    columns = {"mean": frame["mean"][1:], "stddev": frame.stddev, "names": frame.name}
    assert_clean(SVRPSD.from_arrays(coordinates=frame[["x", "y"]], capacity=9, **columns).instance)

    roads, days = (pd.read_csv(io.StringIO(text), index_col=0) for text in (ROADS, HISTORY))
    for problem in (
        SVRPSD.from_table(frame, matrix=roads[::-1], history=days, capacity=9),
        SVRPSD.from_table(frame, matrix=MATRIX, history=DAYS, capacity=9),
        SVRPSD.from_arrays(matrix=roads, history=days, capacity=9),
        SVRPSD.from_arrays(matrix=pd.DataFrame(MATRIX), history=pd.DataFrame(DAYS), capacity=9),
        SVRPSD.from_arrays(matrix=MATRIX, history=pd.DataFrame(np.array(DAYS)[:, 1:]), capacity=9),
    ):
        instance = problem.instance
        assert (instance.distances.tolist(), instance.demands.days.tolist()) == (MATRIX, DAYS)
    with pytest.raises(InputError, match="the table, row 2: the mean is missing"):
        SVRPSD.from_table(frame.assign(mean=[0, 1, None, 1]), capacity=9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mean": [1, -2, 3]}, r"mean\[1\] is negative"),
        ({"mean": [1, np.nan, 3]}, r"mean\[1\] is missing"),
        ({"mean": [1, 2]}, "mean has 2 entries, but there are 3 customers"),
        ({"mean": ["a", "b", "c"]}, "must be an array of numbers"),
        ({"names": "abb"}, "duplicate name 'b'"),
        ({"matrix": np.broadcast_to(0, (10**6, 10**6))}, "limit of 5000"),
        ({"matrix": None}, "give coordinates or a distance matrix"),
        ({"distances": np.array(MATRIX)}, "goes in matrix"),
        ({"distribution": {1: 0.5, 2: 0.4}}, "sum to 0.9"),
        ({"distribution": stats.cauchy()}, "finite mean and variance"),
        ({"distribution": stats.gamma}, "lacks its parameters"),
        ({"distribution": [1, 2, "3"]}, r"distribution\[2\] must be"),
        ({"distribution": "poisson"}, "gives no demands"),
        ({"mean": 5, "correlation": 2 * np.eye(3) - 1}, "not positive semidefinite"),
    ],
)
def test_faults_in_arrays(options, message):
    with pytest.raises(InputError, match=message):
        SVRPSD.from_arrays(**{"matrix": MATRIX, "capacity": 9, **options})
