"""Python's own part in a recourse: calls, assignments, branches and loops."""
