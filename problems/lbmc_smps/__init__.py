"""Two-stage stochastic programs in SMPS files."""

from lbmc_smps.problem import SMPSProblem

__all__ = ["SMPSProblem"]
