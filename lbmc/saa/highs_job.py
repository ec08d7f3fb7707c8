"""One checked solve: in this process if the model is small, else in one that can be killed.

On a large extensive form HiGHS goes for seconds without looking at the clock or at a callback.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import sysconfig
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Any

from lbmc.base.arrays import Floats
from lbmc.base.budget import active_budget, out_of_time, spending
from lbmc.errors import PluginError
from lbmc.solvers.checked.mip import Solved, solve_mip
from lbmc.solvers.checked.program import Program

MOST_COLUMNS_IN_PROCESS = 5000
_LAST_WORD_SECONDS = 0.2


@dataclass(frozen=True, eq=False, kw_only=True)
class Job:
    program: Program
    start: Floats | None
    gap: float


def run_job(job: Job) -> Solved:
    return _solve(job) if len(job.program.cost) <= MOST_COLUMNS_IN_PROCESS else _solve_apart(job)


def _solve(job: Job, on_bound: Callable[[float], None] | None = None) -> Solved:
    return solve_mip(job.program, start=job.start, gap=job.gap, on_bound=on_bound)


def _solve_apart(job: Job) -> Solved:
    """The child reports each bound as it goes, so killing it loses only the incumbent."""
    latest = [Solved()]

    def listen(stream: IO[bytes]) -> None:
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                latest[0] = pickle.load(stream)

    child: Any = subprocess.Popen(
        # Without -P, a user's numbers.py in the working folder would stand in for Python's own.
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(_search_path())},
        start_new_session=True,  # out of reach of the terminal's Ctrl-C
    )
    listener = threading.Thread(target=listen, args=(child.stdout,), daemon=True)
    listener.start()
    try:
        with contextlib.suppress(BrokenPipeError):
            pickle.dump((job, active_budget()), child.stdin)
            child.stdin.flush()
        while listener.is_alive() and not out_of_time():
            listener.join(0.05)
        listener.join(_LAST_WORD_SECONDS)
        if not listener.is_alive() and child.wait() and not out_of_time():
            raise PluginError(f"HiGHS died on an extensive form, with status {child.returncode}")
    finally:
        child.kill()
        listener.join()
        with contextlib.suppress(BrokenPipeError), child:  # closes the pipes, and reaps
            pass
    return latest[0]


def _search_path() -> list[str]:
    """This process's, with Python's own modules first, as the script's folder may shadow them."""
    own = sysconfig.get_path("stdlib")
    return sorted(sys.path, key=lambda entry: entry not in (own, f"{own}{os.sep}lib-dynload"))


def serve() -> None:
    """The child's side of `_solve_apart`."""

    def tell(solved: Solved) -> None:
        pickle.dump(solved, sys.stdout.buffer)
        sys.stdout.buffer.flush()

    def end_with_parent() -> None:
        os.read(0, 1)
        os._exit(1)

    job, budget = pickle.load(sys.stdin.buffer)
    threading.Thread(target=end_with_parent, daemon=True).start()
    with spending(budget):
        tell(_solve(job, lambda bound: tell(Solved(bound=bound))))
    os._exit(0)
