"""A plan's simulated lives, and the utility of each."""

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.problem.household.preferences import Preferences
from dynfolio.solvers.lifecycle.lives import Lives as Lives
from dynfolio.solvers.lifecycle.lives import lives_of
from dynfolio.solvers.lifecycle.planning import Plan


def simulate_lives(plan: Plan, n_lives: int = 4096, seed: int = 0) -> Lives:
    """Follow a plan through futures of its market and its income.

    Parameters
    ----------
    plan
        What `plan` returned.
    n_lives
        How many futures to draw.
    seed
        Seeds them. Plans for the same model and household get the same futures.

    Examples
    --------
    >>> from dynfolio import Household, load_model, plan
    >>> found = plan(load_model("paper"), Household(90, 92, wealth=80_000))
    >>> lives = simulate_lives(found, n_lives=100)
    >>> lives.spending.shape, lives.wealth.shape, lives.chance_short
    ((8, 100), (9, 100), 0.0)
    """
    return lives_of(plan.policy, n_lives, seed)


def log_equivalents(lives: Lives, preferences: Preferences, reserve: Floats) -> Floats | None:
    """For each life (N,), the log of the sure spending that has the same utility.

    It is None where utility is no average over lives, or where something that counts falls to
    nothing. A bequest leaves out the `reserve` (T, N) that later needs would have taken.
    """
    if not preferences.is_expected_utility:
        return None
    dates = np.arange(len(lives.ages))[:, None]
    reach = preferences.discount**dates * lives.chances
    dead = np.array([own.dead for own in preferences.statuses])[lives.status, dates]
    enough = np.array([own.enough for own in preferences.statuses])[lives.status]
    kept_for_needs = np.r_[reserve[1:], 0 * reserve[:1]]
    bequests = (lives.wealth[1:] - kept_for_needs) / (preferences.bequest or 1)
    weights = np.r_[reach * preferences.now[:, None], reach * preferences.discount * dead]
    amounts = np.where(weights > 0, np.r_[lives.spending / enough, bequests], np.nan)
    if (amounts <= 0).any():
        return None
    scaled = preferences.power * np.log(amounts)
    largest = np.nanmax(scaled, axis=0)
    utility = np.nansum(weights * np.exp(scaled - largest), axis=0) / weights.sum(axis=0).mean()
    return (largest + np.log(utility)) / preferences.power
