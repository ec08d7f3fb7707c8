"""The `lbmc` command, and its exit codes."""

import sys
import traceback
from typing import Annotated

import typer

from lbmc.cli import check, compare, evaluate, frontier, generate, problems, saa, solve
from lbmc.cli.long_run import BAD_INPUT, FAILED
from lbmc.cli.terminal import complain, print_from_the_plugin
from lbmc.errors import InputError, PluginError, is_from_a_run

# Plain help: Rich's takes three times as long to appear.
app = typer.Typer(
    rich_markup_mode=None,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (
    *(solve.solve, evaluate.evaluate, saa.saa, compare.compare, frontier.frontier),
    *(check.check, generate.generate),
):
    app.command(
        context_settings={"ignore_unknown_options": True},
        epilog="A problem brings options of its own: see `lbmc problems PROBLEM`.",
    )(_command)
app.command()(problems.problems)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"lbmc {version('lbmc')}")
        raise typer.Exit


@app.callback()
def _lbmc(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version)
    ] = False,
) -> None:
    """Solve two-stage stochastic programs, and say how good the answer is.

    \b
    Try it:
      lbmc generate svrpsd --customers 60 --out sixty.vrp
      lbmc solve svrpsd sixty.vrp
    """


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name must not fail on a narrow code page
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="lbmc")
    except InputError as error:
        complain(str(error))
        sys.exit(BAD_INPUT)
    except PluginError as error:
        if error.__cause__ is not None:
            print_from_the_plugin(error.__cause__)
        complain(f"the problem's code failed: {error}")
        sys.exit(FAILED)
    except Exception as error:
        if is_from_a_run(error):
            traceback.print_exception(error)
            complain(
                f"lbmc itself failed: {type(error).__name__}: {error}. `lbmc check` can tell "
                "whether the problem gave it something malformed"
            )
        else:
            print_from_the_plugin(error)
        sys.exit(FAILED)
