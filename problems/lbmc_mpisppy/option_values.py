"""An option's text as the value that a model expects."""

import ast
import inspect
from pathlib import Path
from typing import Any

from lbmc import InputError

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def converted(name: str, value: Any, parameter: inspect.Parameter | None) -> Any:
    """Text becomes what the parameter's annotation or default suggests, else a Python literal."""
    hints = () if parameter is None else (parameter.annotation, type(parameter.default))
    kinds = {getattr(hint, "__name__", hint) for hint in hints}
    if kinds & {"int", "float", "str", "Path"} and "bool" not in kinds:
        require_value(name, value)
    if not isinstance(value, str):
        return value
    if "bool" in kinds:
        return truth(name, value)
    if "Path" in kinds:
        return Path(value)
    if "str" in kinds:
        return value
    try:
        return ast.literal_eval(value)
    except (ValueError, SyntaxError):
        if kinds & {"int", "float"}:
            raise InputError(f"{flag(name)} must be a number, not {value!r}") from None
        return _TRUTH[value] if value in ("true", "false") else value


def truth(name: str, value: Any) -> bool:
    if str(value).lower() not in _TRUTH:
        raise InputError(f"{flag(name)} must be true or false, not {value!r}")
    return _TRUTH[str(value).lower()]


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def require_value(name: str, value: Any) -> None:
    """The command line gives True for an option that has no value."""
    if value is True:
        raise InputError(f"{flag(name)} needs a value")
