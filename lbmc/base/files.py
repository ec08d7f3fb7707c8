"""Reading and writing users' files."""

import codecs
import contextlib
import importlib
import io
import itertools
import json
import os
import re
import uuid
from pathlib import Path
from typing import Any

from lbmc.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PADDING = re.compile(r"(?<=[^\0])\0+(?=[\s,;|\"]|$)")
"""Exports of fixed-width fields fill them up with NULs."""
_PACKERS = {
    "gzip": re.compile(rb"\x1f\x8b\x08"),
    "bz2": re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"),
    "lzma": re.compile(rb"\xfd7zXZ\0"),
}
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz")
_ARCHIVE = re.compile(
    rb"PK\x03\x04|7z\xbc\xaf|\x1f\x9d|\x28\xb5\x2f\xfd|.{257}ustar[\0 ]", re.DOTALL
)
_MOST_UNPACKED = 500_000_000
"""Bytes. A small packed file can hold more than fits in memory."""


def read_text(
    path: str | os.PathLike[str], *, encoding: str | None = None, fallback: str | None = None
) -> str:
    """A text file's content, with newlines as `\\n`; any trouble is an `InputError`.

    A byte-order mark decides the encoding, then `encoding`, then UTF-16 or UTF-8 as the bytes
    suggest. `fallback` is tried if that fails. A file packed with gzip, bzip2 or xz is unpacked,
    up to 500 MB.
    """
    path = Path(path)
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    data = _unpacked(path, data)
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    name = marked or encoding or _unmarked_encoding(data)
    try:
        text = data.decode(name)
    except LookupError:
        raise InputError(f"there is no encoding called {name!r}") from None
    except UnicodeDecodeError as error:
        if fallback is None:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}, line {line}: not {name} text") from error
        text = data.decode(fallback, errors="replace")
    if "\0" in text and "\0" in (text := _PADDING.sub("", text)):
        raise InputError(f"{path}: not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def unpacked_name(path: Path) -> Path:
    """The path without `.gz`, `.bz2` or `.xz`, so that its ending says what `read_text` gives."""
    return path.with_suffix("") if path.suffix.lower() in _PACKED_SUFFIXES else path


def _unpacked(path: Path, data: bytes) -> bytes:
    """The content tells, and not the name: a browser may unpack a download and keep its name."""
    if packer := next((name for name, mark in _PACKERS.items() if mark.match(data)), None):
        try:
            with importlib.import_module(packer).open(io.BytesIO(data)) as file:
                data = file.read(_MOST_UNPACKED + 1)
        except Exception as error:  # each library has errors of its own
            raise InputError(f"{path}: cannot be unpacked: {error}") from None
        if len(data) > _MOST_UNPACKED:
            raise InputError(f"{path}: holds more than {_MOST_UNPACKED // 10**6} MB; unpack it")
    if _ARCHIVE.match(data):
        raise InputError(f"{path}: not a text file, but a workbook or an archive to unpack first")
    return data


def _unmarked_encoding(data: bytes) -> str:
    head = data[:200]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) / 4 else "utf-8"


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}") from None


def require_writable(path: Path) -> None:
    """Fail now, not after a long run, if `write_atomically` would."""
    if path.is_dir():
        raise InputError(f"{path}: cannot be written: it is a folder")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: cannot be written: it is not a regular file")
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"{path}: cannot be written: it is read-only")
    _write_beside(path, b"").unlink()


def write_atomically(path: Path, content: str | bytes, *, rescue: bool = True) -> None:
    """Readers, and a crash, see the old file or the new one and never a part of either.

    If the last step fails and `rescue` is set, the content is kept, and the error says where.
    """
    require_writable(path)
    data = content.encode() if isinstance(content, str) else content
    temporary = _write_beside(path, data)
    with contextlib.suppress(OSError):  # a new file has no mode to keep, nor has every disk
        temporary.chmod(path.stat().st_mode)
    try:
        temporary.replace(path.resolve())
    except OSError as error:
        message = f"{path}: cannot be written: {error.strerror or error}"
        kept = (_rescued(path, data) or temporary) if rescue else None
        if kept != temporary:
            with contextlib.suppress(OSError):
                temporary.unlink()
        raise InputError(f"{message}; it is saved as {kept}" if kept else message) from None


def _rescued(path: Path, content: bytes) -> Path | None:
    """A new file beside `path`, with its ending. It takes no rename, as that has just failed."""
    for number in itertools.count(1):
        if not os.path.lexists(other := path.with_stem(f"{path.stem}-{number}")):
            break
    try:
        _create(other, content)
    except OSError:
        return None
    return other


def _write_beside(path: Path, content: bytes) -> Path:
    temporary = path.resolve().with_name(f".lbmc-{uuid.uuid4().hex[:12]}.tmp")
    try:
        _create(temporary, content)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    return temporary


def _create(path: Path, content: bytes) -> None:
    """Write a file that does not exist yet: all of it, or nothing."""
    file = path.open("xb")
    try:
        with file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except OSError:
        path.unlink(missing_ok=True)
        raise
