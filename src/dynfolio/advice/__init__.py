"""A solution with all that it takes to act on it, estimation error included."""
