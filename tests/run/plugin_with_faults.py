"""Problems that are slow, die or raise on cue, for the tests of long runs.

Each notes the processes that it runs in, as files in the folder that it is given.
"""

import multiprocessing
import os
import time
from pathlib import Path

from toys import ExactKnapsack


class Slow(ExactKnapsack):
    def __init__(self, folder, *, pause: float = 0.004, items: int = 9):
        super().__init__(items, 2)
        self.folder, self.pause = Path(folder), pause
        self.scenarios = self.every_scenario()

    def search_defaults(self):
        return {"kappa": 2, "levels": 2}

    def expected_recourse(self, x):
        (self.folder / f"pid-{os.getpid()}").touch()
        time.sleep(self.pause)
        return self.recourse(x, self.scenarios).mean()


class Dying(Slow):
    """Takes its worker down: once, or every time."""

    always = False

    def expected_recourse(self, x):
        marker = self.folder / "died"
        if multiprocessing.parent_process() and (self.always or not marker.exists()):
            marker.touch()
            os._exit(1)
        return super().expected_recourse(x)


class Raising(Slow):
    calls = 0

    def expected_recourse(self, x):
        self.calls += 1
        if self.calls > 60:
            raise ZeroDivisionError("the oracle broke")
        return super().expected_recourse(x)


class Stuck(Slow):
    """Stops answering, and never looks at a budget."""

    calls = 0

    def expected_recourse(self, x):
        self.calls += 1
        if self.calls > 60:
            (self.folder / "stuck").touch()
            time.sleep(3600)
        return super().expected_recourse(x)
