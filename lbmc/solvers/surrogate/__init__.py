"""Descents that let a fitted model of the costs choose their moves."""
