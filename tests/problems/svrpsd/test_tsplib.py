"""TSPLIB and CVRPLIB files."""

import itertools
import math

import numpy as np
import pytest

from lbmc import InputError, InputWarning
from lbmc_svrpsd import SVRPSD

HEAD = "NAME : tiny\nTYPE : CVRP\nDIMENSION : 3\nEDGE_WEIGHT_TYPE : EUC_2D\nCAPACITY : 10\n"
POINTS = "NODE_COORD_SECTION\n1 0 0\n2 1.5 2\n3 6 8\n"
DEMANDS = "DEMAND_SECTION\n1 0\n2 6\n3 9\n"
FILE = HEAD + POINTS + DEMANDS + "DEPOT_SECTION\n1\n-1\nEOF\n"
MATRIX = np.array([[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]])


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "a.vrp").write_text(text)
        return SVRPSD.from_file(tmp_path / "a.vrp", **options).instance

    return read


def explicit(layout, numbers):
    head = f"DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout} \n"
    return f"{head}EDGE_WEIGHT_SECTION\n{numbers}\n"


@pytest.mark.parametrize(
    ("layout", "numbers"),
    [
        ("FULL_MATRIX", "9999 1 2 3 1 9999 4 5\n2 4 9999 6 3 5 6 9999"),
        ("UPPER_ROW", "1 2 3 4\n5 6"),
        ("LOWER_COL", "1 2 3 4 5 6"),
        ("LOWER_ROW", "1 2 4 3 5 6"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
    ],
)
def test_every_layout(read, layout, numbers):
    instance = read(explicit(layout, numbers))
    assert (instance.distances == MATRIX).all() and instance.capacity == math.inf


@pytest.mark.parametrize(
    ("kind", "point", "rounded", "exact"),
    [
        ("EUC_2D", "1.5 2", 3, 2.5),
        ("CEIL_2D", "1 1", 2, math.sqrt(2)),
        ("EUC_3D", "1 2 2.1", 3, math.sqrt(9.41)),
        ("MAN_2D", "1.2 -2.4", 4, 3.6),
        ("MAN_3D", "1 2 -3.4", 6, 6.4),
        ("MAX_2D", "1 -2.5", 3, 2.5),
        ("MAX_3D", "1 2 3.2", 3, 3.2),
        ("ATT", "10 1", 4, math.sqrt(10.1)),
        ("GEO", "0 -1.30", 167, 6378.388 * 3.141592 * 1.5 / 180),
        ("XRAY1", "358 1 1", 200, 200),
        ("XRAY2", "1 1 1", 87, 100 / 1.15),
    ],
)
@pytest.mark.filterwarnings("ignore:.*rounding to whole numbers")
def test_every_weight_type(read, kind, point, rounded, exact):
    origin = " 0" * len(point.split())
    text = f"DIMENSION: 2\nEDGE_WEIGHT_TYPE: {kind}\nNODE_COORD_SECTION\n1{origin}\n2 {point}"
    assert read(text).distances[0, 1] == rounded
    assert read(text, distances="exact").distances[1, 0] == pytest.approx(exact)


def test_keywords_in_any_order_and_spelling(read):
    for parts in itertools.permutations((HEAD.replace(" : ", ":\t"), POINTS.lower(), DEMANDS)):
        instance = read("\r\n".join(parts))
        assert instance.distances[0].tolist() == [0, 3, 10]
        assert (instance.demands.mean.tolist(), instance.capacity) == ([0, 6, 9], 10)


def test_a_depot_that_is_not_node_one(read):
    demands = "CAPACITY: 9\nDEMAND_SECTION\n4 7\n1 5\n2 6\n3 0\nDEPOT_SECTION\n3\n-1"
    instance = read(explicit("UPPER_ROW", "1 2 3 4 5 6") + demands)
    assert instance.names == ("node 3", "node 1", "node 2", "node 4")
    assert instance.demands.mean.tolist() == [0, 5, 6, 7]
    assert instance.distances[0].tolist() == [0, 2, 4, 6]


def test_options_make_a_file_stochastic_and_are_stated(read):
    assert "certain" in read(FILE).assumptions[0]
    normal = read(FILE, cv=0.2, fill=1.25)
    assert normal.demands.variance == pytest.approx([0, 1.44, 3.24]) and normal.capacity == 12
    assert "0.2 of its mean" in normal.assumptions[0] and "/ 1.25" in normal.assumptions[1]
    poisson = read(FILE, distribution="poisson", capacity=20)
    assert (poisson.demands.closed_form, poisson.capacity) == ("poisson", 20)
    assert read(FILE, distribution="poisson", fill=1.1, policy="restocking").capacity == 14


def test_fields_that_have_no_effect_draw_a_warning(read):
    with pytest.warns(InputWarning, match="line 14: TIME_WINDOW_SECTION is ignored"):
        read(HEAD + POINTS + DEMANDS + "TIME_WINDOW_SECTION\n1 0 9\n", ignore_times=True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 6\n", "2 -6\n", "line 12: a value in DEMAND_SECTION is negative: -6"),
        ("2 6\n", "2\n", "line 12: DEMAND_SECTION needs a node number and 1 value"),
        ("2 6\n", "2 nan\n", "line 12: a value in DEMAND_SECTION is missing"),
        ("2 6\n", "", "line 10: DEMAND_SECTION has 2 nodes, but DIMENSION is 3; missing: 2"),
        ("3 9\n", "2 9\n", "line 13: node 2 appears twice"),
        ("3 6 8", "4 6 8", "line 9: NODE_COORD_SECTION names node 4"),
        ("1.5", "1,5", "line 8: '1,5' in NODE_COORD_SECTION is not a number"),
        ("DIMENSION : 3", "DIMENSION : 99999999999", "line 3: 99999999999 nodes .* limit of 5000"),
        ("DIMENSION : 3", "DIMENSION : 1", "at least one customer"),
        ("DIMENSION : 3\n", "", "DIMENSION is missing"),
        ("CAPACITY : 10", "CAPACITY : 0", "line 5: CAPACITY must be one number above zero"),
        ("CAPACITY : 10\n", "", "no capacity: add --capacity or --fill"),
        ("CAPACITY : 10", "CAPACITY : 0.001", "same unit"),
        ("EUC_2D", "SPECIAL", "line 4: EDGE_WEIGHT_TYPE 'SPECIAL' is none of"),
        ("1\n-1", "1 2\n-1", "2 depots"),
        ("NAME : tiny", "hello there", "line 1: expected"),
        ("NAME : tiny", "DEMAND_DISTRIBUTION : NORMAL", "DEMAND_STDDEV_SECTION is missing"),
        ("NAME : tiny", "CAPACITY : 4", "line 5: CAPACITY already appears on line 1"),
    ],
)
def test_faults_name_file_line_and_cause(read, old, new, message):
    with pytest.raises(InputError, match=f"a.vrp.*{message}"):
        read(FILE.replace(old, new))


