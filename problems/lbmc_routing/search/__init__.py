"""The search that routes and fleets share: annealing by ruin and recreate."""
