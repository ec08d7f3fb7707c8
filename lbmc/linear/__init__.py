"""A ready-made problem class for recourse that is an LP or a MIP."""
