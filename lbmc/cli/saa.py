"""`lbmc saa`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

import lbmc
from lbmc.cli import shared_options as shared
from lbmc.cli.long_run import deliver, mpi_executor, options_for, require_distinct, show
from lbmc.cli.shared_options import option
from lbmc.cli.terminal import working


def saa(
    arguments: shared.ProblemAndInstance,
    solution: Annotated[Path | None, option("The candidate. [default: search]", "FILE")] = None,
    estimator: Annotated[
        Literal["corrected", "mmw", "bagging"],
        option("mmw is mpi-sppy's own; bagging looks beyond observed data. [default: corrected]"),
    ] = "corrected",
    batches: Annotated[int, option("Independent samples to solve. [default: 10]", "M")] = 10,
    scenarios: Annotated[
        int | None, option("Size of each batch. [default: 200, or to suit a tail or the time]", "N")
    ] = None,
    confidence: Annotated[float, option("Level of the intervals. [default: 0.95]", "C")] = 0.95,
    backend: Annotated[
        Literal["auto", "mpisppy", "oracle"], option("What solves a batch. [default: auto]")
    ] = "auto",
    mip_solver: Annotated[str | None, option("A Pyomo solver for mpi-sppy.", "NAME")] = None,
    sampling: Annotated[
        Literal["independent", "antithetic", "latin-hypercube"] | None,
        option("How a batch is drawn. [default: independent, or latin-hypercube if mixed]"),
    ] = None,
    target_gap: Annotated[
        float | None, option("Enlarge the batches until this fraction is certified.", "G")
    ] = None,
    batch_gap: Annotated[float | None, option("Stop each batch at this fraction.", "G")] = None,
    vss: Annotated[
        bool, option("Add the value of the stochastic solution.", None, "--vss")
    ] = False,
    evpi: Annotated[bool, option("Add the value of perfect information.", None, "--evpi")] = False,
    resamples: Annotated[int | None, option("Batches of bagging. [default: 200]", "B")] = None,
    held_out: Annotated[
        int | None, option("Observations that judge, in bagging. [default: half]", "N")
    ] = None,
    time_limit: shared.TimeLimit = None,
    cvar: shared.Cvar = None,
    cvar_weight: shared.CvarWeight = None,
    recourse_limit: shared.RecourseLimit = None,
    reliability: shared.Reliability = None,
    seed: shared.Seed = 0,
    workers: shared.Workers = None,
    mpi: shared.Mpi = False,
    checkpoint: shared.Checkpoint = None,
    out: Annotated[Path | None, option("Save as .json.", "FILE")] = None,
    plot: shared.Plot = None,
    as_json: shared.Json = False,
    explain: shared.Explain = False,
) -> None:
    """Estimate how far from optimal a solution can be."""
    given = {name: value for name, value in locals().items() if value is not None}
    from lbmc.cli.problem_options import load, with_its_own_flags
    from lbmc.report.plotting import require_plot_path
    from lbmc.report.risk import is_unreliable
    from lbmc.report.solutions import require_json_path

    with mpi_executor(mpi, workers) as executor:
        inputs = arguments if solution is None else [*arguments, str(solution)]
        require_distinct({"--out": out, "--plot": plot, "--checkpoint": checkpoint}, inputs)
        if out is not None:
            require_json_path(out)
        if plot is not None:
            require_plot_path(plot)
        with working():
            arguments, given = with_its_own_flags(arguments, given)
            problem, _ = load(arguments)
        options = options_for(lbmc.estimate_gap, given)
        if explain:
            from lbmc.saa.estimate import explain as strategy_of

            with working():
                explanation = strategy_of(problem, **options)
            show(explanation, as_json=as_json)
            return
        run = partial(lbmc.estimate_gap, problem, executor=executor, **options)
        estimate = deliver(run, out=out, plot=plot, as_json=as_json)
        if estimate.decision is None or is_unreliable(estimate.risk):
            raise typer.Exit(1)
