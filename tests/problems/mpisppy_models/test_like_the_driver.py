"""A model takes the options that it takes under mpi-sppy's driver, and has the same optimum."""

import json
import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest

import lbmc
from commands import run
from lbmc_mpisppy import MpiSppyProblem

SAMPLES = Path(__file__).with_name("samples")
MANY = SAMPLES / "many_options.py"


def optimum(path, **options):
    problem = MpiSppyProblem.from_file(path, **options)
    return problem.solve_exactly(lbmc.Subproblem(scenarios=None)).objective


def command(*words):
    """The objective, and what went to stderr."""
    code, output, errors = run(words[0], "--json", "mpisppy", *words[1:])
    assert code == 0, errors
    return json.loads(output)["objective"], errors


@pytest.fixture
def driver(monkeypatch, tmp_path, capsys):
    def extensive_form(line):
        monkeypatch.chdir(tmp_path)  # it leaves log files
        monkeypatch.setattr(sys, "path", [*sys.path])
        solving = ["--EF", "--EF-solver-name", "appsi_highs"]
        module = ["--module-name", str(MANY.with_suffix(""))]
        monkeypatch.setattr(sys, "argv", ["driver", *module, *solving, *shlex.split(line)])
        runpy.run_module("mpisppy.generic_cylinders", run_name="__main__")
        return pytest.approx(float(re.search(r"EF objective: (\S+)", capsys.readouterr().out)[1]))

    return extensive_form


@pytest.mark.filterwarnings("error::lbmc.InputWarning")
@pytest.mark.parametrize(
    ("line", "options"),
    [
        ("", {}),
        ("--seed 7", {"seed": 7}),
        ("--price 1.5", {"pric": "1.5"}),
        ("--no-buying", {"no_buying": True}),
        ("", {"no_buying": "false"}),
        ("--disable-rent", {"disable_rent": True}),
        ("--disable-rent", {"rent": False}),
        ("--sizes '3 9 14'", {"sizes": "3 9 14"}),
        ("--sizes '3 9 14'", {"sizes": (3, 9, 14)}),
        ("--fees 1 2.5", {"fees": ["1", "2.5"]}),
        ("--branching-factors 4", {"branching_factors": "4"}),
        ("--twist tied", {"twist": "tied"}),
        ("--twist callback", {"twist": "callback"}),
    ],
)
def test_the_optimum_is_the_drivers(driver, line, options):
    assert optimum(MANY, num_scens=3, **options) == driver(f"--num-scens 3 {line}")


@pytest.mark.parametrize(
    ("name", "value", "warning"),
    [
        ("twist", "weights", "sum to 6; scaled to 1"),
        ("max_iterations", "5", "no effect here: --max-iterations"),
    ],
)
def test_what_the_driver_passes_over_gets_a_warning(driver, name, value, warning):
    with pytest.warns(lbmc.InputWarning, match=warning):
        found = optimum(MANY, num_scens=3, **{name: value})
    assert found == driver(f"--num-scens 3 --{name.replace('_', '-')} '{value}'")


@pytest.mark.filterwarnings("error::lbmc.InputWarning")
def test_a_config_file_and_a_module_name_without_its_ending(driver, tmp_path):
    (file := tmp_path / "run.cfg").write_text("price: 1.5\nnum_scens: 4\n")
    assert optimum(MANY.with_suffix(""), config_file=str(file)) == driver(f"--config-file {file}")


