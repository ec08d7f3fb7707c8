"""What a command shows on stderr while it works, and how it keeps stdout clean."""

import contextlib
import logging
import os
import sys
import traceback
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

from lbmc.errors import InputWarning
from lbmc.run.progress import Progress, ProgressCallback

_OURS = (Path(__file__).parents[1], Path(typer.__file__).parent)


def print_from_the_plugin(error: BaseException) -> None:
    """Print the traceback from its first foreign frame on; all of it if there is none."""
    frames = error.__traceback__
    while frames is not None and _is_ours(frames.tb_frame.f_code.co_filename):
        frames = frames.tb_next
    traceback.print_exception(type(error), error, frames or error.__traceback__)


def _is_ours(file: str) -> bool:
    return file.startswith("<frozen") or any(map(Path(file).is_relative_to, _OURS))


def complain(message: str) -> None:
    print(f"lbmc: error: {message}", file=sys.stderr)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"lbmc: {record.getMessage()}", file=sys.stderr)


@contextlib.contextmanager
def working() -> Iterator[None]:
    """Show notes and warnings, and send to stderr all that plug-ins and solvers print."""
    logger, notes = logging.getLogger("lbmc"), _Notes()
    logger.setLevel(logging.INFO)
    logger.addHandler(notes)
    sys.stdout.flush()
    stdout = os.dup(1)
    os.dup2(2, 1)
    try:
        with warnings.catch_warnings(), contextlib.redirect_stdout(sys.stderr):
            show_others = warnings.showwarning

            def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
                if issubclass(category, InputWarning):
                    print(f"lbmc: warning: {message}", file=sys.stderr)
                else:
                    show_others(message, category, *where)

            warnings.showwarning = show  # type: ignore[assignment]
            yield
    finally:
        sys.stdout.flush()
        os.dup2(stdout, 1)
        os.close(stdout)
        logger.removeHandler(notes)


@contextlib.contextmanager
def live_progress() -> Iterator[ProgressCallback | None]:
    """A status line on a terminal, which is gone when the run ends; elsewhere nothing."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress as bars
    from rich.console import Console

    columns = (bars.SpinnerColumn(), bars.TimeElapsedColumn(), "{task.description}")
    with bars.Progress(*columns, console=Console(stderr=True), transient=True) as display:
        line = display.add_task("preparing", total=None)

        def show(progress: Progress) -> None:
            best = "" if progress.objective is None else f", best {progress.objective:.3f}"
            display.update(line, description=progress.stage + best)

        yield show
