"""A subproblem on a black box, by annealing within its neighbourhood."""
