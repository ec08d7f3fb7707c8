"""From the user's options to scenario names and the keyword arguments of `scenario_creator`."""

import ast
import inspect
import re
from pathlib import Path
from types import ModuleType
from typing import Any

from lbmc import InputError

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def resolve(
    module: ModuleType, options: dict[str, Any], names: list[str] | None
) -> tuple[list[str], dict[str, Any]]:
    """An option goes to the model's own `inparser_adder`, or else straight to the creator."""
    signature = inspect.signature(module.scenario_creator)
    _, *parameters = signature.parameters.values()
    named = {p.name: p for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
    takes_any = any(p.kind == p.VAR_KEYWORD for p in parameters)

    config = _config(module, options)
    declared = [] if config is None else list(config)
    known = {*declared, *named, "num_scens"}
    for name in options:
        if name not in known and not takes_any:
            flags = ", ".join(sorted(map(_flag, known)))
            raise InputError(f"the model has no option {_flag(name)}; it has {flags}")
    count = _count(options, config, names)
    if config is not None and count is not None:
        config["num_scens"] = count

    keywords = {} if config is None else dict(module.kw_creator(config))
    for name, value in options.items():
        if name not in declared and name != "num_scens":
            keywords[name] = _converted(name, value, named.get(name))
    if "num_scens" in named and count is not None:
        keywords.setdefault("num_scens", count)
    for name, parameter in named.items():
        if parameter.default is parameter.empty and name not in keywords:
            raise InputError(f"the model needs {_flag(name)}")
    return names or _names(module, count), keywords


def _config(module: ModuleType, options: dict[str, Any]) -> Any:
    if not (hasattr(module, "inparser_adder") and hasattr(module, "kw_creator")):
        return None
    from mpisppy.utils.config import Config

    config = Config()
    module.inparser_adder(config)
    if "num_scens" not in config:
        config.num_scens_optional()
    for name in options.keys() & set(config):
        value = options[name]
        try:
            config[name] = _truth(name, value) if isinstance(config[name], bool) else value
        except ValueError as error:
            raise InputError(f"{_flag(name)} cannot be {value!r}") from error
    return config


def _count(options: dict[str, Any], config: Any, names: list[str] | None) -> int | None:
    count = options.get("num_scens", len(names) if names else config and config["num_scens"])
    if count is None:
        return None
    if not str(count).isdecimal() or int(count) < 1:
        raise InputError(f"--num-scens must be a whole number of at least 1, not {count!r}")
    if names and len(names) != int(count):
        raise InputError(f"--num-scens is {count}, but {len(names)} scenario names are given")
    return int(count)


def _names(module: ModuleType, count: int | None) -> list[str]:
    if not hasattr(module, "scenario_names_creator"):
        raise InputError(
            "the model has no scenario_names_creator: name its scenarios with --scenario-names, "
            "as a list (low,high) or a range (Scenario1..Scenario50)"
        )
    try:
        names = list(module.scenario_names_creator(count))
    except TypeError:
        if count is not None:
            raise
        names = []
    if not names:
        raise InputError("say how many scenarios the model has, with --num-scens")
    return names


def _converted(name: str, value: Any, parameter: inspect.Parameter | None) -> Any:
    """Text becomes what the parameter's annotation or default suggests, else a Python literal."""
    if not isinstance(value, str):
        return value
    hints = () if parameter is None else (parameter.annotation, type(parameter.default))
    kinds = {getattr(hint, "__name__", hint) for hint in hints}
    if "bool" in kinds:
        return _truth(name, value)
    if "Path" in kinds:
        return Path(value)
    if "str" in kinds:
        return value
    try:
        return ast.literal_eval(value)
    except (ValueError, SyntaxError):
        if kinds & {"int", "float"}:
            raise InputError(f"{_flag(name)} must be a number, not {value!r}") from None
        return _TRUTH[value] if value in ("true", "false") else value


def _truth(name: str, value: Any) -> bool:
    if str(value).lower() not in _TRUTH:
        raise InputError(f"{_flag(name)} must be true or false, not {value!r}")
    return _TRUTH[str(value).lower()]


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def expand_names(text: str) -> list[str]:
    """`a,b` is a list, and `s08..s10` stands for s08, s09 and s10."""
    names = []
    for item in filter(None, map(str.strip, text.split(","))):
        if ".." not in item:
            names.append(item)
        elif (match := re.fullmatch(r"(.*?)(\d+)\.\.\1?(\d+)", item)) and int(match[2]) <= int(
            match[3]
        ):
            numbers = range(int(match[2]), int(match[3]) + 1)
            names += [f"{match[1]}{number:0{len(match[2])}}" for number in numbers]
        else:
            raise InputError(f"a range of scenario names looks like scen1..scen9, not {item!r}")
    return names
