"""What a problem is: the base class, its capabilities, and what is asked of its solvers."""
