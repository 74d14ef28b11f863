"""Turn a table of expected returns, volatilities and correlations into a model, or into a view."""

import math
import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioWarning, InputError, blaming
from dynfolio.data.arguments import plain_options
from dynfolio.data.assumptions.options import AssumptionOptions
from dynfolio.data.assumptions.reading import (
    Assumptions,
    MatrixFile,
    TableSource,
    read_assumptions,
    read_view,
)
from dynfolio.data.tables.options import FREQUENCIES
from dynfolio.estimation.provenance import usual_state
from dynfolio.estimation.repair import log_covariance
from dynfolio.estimation.views import with_view
from dynfolio.files.atomic import PathLike
from dynfolio.files.model_file import load_model
from dynfolio.files.schema import parse
from dynfolio.market import yearly
from dynfolio.market.model import Model
from dynfolio.market.real import in_real_terms

_DEFAULT_FREQUENCY = "quarterly"  # as in a fit
_DIGITS = 13  # so that machines whose last bits differ make one model, and share a study's results
_HIGHEST_SHARPE = 2.0  # published assumptions stay under about 1


class Assumed(NamedTuple):
    """A model, with an account of how the table became it."""

    model: Model
    before: Model | None  # the model that a view was laid over
    notes: list[str]  # what was read
    guesses: list[str]  # what was taken for granted
    cautions: list[str]  # which the model keeps too


def assume(
    table: TableSource,
    *,
    model: Model | PathLike | None = None,
    correlations: TableSource | None = None,
    covariance: TableSource | None = None,
    **options: Any,
) -> Model:
    """Make a model from market assumptions, or lay a view over a model that you have.

    Parameters
    ----------
    table : path, DataFrame, Series or mapping
        A row for each asset, with its expected total return and its volatility in a year, and a
        full or half matrix of correlations or covariances. A row for cash sets the risk-free rate.
        A file may be of any kind that `fit` reads.
    model : Model or path, optional
        With this, the table is a view. It replaces the long-run means of the assets that it names,
        and their volatilities if it has them. The slopes and the correlations stay.
    correlations, covariance : path or DataFrame, optional
        The matrix, if it is not with the returns.
    **options
        The flags of `dynfolio assume`, with ``_`` for ``-``. docs/keys.md describes them
        all, and the usual ones follow.

    Other Parameters
    ----------------
    frequency : {"quarterly", "monthly", "annual"}
        How often the portfolio is rebalanced, which is the model's period.
    risk_free_rate : float
        What cash earns, as a fraction a year.
    assets : iterable of str
        The rows to use, in the order that the model is to have them. By default, all.
    returns : {"arithmetic", "compound", "log"}
        The kind of return, where the header does not say.
    return_column, volatility_column : str
        The columns to use, where two could be meant.
    terms : {"nominal", "real"}
        A table with a row for inflation is nominal, and "real" takes that inflation off.
    currency : str
        Such as "EUR", where the table is repeated for each currency.

    Returns
    -------
    Model
        Its `source` names the table. Without `model`, its returns are independent.

    Raises
    ------
    InputError
        If the table is faulty or ambiguous. The message names the row, or the option to give.

    Warns
    -----
    DynfolioWarning
        If the correlations needed a small repair, if the kind of return had to be guessed, or if
        inflation was taken off.

    Notes
    -----
    Assets may run down the side or across the top. Titles, footnotes, classes, headings and totals
    are passed over, and headers may take several rows or form a staircase.

    - Returns are found by words such as "return", "arithmetic", "compound", "geometric" or "CAGR".
      A bare "return" is arithmetic, unless the header says "annualised" or a footnote mentions
      compound returns, when `returns` must say. Cash is added to an "excess return" or a "premium"
      if there is no total return.
    - Given both kinds of return, the arithmetic one is used, and the compound one must agree with
      it and the volatility.
    - Of several yearly editions the newest is used. Of several horizons, you must choose one.
    - Volatilities are found by words such as "volatility", "risk" or "standard deviation". With
      covariances they may be left out.
    - `7.5%`, `7.5` and `0.075` are told apart by the sizes in the table, or else by `units`.
    - The matrix may be in any order, in fractions or percent, and headed by names, numbers or
      abbreviations. It has correlations if its diagonal is ones or is blank.
    - A row such as "Cash", "T-bills" or "Risk-free" sets the risk-free rate. Its volatility and
      correlations are not used.
    - `currency` chooses among rows, columns or sheets that repeat the assets for each currency.
    - `null` or `nan` is no name, but `NA` and `ND` in capitals are.

    Examples
    --------
    >>> import dynfolio
    >>> import pandas as pd
    >>> table = pd.DataFrame(
    ...     {"compound return": [0.06, 0.04], "volatility": [0.16, 0.06], "stocks": [1, 0.2]},
    ...     index=["stocks", "bonds"],
    ... )
    >>> model = dynfolio.assume(table, risk_free_rate=0.03, frequency="annual")
    >>> model.return_intercept.round(4)  # log(1.06 / 1.03) and log(1.04 / 1.03)
    array([0.0287, 0.0097])

    A view keeps the model's slopes:

    >>> viewed = dynfolio.assume({"stocks": 0.09}, model="paper", returns="compound")
    >>> viewed.return_slope
    array([[0.06]])
    """
    made = assumed(table, model, correlations, covariance, options)
    for message in made.guesses + made.cautions:
        warnings.warn(message, DynfolioWarning, stacklevel=2)
    return made.model


