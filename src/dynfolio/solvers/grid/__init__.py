"""`sgbm-grid`: SGBM over the states, and an adaptive grid search over wealth and portfolios."""
