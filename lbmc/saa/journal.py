"""The steps between batches, kept in the checkpoint so that a resumed run takes the same ones."""

from collections.abc import Callable
from typing import Any

from lbmc.run import Run
from lbmc.runtime import signals


def remembered(run: Run, key: str, step: Callable[..., Any], *arguments: Any) -> Any:
    """`step(*arguments)`, which returns what JSON can hold. None is not remembered."""
    if (answer := run.checkpoint.get(key)) is None:
        answer = step(*arguments)
        if answer is not None and run.failure is None and not signals.stop_requested():
            run.checkpoint.put(key, answer)
    return answer
