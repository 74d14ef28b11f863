"""A finished study in one file that rebuilds anywhere, and the check that it does."""
