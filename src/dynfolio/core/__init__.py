"""The nouns: model, problem, constraints, paths and policy. No I/O and no compiled code."""
