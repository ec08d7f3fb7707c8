"""An augmented Lagrangian that holds a descent's chance of failure at its aim."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lbmc.base.arrays import Floats
from lbmc.solvers.surrogate.readings import Reading


@dataclass
class Penalty:
    """`price` is the multiplier, and `failure` the reference's chance. With no `aim` it is idle."""

    aim: float | None
    price: float = 0.0
    failure: float = 0.0
    _usual_excess: float = 1.0

    @property
    def stiffness(self) -> float:
        """So that twice the aim's failures have twice its price."""
        return self.price / self.aim if self.aim else 0.0

    def begin(self, readings: Sequence[Reading]) -> None:
        """The first price outweighs all that the first cloud could save."""
        if self.aim is not None and not self.price:
            self.price = 10 * max(float(np.ptp(self.linear(each))) for each in readings) or 1.0
            self.failure = self.aim

    def linear(self, reading: Reading) -> Floats:
        """Costs with the multiplier's term alone, which a small sample estimates without bias."""
        return reading.scores(self.price, self._usual_excess)

    def merits(self, reading: Reading) -> Floats:
        beyond = np.maximum(reading.failures - (self.aim or 0.0), 0.0)
        return self.linear(reading) + self.stiffness * beyond**2 / 2

    def learn(self, reading: Reading, reference: int) -> None:
        if self.aim is not None:
            seen, expected = reading.failures[reference], self.aim * reading.count
            # As if one more failure had come when it was due, which calms a small sample.
            self.failure = (seen * expected + self.aim) / (expected + 1)
            self.price *= min(max(self.failure / self.aim, 0.4), 9.0) ** 0.5
            if seen:
                self._usual_excess = reading.excess[reference] / seen
