"""Turns the keyword arguments of a plug-in's function into command-line options."""

import difflib
import inspect
import re
import typing
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from lbmc.errors import InputError
from lbmc.model.problem import TwoStageBinaryProblem
from lbmc.run.plugins import builder, load_problem, problem_class

_NOUNS = {int: "a whole number", float: "a number"}


@dataclass(frozen=True)
class Option:
    name: str
    kinds: tuple[type, ...]
    choices: tuple[str, ...]
    default: Any
    help: str

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    def convert(self, text: str) -> Any:
        if text in self.choices:
            return text
        for kind in self.kinds:
            try:
                return kind(text)
            except ValueError:
                continue
        wanted = [*self.choices, *(_NOUNS[kind] for kind in self.kinds[-1:])]
        raise InputError(f"{self.flag} must be {' or '.join(wanted)}, not {text!r}")


def options_of(function: Callable[..., Any]) -> list[Option]:
    """The parameters that have a default or are keyword-only, and that text can express."""
    described = function.__init__ if inspect.isclass(function) else function
    try:
        hints = typing.get_type_hints(described)
    except NameError:  # a type that is imported for the type checker alone
        hints = {}
    docs = f"{inspect.getdoc(function)}\n{inspect.getdoc(described)}"
    options = []
    for name, parameter in inspect.signature(function).parameters.items():
        has_default = parameter.default is not parameter.empty
        if parameter.kind is parameter.KEYWORD_ONLY or (
            parameter.kind is parameter.POSITIONAL_OR_KEYWORD and has_default
        ):
            guess = (
                type(parameter.default) if has_default and parameter.default is not None else str
            )
            # `penalty=25` does not say that 2.5 is wrong.
            kinds, choices = _accepted(hints.get(name, int | float if guess is int else guess))
            line = re.search(rf"^( *){name}: (.*(?:\n\1 +.*)*)", docs, re.MULTILINE)
            if kinds or choices:
                text = " ".join(line[2].split()) if line else ""
                options.append(Option(name, kinds, choices, parameter.default, text))
    return options


def parse(function: Callable[..., Any], words: Sequence[str]) -> tuple[list[str], dict[str, Any]]:
    """Split words into positional arguments and the function's keyword arguments."""
    known = {option.name: option for option in options_of(function)}
    parameters = inspect.signature(function).parameters.values()
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
    positional: list[str] = []
    values: dict[str, Any] = {}
    remaining = list(words)
    while remaining:
        word = remaining.pop(0)
        if not word.startswith("--"):
            positional.append(word)
            continue
        flag, has_value, text = word.partition("=")
        name = flag[2:].replace("-", "_")
        option, negated = known.get(name), known.get(name.removeprefix("no_"))
        if (switch := option or negated) is not None and switch.kinds == (bool,):
            if has_value:
                raise InputError(f"{flag} takes no value")
            values[switch.name] = switch is option
            continue
        if option is None and not takes_any:
            close = difflib.get_close_matches(flag, [option.flag for option in known.values()], 1)
            raise InputError(f"no such option: {flag}" + "".join(f" (is it {c}?)" for c in close))
        if not has_value:
            if not remaining or remaining[0].startswith("--"):
                raise InputError(f"{flag} needs a value")
            text = remaining.pop(0)
        values[name] = text if option is None else option.convert(text)
    return positional, values


def load(words: Sequence[str], *, trailing: int = 0) -> tuple[TwoStageBinaryProblem, list[str]]:
    """The problem that `PROBLEM [INSTANCE] ...` names, and the `trailing` arguments after it."""
    name, cls = named_class(words)
    positional, options = parse(builder(cls, from_file=True), words[1:])
    if len(positional) < trailing:
        raise InputError("the SOLUTION file is missing")
    if len(positional) > trailing + 1:
        raise InputError(f"unexpected argument: {positional[trailing + 1]} (see --help)")
    instance = positional.pop(0) if len(positional) > trailing else None
    return load_problem(name, instance, **options), positional


def named_class(words: Sequence[str]) -> tuple[str, type[TwoStageBinaryProblem]]:
    if words[0].startswith("-"):
        raise InputError(f"no such option: {words[0]} (a problem's own come after its name)")
    return words[0], problem_class(words[0])


def _accepted(hint: Any) -> tuple[tuple[type, ...], tuple[str, ...]]:
    """The types that a hint allows, narrowest first, and its literal values."""
    is_union = typing.get_origin(hint) in (typing.Union, type(int | None))
    members = typing.get_args(hint) if is_union else (hint,)
    literals = [member for member in members if typing.get_origin(member) is Literal]
    choices = tuple(str(value) for literal in literals for value in typing.get_args(literal))
    return tuple(kind for kind in (bool, int, float, Path, str) if kind in members), choices
