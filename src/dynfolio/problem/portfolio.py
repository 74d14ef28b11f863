"""What an investor holds today, in money. Amounts are whole cents, so that sums are exact."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.core.money import CENTS, money_text
from dynfolio.problem.problem import Problem


class Position(NamedTuple):
    """One security, added up over all the accounts that hold it."""

    symbol: str
    asset: str  # the model's asset that it counts as
    cents: int
    price: float | None = None  # of one share
    quantity: float | None = None


@dataclass(frozen=True)
class Portfolio:
    """Holdings in money, matched to a model's assets. `load_portfolio` makes one.

    Attributes
    ----------
    assets
        The model's, in its order.
    positions
        Each security that is held, with the asset that it counts as.
    cash_cents
        What is held in cash.
    deposit_cents
        What is paid in today, or if negative taken out.
    source
        The file that it was read from.
    currency
        The sign that its amounts had, such as "$", if they had one.
    notes
        How it was read.
    """

    assets: tuple[str, ...]
    positions: tuple[Position, ...]
    cash_cents: int = 0
    deposit_cents: int = 0
    source: str = ""
    currency: str = ""
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.wealth_cents > 0:
            return
        worth = self.text(self.value)
        if self.deposit_cents < 0:
            raise InputError(
                f"a withdrawal of {self.text(-self.deposit)} leaves nothing to invest, since the "
                f"portfolio is worth {worth}"
            )
        raise InputError(f"the portfolio is worth {worth}, so there is nothing to invest")

    @property
    def value(self) -> float:
        """What it is worth before any deposit or withdrawal."""
        return (self.wealth_cents - self.deposit_cents) / CENTS

    @property
    def deposit(self) -> float:
        """What is paid in today, or if negative taken out."""
        return self.deposit_cents / CENTS

    @property
    def wealth(self) -> float:
        """What it is worth after any deposit or withdrawal."""
        return self.wealth_cents / CENTS

    @property
    def wealth_cents(self) -> int:
        """The same, in cents."""
        invested = sum(position.cents for position in self.positions)
        return invested + self.cash_cents + self.deposit_cents

    @property
    def holdings(self) -> dict[str, float]:
        """Each asset's share of wealth after any deposit or withdrawal, as `Costs` takes them."""
        shares = self.held_cents / self.wealth_cents
        return dict(zip(self.assets, shares.tolist(), strict=True))

    @property
    def held_cents(self) -> Floats:
        """What is held in each asset, shape (n,)."""
        held = np.zeros(len(self.assets))
        for position in self.positions:
            held[self.assets.index(position.asset)] += position.cents
        return held

    def text(self, amount: float, decimals: int = 2) -> str:
        """An amount, with this portfolio's currency sign."""
        return money_text(amount, decimals, self.currency)


def check_wealth(problem: Problem, portfolio: Portfolio) -> None:
    """Refuse a problem whose money is not the portfolio's."""
    if problem.wealth is not None and abs(problem.wealth - portfolio.wealth) >= 1 / CENTS:
        raise InputError(
            f"the problem's wealth is {portfolio.text(problem.wealth)}, but the portfolio is worth "
            f"{portfolio.text(portfolio.wealth)}: give the same, or in a mandate leave wealth out"
        )
    if problem.wealth is None and problem.payout:
        raise InputError(
            "a payout from a portfolio is money: give the problem wealth=portfolio.wealth"
        )
