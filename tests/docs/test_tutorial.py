"""Follows docs/tutorial.md in an empty folder, as its reader would."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

from lbmc.cli.main import app

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r"Save this as\s`(.+?)`:\n\n```\w+\n(.*?)```", PAGE, re.DOTALL))


def test_the_page_shows_the_example_files_in_full():
    folder = ROOT / "examples" / "tutorial"
    assert {path.name: path.read_text() for path in folder.iterdir() if path.is_file()} == FILES
    assert len(FILES["knapsack.py"].splitlines()) <= 40


def test_every_command_works_and_prints_what_the_page_says(tmp_path, monkeypatch):
    folder, site = tmp_path / "work", tmp_path / "site"
    folder.mkdir()
    for name, text in FILES.items():
        (folder / name).write_text(text)
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(site)}
        done = subprocess.run(
            [sys.executable, *arguments], env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def run(program, *arguments):
        if program == "python":
            return python(*arguments)
        if program == "pip":
            offline = "--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"
            output = python("-m", "pip", *arguments, *offline, "--target", str(site))
            for source in folder.glob("*.py"):  # from here on only the package can serve
                source.unlink()
            return output
        if site.exists():
            return python("-c", "from lbmc.cli.main import main; main()", *arguments)
        done = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done.stdout

    pytest.importorskip("pip")
    outputs = {}
    for kind, text in re.findall(r"```(sh|text)\n(.*?)```", PAGE, re.DOTALL):
        if kind == "sh":
            outputs |= {line: run(*shlex.split(line)) for line in text.splitlines()}
        else:
            assert text in list(outputs.values())[-1]
    assert {"knapsack", "facilities"} <= set(outputs["lbmc problems"].split())
    assert "Expected profit" in outputs["lbmc evaluate knapsack packed.json"]
