import bz2
import errno
import gzip
import json
import lzma
import shutil
import sys
from pathlib import Path

import pytest

import lbmc
from commands import EXAMPLES, TESTS
from lbmc.cli.main import main
from lbmc_mpisppy import MpiSppyProblem
from lbmc_smps import SMPSProblem
from lbmc_svrpsd import SVRPSD
from toys import ExactKnapsack


@pytest.fixture
def no_renaming(monkeypatch):
    def refuse(self, target):
        raise OSError(errno.EBUSY, "Device or resource busy")

    monkeypatch.setattr(Path, "replace", refuse)


def test_a_failed_rename_keeps_the_result_and_says_where(no_renaming, monkeypatch, capfd, tmp_path):
    for name in ("best.json", "best-1.json"):
        (tmp_path / name).write_text("older")
    monkeypatch.chdir(tmp_path)
    words = ["solve", f"{TESTS / 'toys.py'}:ExactKnapsack", "--items", "4", "--workers", "1"]
    monkeypatch.setattr(sys, "argv", ["lbmc", *words, "--out", "best.json", "--plot", "best.svg"])
    with pytest.raises(SystemExit, match="2"):
        main()
    summary, errors = capfd.readouterr()
    assert "Expected cost" in summary and "Traceback" not in errors
    assert "resource busy; it is saved as best-2.json" in errors
    assert json.loads(Path("best-2.json").read_text())["status"] == "feasible"
    assert Path("best.json").read_text() == Path("best-1.json").read_text() == "older"
    assert len(list(tmp_path.iterdir())) == 4 and Path("best-1.svg").exists()


def test_a_checkpoint_that_cannot_be_renamed_leaves_no_files(no_renaming, tmp_path):
    with pytest.warns(lbmc.InputWarning, match="goes on without saving"):
        lbmc.solve(ExactKnapsack(4), workers=1, checkpoint=tmp_path / "run.checkpoint")
    assert not list(tmp_path.iterdir())


def test_every_path_may_be_a_string(tmp_path):
    class FromFile(ExactKnapsack):
        def __init__(self, path):
            super().__init__(int(path.read_text()))

    (tmp_path / "items").write_text("4")
    assert lbmc.read_text(f"{tmp_path}/items") == "4"
    assert lbmc.import_file(f"{TESTS}/toys.py").Knapsack
    problem = FromFile.from_file(f"{tmp_path}/items")
    result = lbmc.solve(problem, workers=1, checkpoint=f"{tmp_path}/solve.checkpoint")
    result.save(f"{tmp_path}/result.json")
    result.plot(f"{tmp_path}/result.svg")
    estimate = lbmc.estimate_gap(
        problem,
        f"{tmp_path}/result.json",
        batches=2,
        scenarios=5,
        workers=1,
        checkpoint=f"{tmp_path}/saa.checkpoint",
    )
    estimate.save(f"{tmp_path}/estimate.json")
    estimate.plot(f"{tmp_path}/estimate.svg")
    assert len(list(tmp_path.iterdir())) == 7


def test_the_bundled_problems_take_strings_too():
    stem, stored = f"{EXAMPLES}/smps/plants", f"{TESTS}/contract/stored/version-1"
    companions = {"time_file": f"{stem}.tim", "stoch_file": f"{stem}.sto"}
    assert SMPSProblem.from_file(f"{stem}.cor", **companions).variable_count
    assert MpiSppyProblem.from_file(f"{EXAMPLES}/mpisppy/depots.py", num_scens=2).variable_count
    table, history = (f"{EXAMPLES}/instances/{name}.csv" for name in ("customers", "history"))
    assert SVRPSD.from_file(table, history=history, fill=1.1).variable_count
    routes = lbmc.load_problem("svrpsd", f"{stored}/instance.vrp")
    assert routes.read_solution(f"{stored}/route.sol")["route"]


def test_nuls_that_pad_no_field_mark_a_binary_file(tmp_path):
    (tmp_path / "a.vrp").write_bytes(b"GIF89a\x10\x00\x10\x00\x7f header of a picture")
    with pytest.raises(lbmc.InputError, match="not a text file"):
        SVRPSD.from_file(tmp_path / "a.vrp")


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_a_packed_file_is_read_up_to_a_limit_whatever_its_name(packer, tmp_path, monkeypatch):
    (path := tmp_path / "data.txt").write_bytes(packed := packer.compress("é\r\n".encode() * 99))
    assert lbmc.read_text(path) == "é\n" * 99
    monkeypatch.setattr("lbmc.base.files._MOST_UNPACKED", 100)
    with pytest.raises(lbmc.InputError, match="holds more than"):
        lbmc.read_text(path)
    monkeypatch.undo()
    path.write_bytes(packed[:20])
    with pytest.raises(lbmc.InputError, match="cannot be unpacked"):
        lbmc.read_text(path)


def test_an_archive_is_named_as_one(tmp_path):
    (tmp_path / "a.txt").write_text("text")
    with pytest.raises(lbmc.InputError, match="an archive"):
        lbmc.read_text(shutil.make_archive(tmp_path / "all", "gztar", tmp_path, "a.txt"))
