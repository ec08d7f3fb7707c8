"""What `solve` and `saa` share: MPI, and delivering a result however the run ended."""

import contextlib
import inspect
import signal
import sys
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import typer

from lbmc.cli.terminal import complain, live_progress, working
from lbmc.errors import InputError, Interrupted, PluginError, is_from_a_run
from lbmc.run.ranks import Ranks, serve

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


@contextlib.contextmanager
def mpi_executor(wanted: bool, workers: int | None) -> Iterator[Executor | None]:
    """With MPI, rank 0 gets the executor; the other ranks serve it, and then exit."""
    if not wanted:
        yield None
        return
    if workers is not None:
        raise InputError("--workers does not go with --mpi: mpiexec -n sets the number of ranks")
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError):
        raise InputError("--mpi needs mpi4py and an MPI library: install lbmc[mpi]") from None
    if MPI.COMM_WORLD.size < 2:
        raise InputError("--mpi needs two or more ranks: start lbmc with mpiexec -n")
    if MPI.COMM_WORLD.rank:
        # Between tasks a rank has nothing to stop, and it must outlive rank 0's report.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        with working():
            serve(MPI.COMM_WORLD)
        raise typer.Exit
    with Ranks(MPI.COMM_WORLD) as executor:
        yield executor


def options_for(function: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """A command's options have the names of the arguments that they stand for."""
    return {name: given[name] for name in inspect.signature(function).parameters if name in given}


def require_distinct(files: Mapping[str, Path | None], inputs: list[str]) -> None:
    """Refuse to write two things to one file, or over a file that the command reads."""
    taken = {Path(word.rpartition("=")[2]).resolve(): "an input" for word in inputs}
    for flag, path in files.items():
        if path is not None:
            if path.resolve() in taken:
                raise InputError(f"{flag} {path} would overwrite {taken[path.resolve()]}")
            taken[path.resolve()] = f"the file of {flag}"


def deliver(run: Callable[..., Any], *, out: Path | None, plot: Path | None, as_json: bool) -> Any:
    """Call `run(progress=...)`, and print and save its result, or the best before it failed."""
    ending: BaseException | None = None
    try:
        with working(), live_progress() as progress:
            result = run(progress=progress)
    except (Interrupted, Exception) as error:
        if not isinstance(error, Interrupted | PluginError) and not is_from_a_run(error):
            raise
        ending, result = error, vars(error)["result"]
    is_complete = result is None or _hand_over(result, out=out, plot=plot, as_json=as_json)
    if isinstance(ending, Interrupted):
        raise typer.Exit(INTERRUPTED)
    if ending is not None:
        raise ending
    if not is_complete:
        raise typer.Exit(BAD_INPUT)
    return result


def _hand_over(result: Any, *, out: Path | None, plot: Path | None, as_json: bool) -> bool:
    """False if a file could not be written. That costs neither the other, nor the printed copy."""
    from lbmc.run.frame import has_a_solution

    is_solved = has_a_solution(result)
    try:
        is_saved = not is_solved or _write(result.save, out)
    finally:
        show(result, as_json=as_json)
    if not is_solved and (out or plot):
        print("lbmc: warning: with no solution, no file is written", file=sys.stderr)
    return (not is_solved or _write(result.plot, plot)) and is_saved


def _write(write: Callable[[Path], None], path: Path | None) -> bool:
    try:
        if path is not None:
            with working():
                write(path)
    except InputError as error:
        complain(str(error))
        return False
    return True


def show(result: Any, *, as_json: bool) -> None:
    from lbmc.report.solutions import to_json

    print(to_json(result.to_dict()) if as_json else result.summary(), flush=True)
