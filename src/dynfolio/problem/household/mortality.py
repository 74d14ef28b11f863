"""How long a person lives: Gompertz's law, or a life table.

Under Gompertz's law, the chance of living y more years from age a is

    exp(-exp((a - modal_age) / dispersion) (exp(y / dispersion) - 1))

A life table gives the chance q(x) of dying within a year of each birthday x. Between birthdays the
force of mortality is taken as constant, so a table serves a model of any frequency.
"""

import math
import reprlib
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError, unknown

OLDEST = 150  # years; an age past this is a slip, such as a calendar year
SAME_AGE = 1e-9  # years: what rounding can leave of a whole number of periods

_MAX_EXPONENT = 300.0  # of a hazard, which is certain death long before it overflows


def checked_age(name: str, value: object) -> float:
    """An age in years."""
    age = checks.number(name, value)
    if not 0 <= age <= OLDEST:
        raise InputError(f"{name} must be an age from 0 to {OLDEST}, not {age:g}")
    return age


@dataclass(frozen=True)
class Gompertz:
    """A force of mortality that grows by the same factor every year.

    Parameters
    ----------
    modal_age
        The commonest age at death.
    dispersion
        The years in which the force of mortality grows e-fold.

    Examples
    --------
    >>> law = Gompertz(modal_age=88, dispersion=10)
    >>> np.exp(law.log_survival(65, np.array([0, 20]))).round(2)
    array([1.  , 0.53])
    """

    modal_age: float
    dispersion: float

    def __post_init__(self) -> None:
        checks.keep(
            self,
            modal_age=checked_age("modal_age", checks.positive("modal_age", self.modal_age)),
            dispersion=checks.positive("dispersion", self.dispersion),
        )

    def log_survival(self, age: float, years: Floats) -> Floats:
        """The log of the chance of living each number of `years` more, from `age`."""
        start = min((age - self.modal_age) / self.dispersion, _MAX_EXPONENT)
        ends = np.minimum((age + years - self.modal_age) / self.dispersion, _MAX_EXPONENT + years)
        return math.exp(start) - np.exp(ends)


@dataclass(frozen=True)
class LifeTable:
    """The chance of dying within a year, at each age.

    Parameters
    ----------
    first_age
        The age of the first entry.
    death_rates
        q(x) at `first_age` and each later birthday, as fractions. They must cover the whole plan,
        unless they close with a 1, which is certain death.

    Examples
    --------
    >>> table = LifeTable(98, (0.2, 0.5, 1.0))
    >>> np.exp(table.log_survival(98, np.arange(5))).round(2)
    array([1. , 0.8, 0.4, 0. , 0. ])
    """

    first_age: float
    death_rates: tuple[float, ...]

    def __post_init__(self) -> None:
        first_age = checked_age("first_age", self.first_age)
        if isinstance(self.death_rates, str) or not isinstance(self.death_rates, Iterable):
            raise InputError("death_rates must be a list, with a chance for each year of age")
        rates = []
        for year, given in enumerate(self.death_rates):
            name = f"the death rate at age {first_age + year:g}"
            rates.append(checks.number(name, given))
            if not 0 <= rates[-1] <= 1:
                raise InputError(f"{name} must be a chance from 0 to 1, not {given:g}")
        if not rates:
            raise InputError("the life table has no death rates")
        checks.keep(self, first_age=first_age, death_rates=tuple(rates))

    def check_covers(self, age: float, until_age: float) -> None:
        """Refuse a life that begins before the table, or may last beyond it."""
        closes = 1 in self.death_rates
        n_years = self.death_rates.index(1) + 1 if closes else len(self.death_rates)
        end = self.first_age + n_years
        if age < self.first_age:
            raise InputError(f"the life table begins at age {self.first_age:g}, after age {age:g}")
        if closes and age >= end:
            raise InputError(f"in the life table nobody lives to {end:g}, but the age is {age:g}")
        if not closes and until_age > end + SAME_AGE:
            raise InputError(
                f"the life table ends at age {end:g}, but the plan needs it to {until_age:g}: "
                "lower until_age, or close the table with a death rate of 1"
            )

    def log_survival(self, age: float, years: Floats) -> Floats:
        """The log of the chance of living each number of `years` more, from `age`."""
        self.check_covers(age, age + years.max())
        rates = np.array(self.death_rates)
        birthdays = self.first_age + np.arange(len(rates) + 1)
        is_fatal = rates == 1
        hazards = np.r_[0, np.cumsum(-np.log1p(-np.where(is_fatal, 0, rates)))]
        logs = np.interp(age, birthdays, hazards) - np.interp(age + years, birthdays, hazards)
        last_age = max(birthdays[is_fatal.argmax()], age) if is_fatal.any() else np.inf
        return np.where(age + years > last_age + SAME_AGE, -np.inf, logs)


Mortality = Gompertz | LifeTable

# Fits to the period life table of the US Social Security Administration for 2017, from age 55.
MORTALITIES = {"man": Gompertz(84.6, 10.8), "woman": Gompertz(88.3, 9.5)}


def as_mortality(given: object) -> Mortality:
    """A law or a table, or the one that a name in `MORTALITIES` stands for."""
    if isinstance(given, Gompertz | LifeTable):
        return given
    if not isinstance(given, str):
        raise InputError(
            "mortality must be 'man', 'woman', a Gompertz or a LifeTable, "
            f"not {reprlib.repr(given)}"
        )
    name = given.strip().lower()
    if name not in MORTALITIES:
        raise unknown("mortality", given, MORTALITIES)
    return MORTALITIES[name]
