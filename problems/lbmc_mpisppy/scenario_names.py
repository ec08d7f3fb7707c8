"""The names of a model's scenarios."""

import re
from typing import Any

from lbmc import InputError


def checked_count(count: Any, names: list[str] | None) -> int | None:
    """The value of --num-scens, or else the number of names."""
    if count is None:
        return len(names) if names else None
    if not str(count).isdecimal() or int(count) < 1:
        raise InputError(f"--num-scens must be a whole number of at least 1, not {count!r}")
    if names and len(names) != int(count):
        raise InputError(f"--num-scens is {count}, but {len(names)} scenario names are given")
    return int(count)


def created_names(module: Any, count: int | None) -> list[str]:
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
