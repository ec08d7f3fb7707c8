"""Turns the keyword arguments of a plug-in's function into command-line options."""

import difflib
import inspect
import os
import re
import typing
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import typer.main

from lbmc.errors import InputError, InputWarning
from lbmc.model.problem import TwoStageBinaryProblem
from lbmc.run.plugins import builder, load_problem, problem_class

_NOUNS = {int: "a whole number", float: "a number"}
_COMMAND_OPTIONS = "command_options"
_FOR_EVALUATION = "for_evaluation"  # no flag: `evaluate` sets it, for a problem that has it
_LATER_OPTIONS = (
    *("cvar", "cvar_weight", "recourse_limit", "reliability"),
    *("start", "max_changes", "fix", "alternatives"),
)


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


@dataclass
class _Word:
    """A word that is positional, or else belongs in `owner`, an undeclared option's values."""

    text: str
    owner: list[str] | None
    is_first: bool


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
            if (kinds or choices) and name != _FOR_EVALUATION:
                text = " ".join(line[2].split()) if line else ""
                options.append(Option(name, kinds, choices, parameter.default, text))
    return options


def parse(
    function: Callable[..., Any], words: Sequence[str], *, trailing: int = 0
) -> tuple[list[str], dict[str, Any]]:
    """Split words into positional arguments and the function's keyword arguments.

    What only `**options` takes is text, a list if it has several values, or True if it has none.
    A function with the parameter `command_options` also gets the command's own options, each
    None unless it was typed, and is left to warn of slips: it may know more flags than it shows.
    """
    known = {option.name: option for option in options_of(function)}
    parameters = inspect.signature(function).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    command = _command_options()
    values: dict[str, Any] = {_COMMAND_OPTIONS: command} if _COMMAND_OPTIONS in parameters else {}
    free: dict[str, list[str]] = {}
    loose: list[_Word] = []
    owner: list[str] | None = None
    rank = 0
    remaining = list(words)
    while remaining:
        word = remaining.pop(0)
        if not word.startswith("--"):
            loose.append(_Word(word, owner, is_first=rank == 0))
            rank += 1
            continue
        flag, has_value, text = word.partition("=")
        name, owner, rank = flag[2:].replace("-", "_"), None, 0
        option, negated = known.get(name), known.get(name.removeprefix("no_"))
        if (switch := option or negated) is not None and switch.kinds == (bool,):
            if has_value:
                raise InputError(f"{flag} takes no value")
            values[switch.name] = switch is option
        elif option is not None:
            if not has_value and (not remaining or remaining[0].startswith("--")):
                raise InputError(f"{flag} needs a value")
            values[name] = option.convert(text if has_value else remaining.pop(0))
        elif not takes_any or name == _COMMAND_OPTIONS or not name:
            raise InputError(f"no such option: {flag}{_hint(name, [*known, *command], 0.6)}")
        else:
            if _COMMAND_OPTIONS not in values and (hint := _hint(name, [*known, *command], 0.8)):
                warnings.warn(f"{flag} goes to the problem as it is{hint}", InputWarning, 1)
            if name in free:
                warnings.warn(f"{flag} is given twice; the last one holds", InputWarning, 1)
            free[name] = [text] if has_value else []
            owner = None if has_value else free[name]
    required = sum(p.default is p.empty and p.kind < p.VAR_POSITIONAL for p in parameters.values())
    _release_files(loose, least=required + trailing, most=1 + trailing)
    for item in loose:
        if item.owner is not None:
            item.owner.append(item.text)
    for name, texts in free.items():
        values[name] = texts[0] if len(texts) == 1 else texts or True
    return [item.text for item in loose if item.owner is None], values


def load(words: Sequence[str], *, trailing: int = 0) -> tuple[TwoStageBinaryProblem, list[str]]:
    """The problem that `PROBLEM [INSTANCE] ...` names, and the `trailing` arguments after it."""
    name, cls = named_class(words)
    positional, options = parse(builder(cls, from_file=True), words[1:], trailing=trailing)
    if trailing and _FOR_EVALUATION in inspect.signature(builder(cls, from_file=True)).parameters:
        options[_FOR_EVALUATION] = True
    if len(positional) < trailing:
        raise InputError("the SOLUTION file is missing")
    if len(positional) > trailing + 1:
        raise InputError(f"unexpected argument: {positional[trailing + 1]} (see --help)")
    instance = positional.pop(0) if len(positional) > trailing else None
    return load_problem(name, instance, **options), positional


