"""`lbmc problems`."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Annotated, Any

import typer


def problems(
    problem: Annotated[
        str | None, typer.Argument(metavar="[PROBLEM]", help="Describe this one's options.")
    ] = None,
) -> None:
    """List the installed problems, or one problem's options."""
    from lbmc.model.capabilities import InstanceGenerator
    from lbmc.run.plugins import builder, installed, problem_class

    if problem is None:
        for name in installed():
            try:
                _print_row(name, _headline(problem_class(name)), 12)
            except Exception as error:  # one broken plug-in must not hide the others
                _print_row(name, f"cannot be loaded: {error}", 12)
        return
    cls = problem_class(problem)
    print(_headline(cls))
    _print_options("Options of solve, evaluate, saa and check", builder(cls, from_file=True))
    if issubclass(cls, InstanceGenerator):
        _print_options("Options of generate", cls.generate)


def _headline(cls: type) -> str:
    return (cls.__doc__ or cls.__name__).strip().splitlines()[0]


def _print_options(title: str, function: Callable[..., Any]) -> None:
    from lbmc.cli.problem_options import options_of

    options = options_of(function)
    print(f"\n{title}:" if options else f"\n{title}: none")
    for option in options:
        text = option.help
        if option.choices:
            text += f" [{'|'.join(option.choices)}]"
        if option.default is not None and option.default is not inspect.Parameter.empty:
            text += f" [default: {option.default}]"
        _print_row(f"  {option.flag}", text.strip(), 22)


def _print_row(label: str, text: str, width: int) -> None:
    first, rest = f"{label} ".ljust(width), " " * width
    print(textwrap.fill(text, 100, initial_indent=first, subsequent_indent=rest) or label)
