"""Branch and cut with the integer L-shaped method."""