def load_with_solutions(words: Sequence[str]) -> tuple[TwoStageBinaryProblem, list[str]]:
    """Likewise for two or more SOLUTION files. An instance that may be left out is no `.json`."""
    build = builder(named_class(words)[1], from_file=True)
    with warnings.catch_warnings(action="ignore"):  # `load` gives them
        files = parse(build, words[1:], trailing=max(sum(w.endswith(".json") for w in words), 2))[0]
    first = next(iter(inspect.signature(build).parameters.values()), None)
    has_instance = first is not None and first.kind < first.VAR_POSITIONAL
    if first is not None and first.default is not first.empty:
        has_instance &= len(files) > 2 and not files[0].endswith(".json")
    if len(files) - has_instance < 2:
        raise InputError("compare needs two or more SOLUTION files")
    return load(words, trailing=len(files) - has_instance)


def with_its_own_flags(
    words: list[str], given: Mapping[str, Any]
) -> tuple[list[str], dict[str, Any]]:
    """The words and the command's options, once the problem has taken its own flags.

    Plug-ins could have options of these names before lbmc did.
    """
    options = dict(given)
    if typed := [name for name in _LATER_OPTIONS if options.get(name) is not None]:
        for own in options_of(builder(named_class(words)[1], from_file=True)):
            if own.name in typed:
                message = f"{own.flag} goes to the problem, which has an option of that name"
                warnings.warn(message, InputWarning, 1)
                value = options.pop(own.name)
                text = str(value[-1] if isinstance(value, list) else value)
                words = [*words, f"{own.flag}={text.removesuffix('.0' * isinstance(value, float))}"]
    return words, options


def named_class(words: Sequence[str]) -> tuple[str, type[TwoStageBinaryProblem]]:
    if words[0].startswith("-"):
        raise InputError(f"no such option: {words[0]} (a problem's own come after its name)")
    return words[0], problem_class(words[0])


def _release_files(words: list[_Word], *, least: int, most: int) -> None:
    """Take positional arguments back from options whose number of values is unknown."""
    count = sum(word.owner is None for word in words)
    # Unlike Path.is_file, this takes text of any length.
    is_file = {word.text: os.path.isfile(word.text) for word in words}  # noqa: PTH113
    owned = [word for word in reversed(words) if word.owner is not None]
    for word in sorted(owned, key=lambda word: (not is_file[word.text], word.is_first)):
        if (is_file[word.text] and count < least) or (not word.is_first and count < most):
            word.owner, count = None, count + 1


def _command_options() -> dict[str, Any]:
    """The running command's own options. The value is None unless the user typed it."""
    click = getattr(typer.main, "click", typer.main)  # newer versions of Typer hold their own
    if (context := click.get_current_context(silent=True)) is None:
        return {}
    options = {}
    for parameter in context.command.params:
        if parameter.opts[0].startswith("--"):
            is_typed = context.get_parameter_source(parameter.name).name == "COMMANDLINE"
            name = parameter.opts[0][2:].replace("-", "_")
            options[name] = context.params[parameter.name] if is_typed else None
    return options


def _hint(name: str, names: list[str], likeness: float) -> str:
    close = difflib.get_close_matches(name, names, 1, likeness)
    return "".join(f" (is it --{other.replace('_', '-')}?)" for other in close)


def _accepted(hint: Any) -> tuple[tuple[type, ...], tuple[str, ...]]:
    """The types that a hint allows, narrowest first, and its literal values."""
    is_union = typing.get_origin(hint) in (typing.Union, type(int | None))
    members = typing.get_args(hint) if is_union else (hint,)
    literals = [member for member in members if typing.get_origin(member) is Literal]
    choices = tuple(str(value) for literal in literals for value in typing.get_args(literal))
    return tuple(kind for kind in (bool, int, float, Path, str) if kind in members), choices
