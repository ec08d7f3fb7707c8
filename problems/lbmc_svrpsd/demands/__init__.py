"""Probability distributions of the customers' demands."""

from lbmc_svrpsd.demands.base import Demands, return_trips
from lbmc_svrpsd.demands.cut_normal import CutNormalDemands
from lbmc_svrpsd.demands.history import HistoryDemands
from lbmc_svrpsd.demands.independent import IndependentDemands
from lbmc_svrpsd.demands.normal import CorrelatedNormalDemands, NormalDemands
from lbmc_svrpsd.demands.poisson import PoissonDemands

__all__ = [
    "CorrelatedNormalDemands",
    "CutNormalDemands",
    "Demands",
    "HistoryDemands",
    "IndependentDemands",
    "NormalDemands",
    "PoissonDemands",
    "return_trips",
]
