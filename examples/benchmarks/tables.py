"""What the benchmarks share: parts that each print a Markdown table."""

import argparse
from collections.abc import Callable, Sequence

Part = Callable[[argparse.Namespace], bool]
"""Prints a table, and says whether its target was met."""


def run_parts(parser: argparse.ArgumentParser, parts: Sequence[Part]) -> int:
    """Run the parts that the command line names, and return the exit status."""
    named = {part.__name__: part for part in parts}
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(named)}; default: all")
    arguments = parser.parse_intermixed_args()
    if unknown := set(arguments.parts) - set(named):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    missed = False
    for name in arguments.parts or named:
        print(f"\n{named[name].__doc__}\n")
        if not named[name](arguments):
            print("\nThe target is MISSED.")
            missed = True
    return int(missed)


def header(*names: str) -> None:
    row(*names)
    print("|---" * len(names) + "|")


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
