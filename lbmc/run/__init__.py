"""A long run: loading its problem, its workers, checkpoint and progress, and how it ends."""
