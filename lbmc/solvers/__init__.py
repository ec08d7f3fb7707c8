"""Solvers for one subproblem, and the choice among them."""
