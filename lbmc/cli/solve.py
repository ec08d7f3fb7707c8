"""`lbmc solve`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

import lbmc
from lbmc.cli import shared_options as shared
from lbmc.cli.long_run import deliver, mpi_executor, options_for, require_distinct, show
from lbmc.cli.shared_options import option
from lbmc.cli.terminal import working
from lbmc.errors import InputError


def solve(
    arguments: shared.ProblemAndInstance,
    method: Annotated[
        Literal["search", "exact", "local-branching"],
        option("Search, prove, or run classic local branching. [default: search]"),
    ] = "search",
    preset: Annotated[Literal["paper"] | None, option("The paper's configuration.")] = None,
    time_limit: shared.TimeLimit = None,
    max_evaluations: Annotated[
        int | None, option("Scenario evaluations of the whole run.", "N")
    ] = None,
    gap: Annotated[float | None, option("Stop the exact method at this fraction.", "G")] = None,
    cvar: shared.Cvar = None,
    cvar_weight: shared.CvarWeight = None,
    recourse_limit: shared.RecourseLimit = None,
    reliability: shared.Reliability = None,
    start: Annotated[str | None, option("A solution file: the plan to beat.", "FILE")] = None,
    max_changes: Annotated[int | None, option("Stay within so many changes of it.", "K")] = None,
    fix: Annotated[
        list[str] | None, option("Hold a variable at a value; may be repeated.", "NAME=VALUE")
    ] = None,
    alternatives: Annotated[int | None, option("Give so many other good solutions.", "K")] = None,
    seed: shared.Seed = 0,
    workers: shared.Workers = None,
    mpi: shared.Mpi = False,
    checkpoint: shared.Checkpoint = None,
    out: Annotated[Path | None, option("Save as .json or a problem's own format.", "FILE")] = None,
    plot: shared.Plot = None,
    as_json: shared.Json = False,
    explain: shared.Explain = False,
    kappa: Annotated[int | None, option("Radius of a neighbourhood.", "N")] = None,
    scenarios: Annotated[int | None, option("Size of each sample.", "N")] = None,
    levels: Annotated[int | None, option("Levels of a descent.", "N")] = None,
    subproblems: Annotated[int | None, option("Subproblems of a level.", "N")] = None,
    descents: Annotated[int | None, option("Descents of a meta phase.", "N")] = None,
    meta_phases: Annotated[int | None, option("Stop after this many meta phases.", "N")] = None,
    patience: Annotated[int | None, option("Stop after this many without a gain.", "N")] = None,
    round_size: Annotated[int | None, option("Meta phases that run side by side.", "N")] = None,
    subproblem_time_limit: Annotated[float | None, option("Seconds a subproblem.", "S")] = None,
    node_limit: Annotated[int | None, option("Nodes a subproblem.", "N")] = None,
    recourse: Annotated[
        Literal["exact", "sampled"] | None, option("The recourse that subproblems use.")
    ] = None,
    solver: Annotated[
        Literal["auto", "branch-and-cut"] | None, option("The problem's own solvers, or SCIP.")
    ] = None,
    cut_radius: Annotated[
        int | None, option("Prove by branch and cut with local-branching inequalities.", "N")
    ] = None,
    improve: Annotated[bool | None, option("Run the problem's heuristic after descents.")] = None,
    adaptive: Annotated[bool | None, option("Adapt kappa, samples and starts.")] = None,
    evaluation_scenarios: Annotated[
        int | None, option("Size of the sample behind an estimate.", "N")
    ] = None,
) -> None:
    """Find a good solution, or prove how good it is."""
    given = dict(locals())
    from lbmc.cli.problem_options import load, with_its_own_flags
    from lbmc.report.plotting import require_plot_path
    from lbmc.report.solutions import require_solution_path

    with mpi_executor(mpi, workers) as executor:
        settings = lbmc.SearchSettings(**options_for(lbmc.SearchSettings, given))
        inputs = arguments if start is None else [*arguments, start]
        require_distinct({"--out": out, "--plot": plot, "--checkpoint": checkpoint}, inputs)
        with working():
            arguments, given = with_its_own_flags(arguments, given)
            problem, _ = load(arguments)
        if out is not None:
            require_solution_path(problem, out)
        if plot is not None:
            require_plot_path(plot)
        options = options_for(lbmc.solve, given | {"fix": _fixings(given.get("fix") or [])})
        if explain:
            from lbmc.solving import explain as strategy_of

            with working():
                explanation = strategy_of(problem, settings=settings, **options)
            show(explanation, as_json=as_json)
            return
        run = partial(lbmc.solve, problem, settings=settings, executor=executor, **options)
        result = deliver(run, out=out, plot=plot, as_json=as_json)
        if result.status not in ("optimal", "feasible"):
            raise typer.Exit(1)


def _fixings(words: list[str]) -> dict[str, float]:
    fixed: dict[str, float] = {}
    for word in words:
        name, _, text = word.rpartition("=")
        try:
            value = float(text if name else "")
        except ValueError:
            raise InputError(f"--fix takes NAME=VALUE, as in 'open[2]=1', not {word!r}") from None
        if fixed.setdefault(name.strip(), value) is not value and fixed[name.strip()] != value:
            raise InputError(f"--fix gives {name} two values")
    return fixed
