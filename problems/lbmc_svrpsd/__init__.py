"""The single-vehicle routing problem with stochastic demands, as an lbmc plug-in."""

from lbmc_svrpsd.problem import SVRPSD

__all__ = ["SVRPSD"]
