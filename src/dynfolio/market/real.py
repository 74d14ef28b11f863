"""A model in today's purchasing power, which is what a household's money is in."""

from contextlib import suppress
from dataclasses import replace

from dynfolio.core import checks
from dynfolio.core.errors import InputError
from dynfolio.market.model import Model, yearly_rate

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
    real = replace(
        model,
        risk_free_rate=(1 + model.risk_free_rate) / (1 + rate) - 1,
        source={**(model.source or {}), "terms": "real", _ASSUMED: rate},
    )
    checks.keep(real, origin=model.origin)
    return real


def assumed_inflation(model: Model) -> float | None:
    """The rate that `in_real_terms` took off, if it took any."""
    return _recorded(model, _ASSUMED)


def _recorded(model: Model, key: str) -> float | None:
    recorded = (model.source or {}).get(key)
    if isinstance(recorded, str):  # as every value of a source is, once it has been in a file
        with suppress(ValueError):
            recorded = float(recorded)
    return None if recorded is None else checks.number(f"source.{key}", recorded)
