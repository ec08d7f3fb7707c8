"""Solvers for one subproblem that need no recourse bound, and the choice among all solvers."""
