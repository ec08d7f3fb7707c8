"""Time, signals, seeds, workers and checkpoints: what every long run needs."""
