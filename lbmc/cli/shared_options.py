"""The options that several commands have."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(help_text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=help_text, metavar=metavar, show_default=False)


ProblemAndInstance = Annotated[
    list[str],
    typer.Argument(
        metavar="PROBLEM [INSTANCE]",
        help="A registered name or file.py:Class, and the instance file if it reads one.",
    ),
]
TimeLimit = Annotated[float | None, option("Stop after this many seconds.", "S")]
Seed = Annotated[int, option("The source of all randomness. [default: 0]", "K")]
Workers = Annotated[int | None, option("Local processes. [default: every core]", "W")]
Mpi = Annotated[bool, option("Work on the ranks that mpiexec started.", None, "--mpi")]
Checkpoint = Annotated[Path | None, option("Save progress here; run again to resume.", "FILE")]
Plot = Annotated[Path | None, option("Draw the result: .png, .svg or .pdf.", "FILE")]
Json = Annotated[bool, option("Print one JSON object, not a summary.", None, "--json")]
Cvar = Annotated[float | None, option("Judge by the mean of the worst 1 - A of outcomes.", "A")]
CvarWeight = Annotated[float | None, option("Its weight beside the mean. [default: 1]", "W")]
RecourseLimit = Annotated[float | None, option("The worst recourse allowed. [default: 0]", "L")]
Reliability = Annotated[float | None, option("The least chance of keeping to that limit.", "P")]
Explain = Annotated[
    bool, option("Print the methods that would run, and why, without solving.", None, "--explain")
]