def test_the_drivers_command_line_works_for_solve_and_evaluate(driver, tmp_path):
    line = "--num-scens 3 --fees 1 2 --seed 7 --disable-rent"
    solution = tmp_path / "solution.json"
    own = ("--method", "exact", "--workers", 1, "--time-limit", 99.5, "--out", solution)
    found, errors = command("solve", "--no-buying", MANY, *own, *line.split(), "--gap", 0)
    assert found == driver(f"{line} --no-buying --gap 0")
    assert re.findall("warning: (--[a-z-]+) is an option of both", errors) == ["--gap"]
    assert command("evaluate", MANY, *line.split(), "--no-buying", solution)[0] == driver(
        f"{line} --no-buying"
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cvar": True}, "cannot honour --cvar"),
        ({"EF": True, "cc_indicator_var": "deal"}, "cannot honour --cc-indicator-var"),
        ({"price": True}, "--price needs a value"),
        ({"twist": ["a", "b"]}, "--twist takes one value"),
        ({"no_buying": "perhaps"}, "true or false"),
        ({"prize": "1"}, r"no option --prize.*is it --price\?"),
        ({"config_file": "absent.cfg"}, "absent.cfg"),
    ],
)
def test_a_faulty_option_is_named(options, message):
    with pytest.raises(lbmc.InputError, match=message):
        MpiSppyProblem.from_file(MANY, num_scens=2, **options)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("counts_its_scenarios.py", {}),
        ("helper_object.py", {"num_scens": 2}),
        ("driver_option.py", {"num_scens": 2}),
    ],
)
def test_other_shapes_of_model(name, options):
    assert optimum(SAMPLES / name, **options) == pytest.approx(20)


def test_a_switch_needs_no_value_and_a_slip_gets_a_warning():
    words = ("--workers", 1, "--num-scens", 2, "--no-buying", "--time-limt", 3)
    objective, errors = command("solve", SAMPLES / "bool_option.py", *words)
    assert objective == pytest.approx(20)
    assert re.findall("warning: .*(--[a-z-]+) .*is it (--[a-z-]+)", errors) == [
        ("--time-limt", "--time-limit")
    ]


def test_any_problem_with_free_options_gets_switches_lists_and_a_warning_of_slips(tmp_path):
    (tmp_path / "echo.py").write_text(
        "import lbmc\nclass Echo(lbmc.LinearRecourseProblem):\n"
        " @classmethod\n def from_file(cls, path, /, **options):\n"
        "  raise lbmc.InputError(repr((path.name, options)))\n"
    )
    line = "--on echo.py --sizes 1 2 --n 1 --n=2 --time-limt 3"
    _, _, errors = run("solve", "echo.py:Echo", *line.split(), cwd=tmp_path)
    assert (
        repr(("echo.py", {"on": True, "sizes": ["1", "2"], "n": "2", "time_limt": "3"})) in errors
    )
    assert "--n is given twice" in errors
    assert "is it --time-limit?" in errors


def test_a_scenario_of_probability_zero_is_passed_on():
    problem = MpiSppyProblem.from_file(SAMPLES / "stress_scenario.py", num_scens=3)
    assert problem.scenarios() == [(0.5, "s0"), (0.5, "s1"), (0.0, "s2")]
    assert problem.second_stage_program("s2").upper[-1] == 0


def test_a_model_in_a_package_is_found_by_its_dotted_name(tmp_path, monkeypatch):
    (tmp_path / "my_plants").mkdir()
    (tmp_path / "my_plants" / "base.py").write_text(
        (SAMPLES / "counts_its_scenarios.py").read_text()
    )
    (tmp_path / "my_plants" / "model.py").write_text("from .base import *\n")
    monkeypatch.chdir(tmp_path)
    assert optimum(Path("my_plants.model"), num_scens=2) == pytest.approx(20)
    assert [path.name for path in tmp_path.iterdir()] == ["my_plants"]


def test_a_file_that_imports_the_model_sees_its_state(tmp_path):
    (tmp_path / "stateful.py").write_text(
        (SAMPLES / "counts_its_scenarios.py").read_text()
        + "COUNT = 1\n"
        + "def kw_creator(cfg):\n global COUNT\n COUNT = 2\n return {}\n"
        + "def scenario_names_creator(_):\n import its_names\n return its_names.NAMES\n"
    )
    (tmp_path / "its_names.py").write_text(
        "import stateful\nNAMES = [f's{n}' for n in range(stateful.COUNT)]\n"
    )
    assert optimum(tmp_path / "stateful.py") == pytest.approx(20)
