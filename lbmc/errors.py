"""What lbmc raises and warns."""

from typing import Any


class InputError(ValueError):
    """A file, option or solution that lbmc cannot use. The message names the cause."""


class InputWarning(UserWarning):
    """Input that lbmc accepts, though not all of it has an effect."""


class _EndedEarly(BaseException):
    def __init__(self, *message: object, result: Any = None) -> None:
        super().__init__(*message)
        self.result = result


class PluginError(_EndedEarly, RuntimeError):
    """A plug-in raised (see `__cause__`) or broke its contract.

    `result` holds the best found before that, or None.
    """


class Interrupted(_EndedEarly, KeyboardInterrupt):
    """Ctrl-C or SIGTERM ended a run. `result` holds the best found so far, or None."""


def attach_result(error: BaseException, result: Any, origin: str) -> None:
    """Let an error that is not the plug-in's carry the best so far, as a `PluginError` does."""
    if not is_from_a_run(error):
        error.add_note(f"Raised in {origin}; the error's `result` is the best so far, or None.")
    vars(error).update(result=result, _lbmc_origin=origin)


def is_from_a_run(error: BaseException) -> bool:
    """Whether it went through `attach_result`."""
    return "_lbmc_origin" in vars(error)


class OutOfTime(BaseException):
    """Unwinds work whose budget is spent; not an Exception, so plug-ins cannot swallow it."""
