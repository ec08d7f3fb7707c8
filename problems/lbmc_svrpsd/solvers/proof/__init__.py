"""The exact solver: best-first branch and bound, backwards from the end of the route."""
