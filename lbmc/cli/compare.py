"""`lbmc compare`."""

from pathlib import Path
from typing import Annotated

import typer

import lbmc
from lbmc.cli import shared_options as shared
from lbmc.cli.long_run import deliver, options_for, require_distinct
from lbmc.cli.shared_options import option
from lbmc.cli.terminal import working


def compare(
    arguments: Annotated[
        list[str],
        typer.Argument(
            metavar="PROBLEM [INSTANCE] SOLUTION SOLUTION...",
            help="As for solve, and then two or more files that `solve --out` could have written.",
        ),
    ],
    scenarios: Annotated[int | None, option("Size of the common sample.", "N")] = None,
    cvar: shared.Cvar = None,
    cvar_weight: shared.CvarWeight = None,
    recourse_limit: shared.RecourseLimit = None,
    reliability: shared.Reliability = None,
    seed: shared.Seed = 0,
    out: Annotated[Path | None, option("Save as .json.", "FILE")] = None,
    plot: shared.Plot = None,
    as_json: shared.Json = False,
) -> None:
    """Set plans beside the first, on common scenarios."""
    given = dict(locals())
    from lbmc.cli.problem_options import load_with_solutions, with_its_own_flags
    from lbmc.report.plotting import require_plot_path
    from lbmc.report.solutions import require_json_path

    require_distinct({"--out": out, "--plot": plot}, arguments)
    if out is not None:
        require_json_path(out)
    if plot is not None:
        require_plot_path(plot)
    with working():
        arguments, given = with_its_own_flags(arguments, given)
        problem, given["plans"] = load_with_solutions(arguments)
    deliver(
        lambda progress: lbmc.compare(problem, **options_for(lbmc.compare, given)),
        out=out,
        plot=plot,
        as_json=as_json,
    )
