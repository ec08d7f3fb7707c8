"""What lbmc raises and warns."""

from typing import Any


class InputError(ValueError):
    """A file, option or solution that lbmc cannot use. The message names the cause."""


class InputWarning(UserWarning):
    """Input that lbmc accepts, though not all of it has an effect."""


class PluginError(RuntimeError):
    """A plug-in raised (see `__cause__`) or broke its contract.

    `result` holds the best found before that, or None.
    """

    result: Any = None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM ended a run. `result` holds the best found so far, or None."""

    result: Any = None


class OutOfTime(BaseException):
    """Unwinds work whose budget is spent; not an Exception, so plug-ins cannot swallow it."""
