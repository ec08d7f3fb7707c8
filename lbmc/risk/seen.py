"""What the parts of this package need of a view."""

from typing import Any, Protocol

from lbmc.base.arrays import Decision, Floats, Scenarios
from lbmc.model.costs import Costs
from lbmc.model.objective import Objective


class Seen(Protocol):
    """See `view.AtRisk`."""

    problem: Any
    measure: Objective

    @property
    def plain(self) -> Costs: ...
    def weights(self, scenarios: Scenarios | None) -> Floats | None: ...
    def outcomes(self, x: Decision, scenarios: Scenarios | None) -> Floats: ...
    def spelt_out(self, scenarios: Scenarios | None) -> Scenarios: ...
    def total(self, x: Decision, scenarios: Scenarios | None) -> float: ...
