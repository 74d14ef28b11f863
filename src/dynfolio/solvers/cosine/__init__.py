"""COS: its cosine series and grid search for one asset, and its lattice for two or three."""
