"""`lbmc check`."""

from typing import Annotated

import typer

from lbmc.cli import shared_options as shared
from lbmc.cli.long_run import show
from lbmc.cli.shared_options import option
from lbmc.cli.terminal import working


def check(
    arguments: shared.ProblemAndInstance,
    seconds_per_check: Annotated[float, option("Skip a slower check. [default: 5]", "S")] = 5.0,
    seed: shared.Seed = 0,
    as_json: shared.Json = False,
) -> None:
    """Test a plug-in against the interface's contract."""
    from lbmc import check_problem
    from lbmc.cli.problem_options import load

    with working():
        report = check_problem(
            load(arguments)[0],
            seed=seed,
            seconds_per_check=seconds_per_check,
            raise_on_failure=False,
        )
    show(report, as_json=as_json)
    if not report.passed:
        raise typer.Exit(1)
