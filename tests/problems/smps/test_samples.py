"""Small instances that are easy to misread, each with its right value."""

import warnings
from pathlib import Path

import pytest

import lbmc
from lbmc_smps import SMPSProblem

SAMPLES = Path(__file__).with_name("samples")


def solve(path, **files):
    """The result, and what reading warned of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        problem = SMPSProblem(path, **files)
    return lbmc.solve(problem, method="exact", workers=1), [str(w.message) for w in caught]


@pytest.mark.parametrize(
    ("name", "objective", "warning"),
    [
        ("bv_then_fx.cor", 15, "line 19: readers disagree on the bounds of X"),
        ("lo_then_bv.cor", 4, "line 20: readers disagree on the bounds of Y"),
        ("rhs_1e30.cor", -5, None),
        ("ranges_first.cor", 270, "RANGES before RHS"),
        ("objname.cor", 20, None),
        ("listed.smps", 20, None),
    ],
)
def test_the_optimum(name, objective, warning):
    result, warned = solve(SAMPLES / name)
    assert (result.status, result.objective) == ("optimal", pytest.approx(objective))
    assert [warning in text for text in warned] == ([True] if warning else [])


def test_a_negative_upper_bound_alone_is_infeasible_with_a_warning():
    result, (warning,) = solve(SAMPLES / "negative_up.cor")
    assert result.status == "infeasible"
    assert "readers disagree on a negative UP with no LO" in warning


def test_a_sense_in_a_comment_gets_a_warning_whose_advice_works(tmp_path):
    core = SAMPLES / "sense_comment.cor"
    result, (warning,) = solve(core)
    assert result.objective == pytest.approx(-163)  # everything is built, made and bought
    assert "*SENSE:Maximize, as PuLP writes it, is only a comment" in warning
    assert "OBJSENSE MAX before ROWS" in warning

    (tmp_path / "p.cor").write_text(core.read_text().replace("ROWS", "OBJSENSE MAX\nROWS"))
    files = {"time_file": core.with_suffix(".tim"), "stoch_file": core.with_suffix(".sto")}
    result, warned = solve(tmp_path / "p.cor", **files)
    assert (result.objective, warned) == (pytest.approx(-20), [])
