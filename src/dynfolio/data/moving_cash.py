"""Cash as a state of the model: what it earned over the period that has just ended."""

from collections.abc import Iterator, Sequence

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.data.options import DataOptions
from dynfolio.data.rates import known_rate
from dynfolio.data.requirement import Requirement
from dynfolio.data.series import TimeSeries
from dynfolio.data.tables.cells import squeezed

_SHORT_RATE_CORRELATION = 0.95  # long yields and cash have about 0.9


def cash_state(
    cash: TimeSeries | None, inflation: TimeSeries | None, options: DataOptions
) -> TimeSeries | None:
    """The log return on cash, less log inflation if there is any. None if cash is constant."""
    _refuse_contradictions(cash, inflation, options)
    if inflation:
        return _real_cash(cash, inflation, options)
    if cash and options.cash == "moving":
        return TimeSeries("cash_return", cash.values, _from_before(cash), "the log return on cash")
    return None


def about_constant_cash(
    predictors: Sequence[TimeSeries], states: Floats, cash: Floats
) -> Iterator[str]:
    """Point to moving cash if a short rate is among the predictors."""
    for predictor, values in zip(predictors, states[:-1].T, strict=True):
        if _is_short_rate(predictor.name, values, cash):
            yield (
                f"{predictor.name} is a short rate and moves, but cash earns one rate for ever in "
                "this model, which misjudges cash and bonds: --cash moving lets it move too"
            )
            return


def _real_cash(cash: TimeSeries | None, inflation: TimeSeries, options: DataOptions) -> TimeSeries:
    requirements = _from_before(inflation)
    if cash:
        values = cash.values - inflation.values
        requirements = _from_before(cash) + requirements
    else:
        values = options.constant_cash_return - inflation.values
    how = "the log return on cash, less log inflation"
    return TimeSeries("real_cash_return", values, requirements, how, cautions=inflation.cautions)


def _from_before(series: TimeSeries) -> tuple[Requirement, ...]:
    """What it takes as a state, whose first value is from the period before the window."""
    return tuple(requirement._replace(lead=1) for requirement in series.requirements)


def _is_short_rate(name: str, values: Floats, cash: Floats) -> bool:
    """It is known by its name, or by foretelling what cash earns."""
    quote = known_rate([name])
    if squeezed(name) == "tbl" or (quote and quote.is_short):
        return True
    if np.ptp(values) == 0 or np.ptp(cash) == 0:
        return False
    return bool(np.corrcoef(values, cash)[0, 1] > _SHORT_RATE_CORRELATION)


def _refuse_contradictions(
    cash: TimeSeries | None, inflation: TimeSeries | None, options: DataOptions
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
