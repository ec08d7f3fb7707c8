"""Checks on options, worded for Python and the command line alike."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

from lbmc.errors import InputError


def require_count(name: str, value: Any, least: int = 1) -> None:
    """Accept None, or a whole number of at least `least`."""
    if value is None:
        return
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")


def require_positive(name: str, value: Any) -> None:
    """Accept None, or a finite number above zero."""
    if value is not None and not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise InputError(f"{name} must be a number above zero, not {value!r}")


def require_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
