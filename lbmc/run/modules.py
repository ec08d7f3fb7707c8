"""Importing a user's Python file so that worker processes can import it again."""

import hashlib
import importlib.util
import os
import sys
from pathlib import Path
from types import ModuleType

from lbmc.errors import InputError

_loaded: list[Path] = []


def module_name(path: Path) -> str:
    # Not the file's own name, which may be that of an installed package.
    return f"_lbmc_file_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"


def loaded_files() -> tuple[Path, ...]:
    return tuple(_loaded)


def import_file(path: str | os.PathLike[str]) -> ModuleType:
    """Import a Python file once. It may import the files beside it."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    resolved = path.resolve()
    name = module_name(resolved)
    if name in sys.modules:
        return sys.modules[name]
    spec = importlib.util.spec_from_file_location(name, resolved)
    if spec is None or spec.loader is None:
        raise InputError(f"{path} is not a Python file")
    if str(resolved.parent) not in sys.path:
        sys.path.insert(0, str(resolved.parent))
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    _loaded.append(resolved)
    return module
