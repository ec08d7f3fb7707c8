"""Imports mpi-sppy without its banner, its log file, or a start of MPI."""

import contextlib
import importlib
import io
import sys
from collections.abc import Iterator
from types import ModuleType
from unittest import mock


def import_quietly(name: str) -> ModuleType:
    """A module of mpi-sppy."""
    with _without_starting_mpi(), contextlib.redirect_stdout(io.StringIO()):
        importlib.import_module("mpisppy")
    # Its modules open log files in the working folder as they are imported.
    with mock.patch("mpisppy.log.setup_logger"):
        return importlib.import_module(name)


@contextlib.contextmanager
def _without_starting_mpi() -> Iterator[None]:
    """Hide mpi4py unless it runs already; mpi-sppy then takes its own one-rank stand-in.

    A worker process that inherits a launcher's environment would otherwise try to join that
    job, and wait for ranks that never come.
    """
    if "mpi4py.MPI" in sys.modules:
        yield
        return
    sys.modules["mpi4py.MPI"] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        del sys.modules["mpi4py.MPI"]
