"""Days, which are the scenarios of every routing problem. `workday.py` gives their columns."""

import numpy as np
from scipy.special import ndtri

from lbmc_routing.arrays import Floats
from lbmc_routing.demands import HistoryDemands
from lbmc_routing.demands.base import inside_unit_interval
from lbmc_routing.instance import Instance
from lbmc_routing.workday import sample_days


class DemandDays:
    """A problem's `sample`, and the capabilities that go with it."""

    instance: Instance

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """`count` days: one column of demands a node, and two more if travel times are random."""
        return sample_days(self.instance, rng, count)

    def mean_scenario(self) -> Floats:
        """The day on which every customer wants the mean, and travel takes its mean time."""
        return np.r_[self.instance.demands.mean, np.ones(self._factor_count)][np.newaxis]

    def uniform_count(self) -> int:
        """How many uniform numbers make one day."""
        return self.instance.demands.uniform_count + self._factor_count + bool(self._factor_count)

    def scenarios_from_uniforms(self, uniforms: Floats) -> Floats:
        """One day for each row of uniform numbers."""
        demands, clock = self.instance.demands, self.instance.clock
        days = demands.from_uniforms(uniforms[:, : demands.uniform_count])
        if clock is None or not clock.travel_cv:
            return days
        normals = ndtri(inside_unit_interval(uniforms[:, demands.uniform_count :]))
        return np.hstack([days, clock.to_factors(normals[:, 1:], normals[:, :1])])

    def observed_scenarios(self) -> Floats:
        """The days of the history, in the order of its rows."""
        assert isinstance(self.instance.demands, HistoryDemands)
        return self.instance.demands.days.copy()

    @property
    def _is_observed(self) -> bool:
        """A history says nothing of travel times."""
        return isinstance(self.instance.demands, HistoryDemands) and not self._factor_count

    @property
    def _factor_count(self) -> int:
        return 2 * self.instance.size * self.instance.has_random_travel
