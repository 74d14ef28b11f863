"""Shocks to a household's income."""

from dataclasses import dataclass

from dynfolio.core import checks
from dynfolio.core.errors import InputError, blaming
from dynfolio.problem.household.mortality import checked_age

_MOST_INCOME_RISK = 1.0  # a yearly log deviation; more is surely percent


@dataclass(frozen=True)
class IncomeRisk:
    """Lognormal shocks of mean one to income after today, but for what is marked as `sure`.

    They are independent of the market.

    Parameters
    ----------
    permanent
        The yearly log standard deviation of shocks that carry into all later income.
    transitory
        That of shocks to one year's income alone.
    until_age
        No shock comes at or after this age. By default they never stop.

    Examples
    --------
    >>> bool(IncomeRisk(permanent=0.1, until_age=65)), bool(IncomeRisk())
    (True, False)
    """

    permanent: float = 0.0
    transitory: float = 0.0
    until_age: float | None = None

    def __post_init__(self) -> None:
        with blaming("income_risk"):
            for key in ("permanent", "transitory"):
                checks.keep(self, **{key: _deviation(key, getattr(self, key))})
            checks.keep_if_given(self, "until_age", checked_age)

    def __bool__(self) -> bool:
        return self.permanent > 0 or self.transitory > 0


def _deviation(name: str, value: object) -> float:
    deviation = checks.number(name, value)
    if not 0 <= deviation < _MOST_INCOME_RISK:
        raise InputError(f"{name} must be a fraction from 0 to below 1, not {deviation:g}")
    return deviation
