"""A market in today's purchasing power."""

import copy
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from dynfolio.core import checks
from dynfolio.core.errors import InputError
from dynfolio.market.base import Market
from dynfolio.market.model import Model, yearly_rate

AnyMarket = TypeVar("AnyMarket", bound=Market)

# Keys of a model's source.
EXPECTED_INFLATION = "expected_inflation"  # which its nominal assumptions came with
_ASSUMED = "assumed_inflation"  # which has been taken off


def in_real_terms(model: Model, inflation: float | None = None) -> Model:
    """The model itself if it is real or does not say, or else after a steady yearly `inflation`.

    By default, that is the rate which a nominal model's assumptions expect. Returns are over cash,
    so inflation comes off the return on cash alone.
    """
    if inflation is None and model.terms == "nominal":
        inflation = _recorded(model, EXPECTED_INFLATION)
    if inflation is None:
        if model.terms == "nominal":
            raise InputError(
                "the model's returns are nominal, but a household's money is real: give the "
                "inflation to expect, as in --inflation 2.5%, or fit it with --inflation COLUMN"
            )
        return model
    rate = yearly_rate("inflation", inflation)
    if model.terms == "real":
        raise InputError("inflation does not apply, since the model's returns are real already")
    return deflated(model, rate)


def deflated(market: AnyMarket, rate: float) -> AnyMarket:
    """After this inflation, in place of any that was taken off. Real data are left as they are."""
    earlier = assumed_inflation(market)
    if market.terms == "real" and earlier in (None, rate):
        return market
    cash = (1 + market.risk_free_rate) * (1 + (earlier or 0)) / (1 + rate) - 1
    source = {**(market.source or {}), "terms": "real", _ASSUMED: rate}
    real = replace(market) if isinstance(market, Model) else copy.copy(market)
    checks.keep(real, risk_free_rate=cash, source=source, origin=market.origin)
    return real


def assumed_inflation(model: Market) -> float | None:
    """The rate that `deflated` took off, if it took any."""
    return _recorded(model, _ASSUMED)


def _recorded(model: Market, key: str) -> float | None:
    recorded = (model.source or {}).get(key)
    if isinstance(recorded, str):  # as every value of a source is, once it has been in a file
        with suppress(ValueError):
            recorded = float(recorded)
    return None if recorded is None else checks.number(f"source.{key}", recorded)
