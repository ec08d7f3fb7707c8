"""Bounds, cuts, heuristics and exact solvers for routes."""
