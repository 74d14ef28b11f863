"""How money moves. As period t begins, a flow comes in, a share is paid out, and the rest invested:

    invested = max(wealth + flow, 0) (1 - payout),    next wealth = invested * growth

Where wealth is counted relative to an index, growth is divided by the index's.
"""

import math
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from dynfolio.core import checks, labels
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError, blaming, unknown
from dynfolio.core.labels import Axis
from dynfolio.market.base import Market
from dynfolio.problem.flows import Flow, payments

Flows = tuple[float, ...] | tuple[Flow, ...]

UNNAMED = "flow"  # the name of one that a file gives none

_ROUNDING = 1e-9  # in a sum of weights
_WILDEST_GROWTH = 32.0  # in a period, as a log
_HALVINGS = 56  # of that range, which leave only rounding


class Budget(NamedTuple):
    """A problem's money, period by period."""

    wealth: float  # today, before today's flow
    flows: Floats  # (T,)
    payout: float  # in one period
    index_mix: Floats | None  # the weights (n,) of the mix that is the unit, with the rest in cash

    def invested(self, t: int, wealth: Any) -> Any:
        """What a date's flow and payout leave of wealth."""
        return np.maximum(wealth + self.flows[t], 0) * (1 - self.payout)

    @property
    def invested_today(self) -> float:
        return float(self.invested(0, self.wealth))

    @property
    def scale(self) -> float:
        """All the money that is ever put in, which is the size of the problem."""
        return self.wealth + float(self.flows.clip(0).sum())

    @property
    def pays_out(self) -> bool:
        """Whether a later flow takes money out, so that it can run out."""
        return bool((self.flows[1:] < 0).any())

    def final_wealth(self, growth: Iterable[Any]) -> Any:
        """After each period's gross growth, which is a number or one for each path."""
        wealth = self.wealth
        for t, factor in enumerate(growth):
            wealth = self.invested(t, wealth) * factor
        return wealth

    def growth_to(self, final: float) -> float:
        """The sure gross growth a period that ends at this amount, or NaN if no one rate does."""
        if not final > 0:
            return 0.0 if final == 0 and not self.flows.any() else math.nan
        low, high = -_WILDEST_GROWTH, _WILDEST_GROWTH
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            with np.errstate(over="ignore"):
                is_enough = self.final_wealth([math.exp(middle)] * len(self.flows)) >= final
            low, high = (low, middle) if is_enough else (middle, high)
        return math.exp(high)

    def required(self, target: float, growth: float) -> Floats:
        """What must be invested at each date (T,), for that sure growth to end at the target."""
        amounts = np.empty(len(self.flows))
        for t in reversed(range(len(amounts))):
            amounts[t] = target / growth
            target = max(amounts[t] / (1 - self.payout) - self.flows[t], 0) if amounts[t] else 0
        return amounts


def checked_flows(given: object, horizon: int) -> Flows:
    """A number for each period, or `Flow`s that go by years."""
    if given is None or isinstance(given, Flow):
        given = [given] if given else []
    if not isinstance(given, Iterable) or isinstance(given, str | Mapping):
        raise InputError(f"flows must be a list of numbers or of Flow, not {reprlib.repr(given)}")
    entries = tuple(given)
    if all(isinstance(entry, Flow) for entry in entries):
        for flow in entries:
            if flow.has_ages:
                raise InputError(
                    f"flows: {flow.name!r} goes by ages, which only a household has: give "
                    "from_year, until_year or at_year"
                )
        return entries
    amounts = tuple(checks.money("a flow", entry, signed=True) for entry in entries)
    if len(amounts) != horizon:
        raise InputError(
            f"flows has {len(amounts)} numbers, but needs one for each of the {horizon} periods, "
            "starting with today's"
        )
    return amounts


def flows_from(plain: Iterable[Any]) -> list[Any]:
    """From numbers, or from what `Flow.to_dict` gives."""
    return [
        Flow(**{"name": UNNAMED, **each}) if isinstance(each, Mapping) else each for each in plain
    ]


def by_period(flows: Flows, horizon: int, periods_per_year: float) -> Floats:
    """What comes in as each period begins, shape (T,)."""
    years = np.arange(horizon) / periods_per_year
    dated = [payments(flow, years, periods_per_year) for flow in flows if isinstance(flow, Flow)]
    return sum(dated, np.zeros(horizon)) if dated or not flows else np.array(flows)


def checked_payout(given: object) -> float:
    payout = checks.number("payout", given)
    if not 0 <= payout < 1:
        hint = f": {payout:g}% is {payout / 100:g}" if payout >= 1 else ""
        raise InputError(f"payout is a yearly share, from 0 to below 1, not {payout:g}{hint}")
    return payout


def index_weights(mix: Any, market: Market) -> Floats:
    """Those (n,) of the mix that wealth is counted in. A name by itself is all in that asset."""
    with blaming("relative_to"):
        if isinstance(mix, str) and mix not in (*market.assets, "cash"):
            raise unknown("asset or series", mix, [*market.assets, *market.series, "cash"])
        weights = mix_weights({mix: 1.0} if isinstance(mix, str) else mix, market.assets)
    if weights.min() < 0 or weights.sum() > 1 + _ROUNDING:
        raise InputError(
            "relative_to must be a mix with no borrowing or short sale, but its weights sum to "
            f"{weights.sum():g} and the least is {weights.min():g}"
        )
    return weights


def mix_weights(mix: Any, assets: Iterable[str]) -> Floats:
    """A mix's weights (n,). Cash takes the rest, and if it is named too, they must add up."""
    assets = tuple(assets)
    names_cash = isinstance(mix, Mapping) and "cash" in mix and "cash" not in assets
    axis = Axis("asset", (*assets, "cash") if names_cash else assets)
    weights = labels.vector("the mix", mix, axis, default=0.0)
    if names_cash and abs(weights.sum() - 1) > _ROUNDING:
        raise InputError(f"with its cash, the mix adds up to {weights.sum():g} and not to 1")
    return weights[: len(assets)].copy()
