"""A life annuity, which is bought today. It is a sure flow, so it needs no recursion of its own."""

from dataclasses import dataclass
from typing import NamedTuple

from dynfolio.core import checks
from dynfolio.core.errors import InputError, blaming
from dynfolio.core.lazy import lazy
from dynfolio.problem.flows import Flow
from dynfolio.problem.household.claiming import BEST
from dynfolio.problem.household.survivors import LARGER

NAME = "the annuity"  # of its flow
USUAL_LOAD = 0.1


@dataclass(frozen=True)
class Annuity:
    """Income for life, in return for a sum that is paid today.

    Parameters
    ----------
    owner, survivor
        Whose life it is on, and the share that goes on after that death, as for a `Flow`. With no
        owner, a couple's annuity is paid while either lives.
    from_age
        The owner's age at the first payment. By default that is today.
    amount
        What is paid for it. With "best", `plan` chooses.
    load
        What it costs over its fair price, by default 10 %. The fair price weighs each payment by
        the chance that it is made, and discounts it at the `reserve_rate`.
    rate
        In place of `load`, a quote: the first year's income as a share of the amount.
    at_most
        The cap on the best amount, as a share of savings or as money. By default it is half of
        savings, or more if the needs take more.
    growth, fixed_in_money, inflation
        As for a `Flow`. By default its payments keep up with prices.

    Examples
    --------
    >>> Annuity(owner="partner", from_age=80).flow(per_year=5_000).sure
    1.0
    """

    owner: str | None = None
    survivor: float | None = None
    from_age: float | None = None
    amount: float | str = BEST
    load: float | None = None
    rate: float | None = None
    at_most: float | None = None
    growth: float = 0.0
    fixed_in_money: bool = False
    inflation: float | None = None

    def __post_init__(self) -> None:
        flow = self.unit  # which checks what the two share
        shared = ("owner", "survivor", "from_age", "growth", "fixed_in_money", "inflation")
        checks.keep(self, **{key: getattr(flow, key) for key in shared})
        with blaming("annuity"):
            if flow.survivor == LARGER:
                raise InputError("survivor must be a share, such as 50%")
            if not self.is_open:
                checks.keep(self, amount=checks.money("amount", self.amount))
            checks.keep_if_given(self, "load", _checked_load)
            checks.keep_if_given(self, "rate", checks.positive)
            checks.keep_if_given(self, "at_most", checks.money)
            self._check_terms()

    @property
    def is_open(self) -> bool:
        """Whether its amount is still to be chosen."""
        return isinstance(self.amount, str) and self.amount == BEST

    @lazy
    def unit(self) -> Flow:
        """The income of one that starts at 1 a year."""
        return self.flow(1.0)

    def flow(self, per_year: float) -> Flow:
        """The income of one that starts at that sum."""
        return Flow(
            NAME,
            per_year,
            self.from_age,
            growth=self.growth,
            fixed_in_money=self.fixed_in_money,
            inflation=self.inflation,
            owner=self.owner,
            survivor=self.survivor,
            sure=1.0,
        )

    def bought(self, fair_price: float) -> "Purchase":
        """What its amount buys, given the fair price of 1 a year. An open amount counts as none."""
        if not fair_price:
            raise InputError(f"annuity: by its mortality, nobody lives to age {self.from_age:g}")
        load = USUAL_LOAD if self.load is None else self.load
        rate = self.rate or 1 / (fair_price * (1 + load))
        price = 0.0 if self.is_open else float(self.amount)
        return Purchase(price, price * rate, rate, load=1 / (rate * fair_price) - 1)

    def _check_terms(self) -> None:
        if self.load is not None and self.rate is not None:
            raise InputError("has both a load and a quoted rate: give one")
        if self.rate is not None and self.rate >= 1:
            raise InputError(
                f"rate is a year's income as a share of the price, so it cannot be {self.rate:g}: "
                f"for {self.rate:g}%, write the % sign"
            )
        if self.at_most is not None and not self.is_open:
            raise InputError(f"at_most caps only `amount: {BEST}`: leave one out")


class Purchase(NamedTuple):
    """An annuity as it is bought."""

    price: float
    per_year: float  # at first
    rate: float  # the one over the other
    load: float  # what it costs over its fair price


def _checked_load(name: str, value: object) -> float:
    load = checks.number(name, value)
    if not -1 < load < 1:
        raise InputError(f"{name} must be a share below 1, such as 10%, not {load:g}")
    return load
