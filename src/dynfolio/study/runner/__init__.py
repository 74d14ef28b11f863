"""Warm Python processes that run the jobs of a local study."""
