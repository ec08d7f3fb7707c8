import pickle
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import lbmc
from lbmc_mpisppy import MpiSppyProblem
from lbmc_mpisppy.scenario_names import expand_names

DEPOTS = Path(__file__).parents[3] / "examples" / "mpisppy" / "depots.py"

BARE = """
import pyomo.environ as pyo
from mpisppy.scenario_tree import ScenarioNode

def scenario_creator(name, price, label="007", strict=False):
    print("building", name)
    assert label in ("007", "42")
    demand = {"low": 3, "high": 9}[name]
    m = pyo.ConcreteModel()
    m.sold = pyo.Var(domain=pyo.NonNegativeIntegers, bounds=(0, demand))
    m.x = pyo.Var([4, 6], domain=pyo.Binary)
    m.room = pyo.Constraint(expr=m.sold <= 4 * m.x[4] + 6 * m.x[6])
    if strict and name == "high":
        m.ban = pyo.Constraint(expr=m.x[6] == 0)
    rent = 2 * m.x[4] + (3 if name == "low" else 5) * m.x[6]
    m.profit = pyo.Objective(expr=price * m.sold - rent + 1, sense=pyo.maximize)
    m._mpisppy_node_list = [ScenarioNode("ROOT", 1.0, 1, -rent, [m.x], m)]
    m._mpisppy_probability = {"low": 0.25, "high": 0.75}[name]
    return m
"""


@pytest.fixture
def bare(tmp_path):
    def load(text=BARE, **options):
        (tmp_path / "model.py").write_text(text)
        options = {"scenario_names": "low,high", "price": "2", **options}
        given = {name: value for name, value in options.items() if value is not None}
        return MpiSppyProblem.from_file(tmp_path / "model.py", **given)

    return load


def optimum(problem):
    return problem.solve_exactly(lbmc.Subproblem(scenarios=None)).objective


def test_the_example_agrees_with_the_extensive_form_of_mpi_sppy():
    problem = MpiSppyProblem.from_file(DEPOTS, num_scens=5, penalty="12.5")
    result = lbmc.solve(problem, method="exact", workers=1)

    from mpisppy.utils.sputils import create_EF

    module = lbmc.import_file(DEPOTS)
    keywords = {"num_scens": 5, "penalty": 12.5}
    whole = create_EF(module.scenario_names_creator(5), module.scenario_creator, keywords)
    pyo.SolverFactory("highs").solve(whole, options={"mip_rel_gap": 0})
    assert result.status == "optimal"
    assert result.objective == pytest.approx(pyo.value(whole.EF_Obj))
    assert all(name.startswith("open[") for name in result.solution["selected"])


def test_its_own_names_probabilities_and_sense_hold_and_stdout_stays_clean(bare, capsys):
    problem = bare(label="42")
    assert problem.scenarios() == [(0.25, "low"), (0.75, "high")]
    assert optimum(problem) == pytest.approx(2 * (0.25 * 3 + 0.75 * 9) - 2 - 4.5 + 1)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("names", ["low,high", "high,low"])
def test_a_row_on_x_in_one_scenario_binds_all(bare, names):
    problem = bare(strict="true", scenario_names=names)
    assert optimum(problem) == pytest.approx(2 * (0.25 * 3 + 0.75 * 4) - 2 + 1)


def test_a_pickle_needs_no_model_file(bare):
    data = pickle.dumps(bare())
    assert b"_lbmc_file" not in data
    assert np.isfinite(pickle.loads(data).expected_recourse(np.array([1, 1])))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"price": None}, "needs --price"),
        ({"prize": "1"}, "no option --prize; it has --label"),
        ({"strict": "perhaps"}, "true or false"),
        ({"scenario_names": None}, "--scenario-names"),
        ({"scenario_names": "low"}, "sum to 0.25"),
        ({"scenario_names": "low,low"}, "2 scenarios called low"),
        ({"scenario_names": "s3..s1"}, "a range"),
        ({"num_scens": 3}, "2 scenario names"),
        ({"text": "x = 1"}, "no scenario_creator"),
        ({"text": BARE.replace("[m.x], m)]", "[m.x], m)] * 2")}, "has 3"),
        ({"text": BARE.replace("_mpisppy_node_list", "nodes")}, "attach_root_node"),
    ],
)
def test_a_fault_is_named(bare, changes, message):
    with pytest.raises(lbmc.InputError, match=message):
        bare(**changes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "--num-scens"),
        ({"num_scens": 0}, "at least 1"),
        ({"num_scens": 2, "penalty": "x"}, "'x'"),
    ],
)
def test_faulty_options_of_a_full_model_are_named(options, message):
    with pytest.raises(lbmc.InputError, match=message):
        MpiSppyProblem.from_file(DEPOTS, **options)


def test_a_model_that_raises_keeps_its_traceback(bare):
    with pytest.raises(lbmc.PluginError) as caught:
        bare(scenario_names="low,middle")
    assert isinstance(caught.value.__cause__, KeyError)


def test_ranges_of_names():
    assert expand_names("a, s08..s10,t9..10") == ["a", "s08", "s09", "s10", "t9", "t10"]


def test_each_problem_reads_the_model_and_its_data_afresh(tmp_path):
    (path := tmp_path / "rent.py").write_text(
        "import pyomo.environ as pyo\n"
        "from mpisppy.utils.sputils import attach_root_node\n"
        "from rent_data import RENT\n"
        "built = []\n"
        "def scenario_creator(name):\n"
        "    built.append(m := pyo.ConcreteModel())\n"
        "    m.open, m.buy = pyo.Var(domain=pyo.Binary), pyo.Var(bounds=(len(built), 9))\n"
        "    m.cost = pyo.Objective(expr=RENT * m.open + 2 * m.buy)\n"
        "    attach_root_node(m, 0, [m.open])\n"
        "    return m\n"
    )

    def cost_when_open(rent):
        (tmp_path / "rent_data.py").write_text(f"RENT = {rent}")
        return lbmc.evaluate(MpiSppyProblem(path, scenario_names="one"), [1], scenarios=2).objective

    assert [cost_when_open(5), cost_when_open(50)] == [7, 52]
    path.write_text(path.read_text().replace("2 * m.buy", "3 * m.buy"))
    assert cost_when_open(50) == 53
