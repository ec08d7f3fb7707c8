"""One small shop, as its files may reach a user: indented, packed, or beside its variants."""

import bz2
import gzip
import lzma
import re
import textwrap

import numpy as np
import pytest

import lbmc
from lbmc_smps import SMPSProblem

# Buy at 1 before the need is known, or at 3 afterwards.
FILES = {
    "cor": """NAME          SHOP
ROWS
 N  COST
 L  ROOM
 G  NEED
COLUMNS
    BUY       COST                 1   ROOM                 1
    BUY       NEED                 1
    RUSH      COST                 3   NEED                 1
RHS
    RHS       ROOM                10   NEED                 4
BOUNDS
 UP BND       BUY                 20
ENDATA
""",
    "tim": """TIME          SHOP
PERIODS       IMPLICIT
    BUY       ROOM                     ONE
    RUSH      NEED                     TWO
ENDATA
""",
    "sto": """STOCH         SHOP
INDEP         DISCRETE
    RHS       NEED                 2   TWO                0.5
    RHS       NEED                 6   TWO                0.5
ENDATA
""",
}


def write(folder, change=str, pack=bytes, suffix=""):
    for ending, text in FILES.items():
        (folder / f"shop.{ending}{suffix}").write_bytes(pack(change(text).encode()))
    return folder / f"shop.cor{suffix}"


def cost_of_buying_nothing(path):
    return SMPSProblem(path).expected_recourse(np.zeros(1))


@pytest.mark.parametrize(
    "change",
    [
        lambda text: textwrap.indent(text, " "),
        lambda text: textwrap.indent(text, "\t"),
        lambda text: textwrap.indent(text.replace("RUSH", "R SH"), "    "),
        lambda text: re.sub(r"(?m)^(?=\S)", "      ", text),
        lambda text: re.sub(r"\n(?=\S)", "\n ", text),
    ],
    ids=["space", "tab", "fixed columns", "headings", "later headings"],
)
def test_indented_files_read_like_clean_ones(change, tmp_path):
    assert cost_of_buying_nothing(write(tmp_path, change)) == pytest.approx(12)


@pytest.mark.parametrize("named", ["shop.cor{}", "shop.sto{}", "shop.cor", "shop", "", "all.smps"])
@pytest.mark.parametrize(("packer", "suffix"), [(gzip, ".gz"), (bz2, ".bz2"), (lzma, ".xz")])
def test_packed_files_are_found_and_read(packer, suffix, named, tmp_path):
    write(tmp_path, pack=packer.compress, suffix=suffix)
    if named == "all.smps":
        (tmp_path / named).write_text("shop.sto\nshop.tim\nshop.cor\n")
    assert cost_of_buying_nothing(tmp_path / named.format(suffix)) == pytest.approx(12)


def test_a_packed_copy_is_no_second_instance(tmp_path):
    write(tmp_path)
    write(tmp_path, pack=gzip.compress, suffix=".gz")
    assert cost_of_buying_nothing(tmp_path) == pytest.approx(12)


@pytest.mark.parametrize("name", ["shop_busy.sto", "shop2.sto", "shop.busy.sto"])
def test_a_variant_shares_the_files_of_its_instance(name, tmp_path):
    write(tmp_path)
    (tmp_path / name).write_text(FILES["sto"].replace("6", "8"))
    with pytest.warns(lbmc.InputWarning, match=r"so shop\.(cor|tim) is read"):
        assert cost_of_buying_nothing(tmp_path / name) == pytest.approx(15)


def with_section(folder, section):
    core = write(folder)
    core.with_suffix(".sto").write_text(FILES["sto"].replace("ENDATA", f"{section}\nENDATA"))
    return core


@pytest.mark.parametrize(
    "section",
    [
        "INDEP NORMAL\n RHS ROOM 10 TWO 4",
        "INDEP UNIFORM\n RHS ROOM 10 TWO 12",
        "INDEP UNIFORM\n RHS ROOM 8 TWO 12",
        "INDEP NORMAL ADD\n RHS ROOM 0 TWO 1",
        "INDEP UNIFORM MULTIPLY\n BUY ROOM 1 TWO 2",
        "INDEP NORMAL\n RUSH ROOM 0 TWO 1",
        "INDEP NORMAL\n UP BND BUY 20 TWO 1",
    ],
)
def test_no_law_may_vary_the_first_stage(section, tmp_path):
    with pytest.raises(lbmc.InputError, match=r"line 6: \w+ is a first-stage"):
        SMPSProblem(with_section(tmp_path, section))


@pytest.mark.parametrize(
    "section", ["INDEP NORMAL\n RHS ROOM 10 TWO 0", "INDEP DISCRETE\n UP BND BUY 20 TWO 1"]
)
def test_a_stoch_file_may_repeat_the_first_stage(section, tmp_path):
    assert cost_of_buying_nothing(with_section(tmp_path, section)) == pytest.approx(12)


def test_the_result_says_what_was_ignored(tmp_path):
    core = write(tmp_path, lambda text: text.replace(" L  ROOM", " N  NOTE\n L  ROOM"))
    result = lbmc.evaluate(SMPSProblem(core), [6], scenarios=2)
    assert result.details["ignored"] == ["the objective is COST, so these N rows are ignored: NOTE"]
    assert "NOTE" in result.summary()


def test_a_problem_holds_what_the_files_said_when_it_was_made(tmp_path):
    before = SMPSProblem(write(tmp_path))
    core = write(tmp_path, lambda text: text.replace("  3", "  5"))
    assert lbmc.evaluate(SMPSProblem(core), [0], scenarios=2).objective == pytest.approx(20)
    assert lbmc.evaluate(before, [0], scenarios=2).objective == pytest.approx(12)
