"""Accounts whose withdrawals are taxed at one rate.

With no tax on its growth, a balance B is worth exactly B (1 - rate), whenever it is withdrawn. So a
plan counts all savings after tax, and accounts need no state of their own.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dynfolio.core import checks
from dynfolio.core.errors import InputError, blaming


@dataclass(frozen=True)
class Account:
    """Savings on which tax is still to be paid.

    Parameters
    ----------
    name
        What tables call it.
    value
        Its balance, before tax.
    tax
        The share of any withdrawal that tax takes.

    Examples
    --------
    >>> Account("pension pot", 400_000, tax=0.2).after_tax
    320000.0
    """

    name: str
    value: float
    tax: float = 0.0

    def __post_init__(self) -> None:
        checks.names("an account", [self.name], most=1)
        with blaming(repr(self.name)):
            value = checks.money("value", self.value)
            checks.keep(self, value=value, tax=checked_tax("tax", self.tax))

    @property
    def after_tax(self) -> float:
        """What it is worth to its owner."""
        return self.value * (1 - self.tax)


class Withdrawal(NamedTuple):
    """What is taken from one account."""

    account: Account
    after_tax: float

    @property
    def before_tax(self) -> float:
        return self.after_tax / (1 - self.account.tax)


def withdrawals(accounts: Sequence[Account], wanted: float) -> list[Withdrawal]:
    """Those that raise a sum after tax. Each account is emptied before the next is used."""
    found = []
    for account in accounts:
        found.append(Withdrawal(account, min(max(wanted, 0.0), account.after_tax)))
        wanted -= found[-1].after_tax
    return found


def checked_tax(name: str, value: object) -> float:
    rate = checks.share(name, value)
    if rate == 1:
        raise InputError(f"{name} of 1 takes everything: for 1%, write the % sign")
    return rate
