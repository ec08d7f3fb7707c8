"""Figures that know whether they are exact or estimated."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lbmc_routing.arrays import Floats
from lbmc_routing.instance import Instance
from lbmc_routing.workday import sample_days

_Z = 1.96  # for 95%; every sample here has hundreds of days
_DAYS = (400, 20_000)  # the least and the most
_MOST_DEMANDS = 1_000_000


@dataclass(frozen=True, eq=False)
class Figure:
    """A number, or one for each stop. `half_width` is that of a 95% interval, or None if exact."""

    value: Any
    half_width: Any = None

    @classmethod
    def mean_of(cls, days: Floats) -> "Figure":
        return cls(days.mean(axis=0), _Z * days.std(axis=0, ddof=1) / math.sqrt(len(days)))

    @classmethod
    def share_of(cls, days: Any) -> "Figure":
        """A chance, with the width of Agresti and Coull: an event never seen is still possible."""
        count = len(days) + _Z**2
        centre = (days.sum(axis=0) + _Z**2 / 2) / count
        share = days.mean(axis=0)
        return cls(share, _Z * np.sqrt(centre * (1 - centre) / count) + np.abs(centre - share))

    def to_dict(self) -> dict[str, Any]:
        return {
            "value": float(self.value),
            "evaluation": "exact" if self.half_width is None else "sampled",
            "half_width": None if self.half_width is None else float(self.half_width),
        }

    def text(self, style: str) -> str:
        if self.half_width is None:
            return f"{self.value:z{style}} (exact)"
        return f"{self.value:z{style}} ± {self.half_width:{style}} (estimated; 95% interval)"


def simulated_days(instance: Instance, rng: np.random.Generator) -> Floats:
    """As many days as can be driven in a moment."""
    return sample_days(instance, rng, int(np.clip(_MOST_DEMANDS // instance.size, *_DAYS)))
