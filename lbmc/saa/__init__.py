"""Confidence intervals on the optimality gap, by sample average approximation."""
