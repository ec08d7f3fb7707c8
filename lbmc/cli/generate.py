"""`lbmc generate`."""

import inspect
from pathlib import Path
from typing import Annotated

import typer

from lbmc.base.files import write_atomically
from lbmc.base.validation import require_count
from lbmc.cli import shared_options as shared
from lbmc.cli.shared_options import option
from lbmc.errors import InputError


def generate(
    arguments: Annotated[
        list[str], typer.Argument(metavar="PROBLEM", help="A registered name or file.py:Class.")
    ],
    seed: shared.Seed = 0,
    out: Annotated[Path | None, option("Where to write it. [default: stdout]", "FILE")] = None,
) -> None:
    """Write a random instance."""
    from lbmc.cli.problem_options import named_class, parse
    from lbmc.model.capabilities import InstanceGenerator

    require_count("seed", seed, 0)
    name, cls = named_class(arguments)
    if not issubclass(cls, InstanceGenerator):
        raise InputError(f"{name} cannot generate instances")
    positional, options = parse(cls.generate, arguments[1:])
    if positional:
        raise InputError(f"unexpected argument: {positional[0]} (--out names the file to write)")
    try:
        inspect.signature(cls.generate).bind(seed=seed, **options)
    except TypeError as error:
        raise InputError(f"{error}; see `lbmc problems {name}`") from None
    text = cls.generate(seed=seed, **options)
    if out is None:
        print(text, end="")
    else:
        write_atomically(out, text)
