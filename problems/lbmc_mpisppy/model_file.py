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

from lbmc import InputError, PluginError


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
    if not path.is_file():
        raise InputError("no such file")
    if path.suffix != ".py":
        raise InputError("it is not a Python file")
    file = getattr(sys.modules.get(path.stem), "__file__", None)
    if file and Path(file).resolve() == path.resolve():  # the caller's own import, as it is now
        return sys.modules[path.stem]
    return _run_afresh(path.resolve(), stack)


def _run_afresh(path: Path, stack: contextlib.ExitStack) -> ModuleType:
    """A module that was kept would miss an edit, and remember the last problem's random draws."""
    # Files that import the model by its name must see the state that `kw_creator` leaves in it.
    module = ModuleType(f"_lbmc_{path.stem}" if path.stem in sys.modules else path.stem)
    module.__file__, known = str(path), set(sys.modules)
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(path.parent))
    stack.callback(sys.path.remove, str(path.parent))
    stack.callback(_forget_new_modules_in, path.parent, known)
    exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    return module


def _forget_new_modules_in(folder: Path, known: set[str]) -> None:
    """The model, and the plain files beside it that it imported."""
    for name in sys.modules.keys() - known:
        file = getattr(sys.modules[name], "__file__", None)
        if "." not in name and isinstance(file, str) and Path(file).parent == folder:
            del sys.modules[name]


def _is_importable(name: str) -> bool:
    try:
        return all(map(str.isidentifier, name.split("."))) and bool(importlib.util.find_spec(name))
    except ModuleNotFoundError:
        return False
