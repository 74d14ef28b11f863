"""Scoring a policy: exactly, in and out of sample, and against simple rivals."""
