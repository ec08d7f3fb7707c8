"""The Monte Carlo local-branching search, and classic local branching."""