def assumed(
    table: TableSource,
    model: Model | PathLike | None,
    correlations: TableSource | None,
    covariance: TableSource | None,
    given: dict[str, Any],
) -> Assumed:
    """As `assume`, with its account and no warnings."""
    given = {key: value for key, value in given.items() if value is not None}
    options = parse(AssumptionOptions, plain_options(given), "")
    apart = _matrix_file(correlations, covariance)
    if model is None:
        made = _from_scratch(read_assumptions(table, apart, options), options)
    else:
        base = _as_model(model)
        _check_view(base, apart, options)
        view = read_view(table, base, options)
        viewed, cautions = with_view(base, view)
        made = Assumed(viewed, base, view.notes, view.guesses, cautions)
    cautions = made.cautions + list(_about_sharpe_ratios(made.model))
    source = dict(made.model.source or {})
    if cautions:
        source["cautions"] = list(dict.fromkeys(made.model.cautions + cautions))
    return made._replace(model=replace(made.model, source=source), cautions=cautions)


def _as_model(model: object) -> Model:
    if isinstance(model, str | os.PathLike):
        return load_model(model)
    if not isinstance(model, Model):
        hint = ": give its `model`" if hasattr(model, "model") else ""
        raise InputError(f"model must be a Model or its file, not {type(model).__name__}{hint}")
    return model


def _matrix_file(
    correlations: TableSource | None, covariance: TableSource | None
) -> MatrixFile | None:
    if correlations is not None and covariance is not None:
        raise InputError("give --correlations or --covariance, and not both")
    if correlations is not None:
        return MatrixFile(correlations, has_covariances=False)
    return None if covariance is None else MatrixFile(covariance, has_covariances=True)


def _check_view(model: Model, apart: MatrixFile | None, options: AssumptionOptions) -> None:
    if apart or options.matrix_sheet or options.matrix_units:
        raise InputError("a view keeps the model's correlations, so --model takes no matrix")
    if options.frequency and FREQUENCIES[options.frequency] != model.periods_per_year:
        raise InputError(
            f"a view keeps the model's {model.periods_per_year:g} periods a year, so --frequency "
            f"cannot be {options.frequency}"
        )


def _from_scratch(table: Assumptions, options: AssumptionOptions) -> Assumed:
    periods_per_year = FREQUENCIES[options.frequency or _DEFAULT_FREQUENCY]
    with blaming(table.files[-1]):
        logs = log_covariance(table.assets, table.arithmetic, table.volatility, table.correlations)
    compound = yearly.compound_of(table.arithmetic, table.volatility)
    over_cash = np.log1p(compound) - math.log1p(table.cash_rate)
    files = [Path(file).name for file in table.files]  # no folder, so that a study can move
    source: dict[str, Any] = {"assumptions": files, "read": table.choices}
    source |= table.terms.record
    with blaming(table.files[0]):
        model = Model(
            periods_per_year=periods_per_year,
            risk_free_rate=float(f"{table.cash_rate:.{_DIGITS}g}"),
            assets=table.assets,
            return_intercept=_rounded(over_cash / periods_per_year),
            covariance=_rounded(logs.matrix / periods_per_year),
            source=source,
        )
    cautions = [logs.caution] if logs.caution else []
    inflation = table.terms.deflator(options.terms, "--terms says")
    if inflation is None:
        return Assumed(model, None, table.notes, table.guesses, cautions)
    guesses = [*table.guesses, table.terms.conversion]
    return Assumed(in_real_terms(model, inflation), None, table.notes, guesses, cautions)


def _rounded(values: Floats) -> Floats:
    return np.char.mod(f"%.{_DIGITS}g", values).astype(float)


def _about_sharpe_ratios(model: Model) -> Iterator[str]:
    state = usual_state(model)
    figures = yearly.yearly_figures(model, state)
    ratios = yearly.sharpe_ratios(model, state)
    worst = int(np.abs(ratios).argmax())
    if abs(ratios[worst]) > _HIGHEST_SHARPE:
        yield (
            f"{model.assets[worst]!r} has a Sharpe ratio of {ratios[worst]:.1f}, from a return of "
            f"{figures.arithmetic[worst]:.2%} and a volatility of {figures.volatility[worst]:.2%}: "
            "check their units"
        )
