"""`lbmc frontier`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

import lbmc
from lbmc.cli import shared_options as shared
from lbmc.cli.long_run import deliver, mpi_executor, options_for, require_distinct
from lbmc.cli.shared_options import option
from lbmc.cli.terminal import working


def frontier(
    arguments: shared.ProblemAndInstance,
    cvar: Annotated[float | None, option("Set the mean against CVaR at this level.", "A")] = None,
    reliability: Annotated[
        float | None, option("Or against reliability, up to this level.", "P")
    ] = None,
    recourse_limit: shared.RecourseLimit = None,
    points: Annotated[int, option("The most that are wanted. [default: 8]", "N")] = 8,
    method: Annotated[
        Literal["search", "exact"], option("Search, or prove each point. [default: search]")
    ] = "search",
    time_limit: shared.TimeLimit = None,
    seed: shared.Seed = 0,
    workers: shared.Workers = None,
    mpi: shared.Mpi = False,
    checkpoint: shared.Checkpoint = None,
    out: Annotated[Path | None, option("Save as .json.", "FILE")] = None,
    plot: shared.Plot = None,
    as_json: shared.Json = False,
) -> None:
    """Show what safety costs: the mean against risk."""
    given = dict(locals())
    from lbmc.cli.problem_options import load, with_its_own_flags
    from lbmc.report.plotting import require_plot_path
    from lbmc.report.solutions import require_json_path

    with mpi_executor(mpi, workers) as executor:
        require_distinct({"--out": out, "--plot": plot, "--checkpoint": checkpoint}, arguments)
        if out is not None:
            require_json_path(out)
        if plot is not None:
            require_plot_path(plot)
        with working():
            arguments, given = with_its_own_flags(arguments, given)
            problem, _ = load(arguments)
        run = partial(
            lbmc.frontier, problem, executor=executor, **options_for(lbmc.frontier, given)
        )
        if not deliver(run, out=out, plot=plot, as_json=as_json).points:
            raise typer.Exit(1)
