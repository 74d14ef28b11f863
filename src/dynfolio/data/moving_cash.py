"""Cash as a state of the model: what it earned over the period that has just ended."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.data.options import DataOptions
from dynfolio.data.rates import known_rate
from dynfolio.data.series import Series
from dynfolio.tables.cells import squeezed
from dynfolio.tables.options import FREQUENCIES

_SHORT_RATE_CORRELATION = 0.95  # long yields and cash have about 0.9


def cash_state(
    cash: Series | None, inflation: Series | None, options: DataOptions
) -> Series | None:
    """The log return on cash, less log inflation if there is any. None if cash is constant."""
    _refuse_contradictions(cash, inflation, options)
    parts = list(filter(None, (cash, inflation)))
    if not (inflation or options.cash == "moving"):
        return None
    # The first state is the period before the window.
    requirements = tuple(r._replace(lead=1) for part in parts for r in part.requirements)
    if inflation is None:
        return Series("cash_return", parts[0].values, requirements, "the log return on cash")
    constant = math.log1p(options.risk_free_rate or 0) / FREQUENCIES[options.frequency]
    values = (cash.values if cash else constant) - inflation.values
    how = "the log return on cash, less log inflation"
    return Series("real_cash_return", values, requirements, how, cautions=inflation.cautions)


def about_constant_cash(
    predictors: Sequence[Series], states: Floats, cash: Floats
) -> Iterator[str]:
    """A short rate is known by its name, or by foretelling what cash earns."""
    for predictor, values in zip(predictors, states[:-1].T, strict=True):
        quote = known_rate([predictor.name])
        is_named = squeezed(predictor.name) == "tbl" or (quote and quote.is_short)
        varies = np.ptp(values) > 0 and np.ptp(cash) > 0
        if is_named or (varies and np.corrcoef(values, cash)[0, 1] > _SHORT_RATE_CORRELATION):
            yield (
                f"{predictor.name} is a short rate and moves, but cash earns one rate for ever in "
                "this model, which misjudges cash and bonds: --cash moving lets it move too"
            )
            return


def _refuse_contradictions(
    cash: Series | None, inflation: Series | None, options: DataOptions
) -> None:
    if not inflation and (options.inflation_units or options.inflation_basis):
        raise InputError("--inflation-units and --inflation-basis need --inflation")
    if inflation and options.cash == "constant":
        raise InputError("in real terms cash moves, so --inflation cannot go with --cash constant")
    if cash and options.risk_free_rate is not None and (inflation or options.cash == "moving"):
        raise InputError(f"cash moves with {cash.name}, so --risk-free-rate does not apply")
    if not (cash or inflation) and options.cash == "moving":
        raise InputError(
            "--cash moving needs a column of what cash earns: name it with --risk-free"
        )
