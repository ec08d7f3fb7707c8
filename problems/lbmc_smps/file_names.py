"""Finding an instance's three files: by their shared name, or in a .smps list."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from lbmc import InputError
from lbmc_smps.records import read_lines

_ENDINGS = {
    "core": (".cor", ".core", ".mps"),
    "time": (".tim", ".time"),
    "stoch": (".sto", ".stoch", ".stoc"),
}
_KINDS = {ending: kind for kind, endings in _ENDINGS.items() for ending in endings}


def find_files(path: Path) -> tuple[Path, Callable[[str], Path]]:
    """The core file, and a function that finds the "time" or the "stoch" file."""
    if path.suffix.lower() == ".smps":
        listed = _listed(path)
        return listed["core"], listed.__getitem__
    is_companion = _KINDS.get(path.suffix.lower()) in ("time", "stoch")
    is_stem = not path.suffix and not path.exists()
    return _beside(path, "core") if is_companion or is_stem else path, partial(_beside, path)


def _listed(path: Path) -> dict[str, Path]:
    """Endings tell the files apart. Failing that, their order is core, time, stoch."""
    names = [line.text.strip().strip('"').replace("\\", "/") for line in read_lines(path)]
    files = [path.parent / name for name in names if not name.startswith(("*", "#"))]
    if len(files) != len(_ENDINGS):
        raise InputError(
            f"{path}: expected three lines, which name the core, time and stoch files; "
            f"it has {len(files)}"
        )
    by_ending = {_KINDS.get(file.suffix.lower(), ""): file for file in files}
    if by_ending.keys() == _ENDINGS.keys():
        return by_ending
    return dict(zip(_ENDINGS, files, strict=True))


def _beside(path: Path, kind: str) -> Path:
    for ending in _ENDINGS[kind]:
        for candidate in (path.with_suffix(ending), path.with_suffix(ending.upper())):
            if candidate.exists():
                return candidate
    names = " or ".join(path.with_suffix(ending).name for ending in _ENDINGS[kind][:2])
    raise InputError(f"{path}: its {kind} file is missing: no {names} beside it")
