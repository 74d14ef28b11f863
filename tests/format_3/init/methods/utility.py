"""A helper of mine.py. An edit here runs that method again, and no other."""

import numpy as np


def mean_utility(wealth: np.ndarray, gamma: float) -> np.ndarray:
    """The mean CRRA utility of each row."""
    utility = np.log(wealth) if gamma == 1 else wealth ** (1 - gamma) / (1 - gamma)
    return utility.mean(axis=1)
