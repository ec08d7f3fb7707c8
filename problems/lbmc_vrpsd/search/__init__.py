"""What a fleet adds to the annealer: its schedules, and the recombination of routes."""
