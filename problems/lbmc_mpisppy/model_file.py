"""Importing a model the way mpi-sppy's driver finds it."""

import contextlib
import importlib
import importlib.util
import io
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from unittest import mock

from lbmc import InputError, PluginError, import_file


@contextlib.contextmanager
def imported(path: Path) -> Iterator[ModuleType]:
    """The model's module. What it prints goes to stderr, and what goes wrong names the file."""
    with contextlib.redirect_stdout(io.StringIO()):
        import mpisppy.log  # noqa: F401  # mpi-sppy announces itself when it is first imported
    with contextlib.ExitStack() as stack:
        stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        stack.enter_context(mock.patch("mpisppy.log.setup_logger"))  # it would open log files
        # The driver runs with `python -m`, so a model may import from the working folder.
        if (folder := str(Path.cwd())) not in sys.path:
            sys.path.append(folder)
            stack.callback(sys.path.remove, folder)
        try:
            yield _module(path, stack)
        except InputError as error:
            raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from error
        except (Exception, SystemExit) as error:
            raise PluginError(f"{path} raised {type(error).__name__}: {error}") from error


def _module(path: Path, stack: contextlib.ExitStack) -> ModuleType:
    if not path.is_file() and path.suffix != ".py":  # as `--module-name` takes it
        if Path(f"{path}.py").is_file():
            path = Path(f"{path}.py")
        elif _is_importable(str(path)):
            return importlib.import_module(str(path))
    module = import_file(path)
    # Files that import the model by its name must see the state that `kw_creator` leaves in it.
    if path.stem not in sys.modules:
        sys.modules[path.stem] = module
        stack.callback(sys.modules.pop, path.stem, None)
    file = getattr(sys.modules[path.stem], "__file__", None)
    return sys.modules[path.stem] if file and Path(file).resolve() == path.resolve() else module


def _is_importable(name: str) -> bool:
    try:
        return all(map(str.isidentifier, name.split("."))) and bool(importlib.util.find_spec(name))
    except ModuleNotFoundError:
        return False
