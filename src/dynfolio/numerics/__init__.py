"""Compiled building blocks that the methods and the scores share."""
