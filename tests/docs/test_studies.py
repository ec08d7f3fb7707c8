"""Runs each worked study, with less work than it asks for."""

import runpy

import pytest

import lbmc
from commands import EXAMPLES


@pytest.mark.parametrize(
    ("study", "claim"),
    [("suppliers", "95% confidence"), ("staffing", "95% confidence"), ("deliveries", "no trouble")],
)
def test_a_study_ends_in_a_picture_and_a_claim(study, claim, tmp_path, monkeypatch, capsys):
    solve, estimate_gap = lbmc.solve, lbmc.estimate_gap

    def solve_briefly(problem, *, method=None, time_limit=None, **options):
        is_capped = "max_evaluations" in options
        brief = (
            {"max_evaluations": 3000}
            if is_capped
            else {"settings": lbmc.SearchSettings(meta_phases=1)}
        )
        return solve(problem, **options | brief | {"workers": 1})

    def estimate_briefly(*arguments, **options):
        brief = {"resamples": 2} if "resamples" in options else {"batches": 2, "scenarios": 2}
        return estimate_gap(*arguments, **options | brief | {"workers": 1, "batch_gap": 0.3})

    monkeypatch.setattr(lbmc, "solve", solve_briefly, raising=False)
    monkeypatch.setattr(lbmc, "estimate_gap", estimate_briefly, raising=False)
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(EXAMPLES / "studies" / f"{study}.py"), run_name="__main__")
    assert claim in capsys.readouterr().out
    assert (tmp_path / f"{study}.png").stat().st_size > 5000
