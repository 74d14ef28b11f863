"""A model in today's purchasing power, which is what a household's money is in."""

from dataclasses import replace

from dynfolio.core import checks
from dynfolio.core.errors import InputError
from dynfolio.core.market.model import Model, yearly_rate

_ASSUMED = "assumed_inflation"  # the key of a model's source


def in_real_terms(model: Model, inflation: float | None = None) -> Model:
    """The model itself if it is real or does not say, or else after a steady yearly `inflation`.

    Returns are over cash, so inflation comes off the return on cash alone.
    """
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
    recorded = (model.source or {}).get(_ASSUMED)
    return None if recorded is None else checks.number(f"source.{_ASSUMED}", recorded)