def test_a_matrix_must_be_whole_and_symmetric(read):
    with pytest.raises(InputError, match=r"line 4: .* has 5 numbers, .* needs 6"):
        read(explicit("UPPER_ROW", "1 2 3 4 5"))
    lopsided = explicit("FULL_MATRIX", "0 1 2 3\n1 0 4 5\n2 8 0 6\n3 5 6 0")
    averaged = read(lopsided, symmetrize=True)
    assert averaged.distances[1, 2] == 6 and "1 asymmetric" in averaged.assumptions[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cv": -1}, "cv must be a number of at least zero"),
        ({"fill": math.nan}, "fill must be a number above zero"),
        ({"fill": 1, "capacity": 5}, "not both"),
        ({"policy": "luck"}, "policy must be one of"),
        ({"distribution": "poisson", "cv": 0.2}, "--cv does not apply to poisson"),
        ({"distribution": "history"}, "needs --history"),
        ({"distribution": "uniform", "cv": 0.9}, "customer 1 .* at most 0.577"),
        ({"distribution": "negative-binomial", "cv": 0.1}, "variance above the mean"),
        ({"correlation": 1.5}, "from -1 to 1"),
        ({"correlation": 0.5, "policy": "restocking"}, "needs independent demands"),
    ],
)
def test_impossible_options(read, options, message):
    with pytest.raises(InputError, match=message):
        read(FILE, **options)


def test_generated_instances_read_back(read):
    text = SVRPSD.generate(seed=3, customers=40, fill=1.5)
    assert text == SVRPSD.generate(seed=3, customers=40, fill=1.5) != SVRPSD.generate(seed=4)
    instance = read(text)
    demands = instance.demands
    assert instance.size == 41 and instance.capacity == round(demands.mean.sum() / 1.5)
    assert demands.closed_form == "normal" and (demands.variance == (demands.mean / 3) ** 2).all()
    with pytest.raises(InputError, match="customers must be"):
        SVRPSD.generate(seed=0, customers=0)
