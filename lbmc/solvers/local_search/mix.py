"""How the local search shares its work among the kinds of move."""

import numpy as np
from numpy.typing import NDArray

from lbmc.base.arrays import Floats

_EVEN_SHARE = 0.15
"""Of the work, what all kinds share evenly, whatever their record."""

_FORGETTING = 0.9
_PRIOR_SUCCESSES = 0.3


class Mix:
    """A kind's share of the work follows its recent successes for each unit of work."""

    def __init__(self, usable: NDArray[np.bool_]) -> None:
        self._even = usable / usable.sum()
        self._recent = np.zeros((3, len(usable)))
        self.chances = self._even

    def learn(self, successes: Floats, work: Floats, tries: Floats) -> None:
        self._recent = _FORGETTING * self._recent + [successes, work, tries]
        successes, work, tries = self._recent
        usual = work.sum() / (successes.sum() + 1)
        rates = self._even * (successes + _PRIOR_SUCCESSES) / (work + _PRIOR_SUCCESSES * usual + 1)
        shares = (1 - _EVEN_SHARE) * rates / rates.sum() + _EVEN_SHARE * self._even
        chances = shares * (tries + 1) / (work + 1)
        self.chances = chances / chances.sum()
