"""Shows a plug-in's exception without lbmc's own frames on top."""

import traceback
from pathlib import Path
from types import TracebackType

import typer

_OURS = (Path(__file__).parents[1], Path(typer.__file__).parent)


def print_from_the_plugin(error: BaseException) -> None:
    """Print the traceback from its first foreign frame on; all of it if there is none."""
    frames: TracebackType | None = error.__traceback__
    while frames is not None and _is_ours(frames.tb_frame.f_code.co_filename):
        frames = frames.tb_next
    traceback.print_exception(type(error), error, frames or error.__traceback__)


def _is_ours(file: str) -> bool:
    return file.startswith("<frozen") or any(map(Path(file).is_relative_to, _OURS))
