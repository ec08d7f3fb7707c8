"""NumPy's operations on arrays that depend on the decision."""
