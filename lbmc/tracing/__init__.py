"""Runs a NumPy recourse on a symbolic decision, which turns a sample problem into a MIP."""
