"""Runs the example notebook's cells, and shows each one's last value as Jupyter would."""

import ast
import json
from functools import partial

import pytest

import lbmc
from commands import EXAMPLES


def test_the_notebook_runs_and_shows_every_cell(monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    for name in ("solve", "frontier", "estimate_gap"):  # processes would only slow it
        monkeypatch.setattr(lbmc, name, partial(getattr(lbmc, name), workers=1), raising=False)
    cells = json.loads((EXAMPLES / "questions.ipynb").read_text(encoding="utf-8"))["cells"]
    names, shown = {}, []
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        *statements, last = ast.parse("".join(cell["source"])).body
        exec(compile(ast.Module(statements, []), cell["id"], "exec"), names)
        shown.append(value := eval(compile(ast.Expression(last.value), cell["id"], "eval"), names))
        assert value._repr_html_() or value._repr_png_()
    assert names["best"].status == "optimal"
    assert names["frontier"].points[0].objective == pytest.approx(names["best"].objective)
    assert shown[-1].evpi.status == "exact"
