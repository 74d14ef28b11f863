"""Pensions whose sum depends on the age at which they are claimed."""

from dynfolio.core import checks
from dynfolio.core.errors import InputError
from dynfolio.problem.household.mortality import checked_age

BEST = "best"  # in place of an age or an amount: the plan is to choose it
FULL_AGE = 67.0  # of US Social Security, for anyone born in 1960 or later
EARLIEST, LATEST = 62, 70  # the ages between which it can be claimed

_MOST_CLAIMS = 40
_FIRST_MONTHS = 36  # before the full age, which cost more than earlier ones
_FIRST_CUT = 5 / 900  # a month
_FURTHER_CUT = 5 / 1200
_CREDIT = 2 / 300  # for each month after the full age


def social_security(at_full_age: float, full_age: float = FULL_AGE) -> dict[float, float]:
    """What US Social Security pays a year if it is claimed at each birthday from 62 to 70.

    Parameters
    ----------
    at_full_age
        What it pays a year if it is claimed at the full retirement age.
    full_age
        That age, from 66 to 67.

    Returns
    -------
    dict
        For the `claims` of a `Flow`.

    Examples
    --------
    >>> amounts = social_security(30_000)
    >>> round(amounts[62]), round(amounts[70])
    (21000, 37200)
    """
    ages = map(float, range(EARLIEST, LATEST + 1))
    return {age: claimed_at(age, at_full_age, full_age) for age in ages}


def claimed_at(age: float, at_full_age: float, full_age: float = FULL_AGE) -> float:
    """The same at any one age."""
    if not 66 <= checks.number("full_age", full_age) <= FULL_AGE:
        raise InputError(f"full_age is from 66 to 67 in US Social Security, not {full_age:g}")
    if not EARLIEST <= age <= LATEST:
        raise InputError(f"US Social Security is claimed from 62 to 70, not at {age:g}")
    early = max(12 * (full_age - age), 0)
    late = max(12 * (age - full_age), 0)
    first = min(early, _FIRST_MONTHS)
    factor = 1 - first * _FIRST_CUT - (early - first) * _FURTHER_CUT + late * _CREDIT
    return checks.money("at_full_age", at_full_age) * factor


def checked_claims(name: str, given: object) -> tuple[tuple[float, float], ...]:
    """From a mapping or pairs: each age with its sum, from the earliest."""
    try:
        amounts = dict(given)  # type: ignore[call-overload]
    except (TypeError, ValueError):
        raise InputError(f"{name} must give a yearly sum for each age") from None
    checks.integer("the number of ages at which to claim", len(amounts), 1, _MOST_CLAIMS)
    pairs = (
        (checked_age("an age of claiming", age), checks.money("per_year", amount))
        for age, amount in amounts.items()
    )
    return tuple(sorted(pairs))
