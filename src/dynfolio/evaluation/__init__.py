"""Scoring a policy: exactly, on simulated paths, and against simple rivals."""
