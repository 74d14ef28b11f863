"""Who is alive, and how that changes from one date to the next.

A couple whose plan reacts to the first death has three statuses, and the two deaths are
independent. Any other household has one status, which lasts while anyone in it lives.
"""

from collections.abc import Sequence

import numpy as np

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.spelling import keyword
from dynfolio.problem.household.mortality import Mortality

STATUSES = ("both", "me", "partner")  # who is alive
OWNERS = STATUSES[1:]
LARGER = "larger"  # in place of a survivor's share: the largest of the flows so marked


def transitions(people: Sequence[tuple[float, Mortality]], years: Floats, reacts: bool) -> Floats:
    """The chances (S, T, S) of going from each status at a date to each at the next.

    `years` (T + 1,) are counted from today. What a row lacks of 1 is the chance that all are gone.
    """
    if not reacts:
        return _survival(_log_any_alive(people, years))[None, :, None]
    me, partner = (_survival(law.log_survival(age, years)) for age, law in people)
    moves = np.zeros((len(STATUSES), len(me), len(STATUSES)))
    moves[0] = np.column_stack([me * partner, me * (1 - partner), (1 - me) * partner])
    moves[1, :, 1] = me
    moves[2, :, 2] = partner
    return moves


def chances_of(moves: Floats) -> Floats:
    """The chance (S, T + 1) of each status at each date and at the end, from today's."""
    chances = np.zeros((len(moves), moves.shape[1] + 1))
    chances[:, 1:] = moves[0].T
    chances[0, 0] = 1
    chances[0] = chances[0].cumprod()
    for status in range(1, len(moves)):
        arrivals = (chances[0, :-1] * moves[0, :, status]).tolist()
        chance = 0.0
        for t, survival in enumerate(moves[status, :, status].tolist()):
            chance = chance * survival + arrivals[t]
            chances[status, t + 1] = chance
    return chances


def shares_kept(owner: str | None, survivor: float | None) -> list[float]:
    """The share of a flow that is paid in each of a couple's statuses."""
    if survivor is None:
        survivor = 0.0 if owner else 1.0
    return [1.0, *(1.0 if owner == alive else survivor for alive in OWNERS)]


def checked_owner(name: str, value: object) -> str:
    return keyword(name, value, OWNERS)


def checked_survivor(name: str, value: object) -> float | str:
    if not isinstance(value, str):
        return checks.share(name, value)
    if value.strip().lower() != LARGER:
        raise InputError(f"{name} must be a share such as 50%, or {LARGER}, not {value!r}")
    return LARGER


def _survival(log_alive: Floats) -> Floats:
    """In logs, the ratios keep their digits at ages that few reach."""
    return np.exp(log_alive[1:] - np.nan_to_num(log_alive[:-1], neginf=0)).clip(max=1)


def _log_any_alive(people: Sequence[tuple[float, Mortality]], years: Floats) -> Floats:
    if not people:
        return np.zeros(len(years))
    log_alive = np.full(len(years), -np.inf)
    for age, mortality in people:
        with np.errstate(divide="ignore"):  # nobody is gone today
            log_gone = np.log1p(-np.exp(log_alive))
        log_alive = np.logaddexp(log_alive, log_gone + mortality.log_survival(age, years))
    return log_alive.clip(max=0)
