"""Routes under `fix` and `max_changes`."""

METHOD = "tabu search with a price on new legs"
