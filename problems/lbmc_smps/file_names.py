"""Finding an instance's three files: by their names, in a folder, or in a .smps list."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

from lbmc import InputError, InputWarning
from lbmc_smps.records import read_lines

_ENDINGS = {
    "core": (".cor", ".core", ".mps"),
    "time": (".tim", ".time"),
    "stoch": (".sto", ".stoch", ".stoc"),
}
_KINDS = {ending: kind for kind, endings in _ENDINGS.items() for ending in endings}
_LEFT_BEHIND = (".bak", ".orig", ".old", ".swp", ".tmp", ".zip", ".z")
_PACKED = (".gz", ".bz2", ".xz")
_MOST_SHOWN = 6


def find_files(path: Path) -> tuple[Path, Callable[[str], Path]]:
    """The core file, and a function that finds the "time" or the "stoch" file."""
    is_stem = not (_kind(path) or path.is_file() or _ending(path) == ".smps")
    if is_stem and (core := _same_name(Path(f"{path}.cor"), "core")):
        return core, partial(_beside, core)
    if path.is_dir():
        if len(lists := [f for f in _files(path) if _ending(f) == ".smps"]) != 1:
            core = _only(path, "core")
            return core, partial(_in_folder, core)
        (path,) = lists
    path = _packed_or_not(path) or path
    if _ending(path) == ".smps":
        listed = _listed(path)
        return listed["core"], listed.__getitem__
    if _kind(path) not in ("time", "stoch"):
        return path, partial(_beside, path)
    if not (path.exists() or _same_name(path, "core")):
        raise InputError(f"{path}: no such file")
    return _beside(path, "core"), partial(_beside, path)


def _listed(path: Path) -> dict[str, Path]:
    """Endings tell the files apart. Failing that, their order is core, time, stoch."""
    names = [line.text.strip().strip('"').replace("\\", "/") for line in read_lines(path)]
    files = [path.parent / name for name in names if not name.startswith(("*", "#"))]
    files = [_packed_or_not(file) or file for file in files]
    if len(files) != len(_ENDINGS):
        raise InputError(
            f"{path}: expected three lines, which name the core, time and stoch files; "
            f"it has {len(files)}"
        )
    by_ending = {_kind(file): file for file in files}
    if by_ending.keys() == _ENDINGS.keys():
        return by_ending
    return dict(zip(_ENDINGS, files, strict=True))


def _unpacked(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in _PACKED else path


def _packed_or_not(path: Path) -> Path | None:
    endings = ("", *_PACKED, *map(str.upper, _PACKED))
    return next(filter(Path.is_file, (Path(f"{path}{ending}") for ending in endings)), None)


def _plain(path: Path) -> Path:
    """The name without the label that sets one stoch file apart, as in `cargo.sto.16`."""
    path = _unpacked(path)
    is_labelled = path.suffix.lower() not in (*_KINDS, *_LEFT_BEHIND, ".smps")
    return path.with_suffix("") if is_labelled and _KINDS.get(_inner_ending(path)) else path


def _inner_ending(path: Path) -> str:
    return Path(path.stem).suffix.lower()


def _kind(path: Path) -> str:
    return _KINDS.get(_ending(path), "")


def _ending(path: Path) -> str:
    return _plain(path).suffix.lower()


def _stem(path: Path) -> str:
    return _plain(path).stem.lower()


def _files(folder: Path) -> list[Path]:
    """A packed copy of another file does not count."""
    try:
        files = sorted(f for f in folder.iterdir() if f.is_file() and not f.name.startswith("."))
    except OSError:
        return []
    return [file for file in files if _packed_or_not(_unpacked(file)) in (file, None)]


def _of_kind(folder: Path, kind: str) -> list[Path]:
    files = [file for file in _files(folder) if _kind(file) == kind]
    # Beside a .cor file, an .mps file is as a rule the extensive form.
    return [file for file in files if _ending(file) != ".mps"] or files


def _only(folder: Path, kind: str) -> Path:
    files = _of_kind(folder, kind)
    if not files:
        raise InputError(f"{folder}: this folder has no {kind} file ({', '.join(_ENDINGS[kind])})")
    if len(files) > 1:
        raise InputError(f"{folder}: this folder has several {kind} files; {_name_one(files)}")
    return files[0]


def _in_folder(core: Path, kind: str) -> Path:
    """Several stoch files are several instances, even if one has the name of the core."""
    return (kind == "time" and _same_name(core, kind)) or _only(core.parent, kind)


def _same_name(path: Path, kind: str) -> Path | None:
    for ending in _ENDINGS[kind]:
        for spelling in (ending, ending.upper()):
            if candidate := _packed_or_not(_plain(path).with_suffix(spelling)):
                return candidate
    return None


def _beside(path: Path, kind: str) -> Path:
    """The file of this kind that goes with `path`. A guess comes with a warning."""
    if _kind(path) == kind and path.exists():
        return path
    if found := _same_name(path, kind):
        return found
    files, stem, own_kind = _of_kind(path.parent, kind), _stem(path), _kind(path) or "core"
    if not (related := [file for file in files if _stem(file) == stem]):
        # A file that has a partner of its own name belongs to another instance, though several
        # stoch files may share it.
        free = [file for file in files if not _same_name(file, own_kind)]
        shared = [file for file in files if own_kind == "stoch" and _is_variant(stem, _stem(file))]
        shorter = [file for file in free + shared if stem.startswith(_stem(file))]
        longer = [file for file in free if _stem(file).startswith(stem)]
        related = sorted(shorter, key=lambda file: len(_stem(file)))[-1:] or longer or free
    if not related:
        names = " or ".join(_plain(path).with_suffix(end).name for end in _ENDINGS[kind][:2])
        mend = f"; name the core, and give --{kind if own_kind == 'core' else own_kind}-file"
        mend *= bool(files)
        raise InputError(f"{path}: its {kind} file is missing: no {names} beside it{mend}")
    if len(related) > 1:
        raise InputError(f"{path}: several {kind} files may go with it; {_name_one(related)}")
    if _stem(related[0]) != stem:
        message = f"{path}: no {kind} file has its name, so {related[0].name} is read"
        warnings.warn(message, InputWarning, 1)
    return related[0]


def _is_variant(stem: str, base: str) -> bool:
    """`shop_busy` and `shop2` are variants of `shop`, but `shop500` is none of `shop50`."""
    joint = stem[len(base) - 1 : len(base) + 1]
    return not (joint.isdecimal() or joint.isalpha())


def _name_one(files: list[Path]) -> str:
    more = f" and {len(files) - _MOST_SHOWN} more" * (len(files) > _MOST_SHOWN)
    return f"name one of {', '.join(file.name for file in files[:_MOST_SHOWN])}{more}"
