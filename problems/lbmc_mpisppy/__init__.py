"""Two-stage models written for mpi-sppy, run unchanged."""

from lbmc_mpisppy.problem import MpiSppyProblem

__all__ = ["MpiSppyProblem"]
