"""Fit the model to a history, and if asked, debias and shrink its slopes."""

import math
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.display import Displayed
from dynfolio.core.errors import DynfolioWarning, InputError
from dynfolio.data.cautions import about_data
from dynfolio.data.history import History, read_history
from dynfolio.data.tables.formats.sheets import Source
from dynfolio.estimation.cautions import about_fit, about_volatility
from dynfolio.estimation.posterior import Coefficients, Posterior
from dynfolio.estimation.provenance import QUANTILES, adjustments
from dynfolio.estimation.regression import Regression, least_squares
from dynfolio.estimation.weighted_regression import weighted_regression
from dynfolio.market.model import Cash, Model

_SPARE_PERIODS = 3  # one goes to the mean, and two keep the covariance clear of singular


@dataclass(frozen=True, eq=False)
class FittedModel(Displayed):
    """What `fit` returns: a model, with the data and the statistics behind it.

    With n assets and k states, the arrays have a row for each asset and then for each state. Their
    columns are the intercept and then the slope on each state. Returns are log excess returns over
    one period, as fractions, and each state is in its own units.

    Attributes
    ----------
    model : Model
        The fitted model, for `Problem` or `save_model`. It starts from the last observed state,
        and keeps the fit's warnings as `model.cautions`.
    history : History
        The data as they were read: m `periods`, `returns` of shape (m, n), `states` of shape
        (m + 1, k), and `cash`, its m log returns.
    coefficients : ndarray, shape (n + k, 1 + k)
        The model's, after any debiasing and shrinking.
    standard_errors : ndarray, shape (n + k, 1 + k)
        Those of least squares, whether or not the coefficients were adjusted.
    r_squared : ndarray, shape (n + k,)
        The share of each variance that least squares explains.
    posterior : Posterior
        What the history says about the coefficients, which `advise` uses to allow for their error.
    volatility_errors : ndarray, shape (n + k,), or None
        Where volatility moves, the standard error of each shock's slope on the log variance. Least
        squares then weighs each period by one over the square of the shock's scale.
    """

    model: Model
    history: History
    coefficients: Floats
    standard_errors: Floats
    r_squared: Floats
    posterior: Posterior | None = None
    volatility_errors: Floats | None = None

    @property
    def notes(self) -> list[str]:
        """The lines that `dynfolio fit` prints above its table.

        Returns
        -------
        list of str
            What was read, how the slopes were adjusted, and what cash earns in the model.
        """
        return [*self.history.notes, *self._about_slopes(), self._about_cash()]

    @property
    def volatility_slopes(self) -> Floats:
        """Each shock's slope (n + k,) on the log variance. All are 0 for constant volatility."""
        if self.model.volatility is None:
            return np.zeros(len(self.coefficients))
        return self.model.volatility.slope[:, self.history.variance_state]

    def _about_slopes(self) -> Iterator[str]:
        posterior = self.posterior
        if not (posterior and self.model.states):
            return
        made = adjustments(self.model)
        if "debias" in made:
            yield f"Debiased: {posterior.removable_bias:.0%} of the small-sample bias is removed"
            posterior = posterior.debiased()
        if "shrink" in made and posterior.n_return_slopes:
            yield f"Shrunk: the return slopes keep {posterior.shrinkage:.0%} of their size"

    def _about_cash(self) -> str:
        history = self.history
        if history.cash_moves:
            return f"In the model, cash moves: it earns {history.state_names[-1]}"
        is_given = history.risk_free_rate is not None
        origin = "as given" if is_given else f"the window's last ({history.periods[-1]})"
        return f"The model's risk-free rate: {self.model.risk_free_rate:.3%} a year, {origin}"


def fit(
    data: Source | Iterable[Source], *, shrink: bool = False, debias: bool = False, **options: Any
) -> FittedModel:
    """Fit a model to market data, by regressing each return and predictor on those before.

    Parameters
    ----------
    data : path, DataFrame or Series, or an iterable of them
        Tables with dates, which are joined by date. A file may be text, a workbook, Parquet or
        Stata, and may be zipped. Well-known files, such as Welch and Goyal's, need no options.
    shrink : bool
        Keep only as much of the return slopes as a sceptic of predictability would believe.
    debias : bool
        Remove the bias that a short sample gives the slopes.
    **options
        The flags of `dynfolio fit`, with ``_`` for ``-``. docs/keys.md describes them all, and
        the usual ones follow. Columns are given as one name, or as any iterable of names.

    Other Parameters
    ----------------
    assets, excess_assets, prices
        The columns of the assets' total returns, returns over cash, or price levels. Returns are
        over one row, in percent or as fractions; `units` says which if that is not evident.
    predictors, log_predictors
        The columns that predict returns, taken as they are or in logs.
    risk_free : str
        The column of what cash earns.
    risk_free_rate : float
        What cash earns in the model, as a fraction a year. By default, the window's last rate.
    volatility : str
        Lets volatility move. It names a column of variances or of volatilities, or is "auto" to
        measure them from the returns.
    start, end : str
        The first and last return, such as "1952Q1". By default, all that the data cover.
    frequency : {"quarterly", "monthly", "annual"}
        How often the portfolio is rebalanced, which is the model's period.

    Returns
    -------
    FittedModel
        Its `model` goes into a `Problem`, and its `notes` say what was read.

    Raises
    ------
    InputError
        If the data are faulty or ambiguous. The message names the row, or the option to give.

    Warns
    -----
    DynfolioWarning
        If the data may have been misread, or if the fit is too weak to lean on.

    Notes
    -----
    Names ignore case and surrounding spaces. A column also answers to a number in its header, to a
    central bank's code such as `IUMAJNB`, and to its name before another program made it `Mkt.RF`.
    Without `sheet`, the sheets that have the named columns or a known layout are read. Among sheets
    that are alike, it is the one at `frequency`, or else the next more frequent one. A name that
    the chosen sheet lacks is looked for on the others.

    When several files could supply the assets or cash, the more specialised one does. Several Yahoo
    files give one asset each. A file of bill rates that is named as a predictor does not also
    supply cash. A file from which nothing is used is an error.

    Tables may have these shapes:

    - With a header of several rows, name a column by one or two of its cells, as in "AAA Index
      PX_LAST".
    - With dates across the top, the table is transposed, and a message's row is the file's column.
    - In long format, `assets="ret"` takes every security, and "AAA ret" one. A column that all of
      them repeat is one series.
    - Securities that follow one another with no date in common are one series. That gives a
      warning, unless a permanent code such as `PERMNO` shows that only the ticker changed.
    - Series side by side each take the dates beside them, if those have a usual header such as
      `Date.1`. Other dates, such as an expiry, are not used, with a warning if that matters.
    - A column that is missing throughout is left out, or refused if it was named.

    `NA`, `.`, `#N/A`, `-99.99`, `-999` and the like mean missing. A code such as CRSP's `C` before
    the first value only starts the series later. A column that is filled only at month or quarter
    ends has that frequency, and a blank day is a holiday.

    Months may be named in any language of Unicode's CLDR, and a year of two digits is never put in
    the future. A fiscal period of pandas is dated by its last day, with a warning if two files'
    quarters or years end in different months. In text, `2001Q1` is the calendar's quarter. If
    months or weeks are dated by their first day, an extra last row for today's quote is ignored.
    Two kinds of date are corrected, with a note:

    - Local midnight can fall on the day before when it is written in UTC. Such rows move to the
      next day if their times shift with some zone's summer time, or else if that keeps them off
      weekends. If neither settles it, a warning says which reading was taken.
    - Weekly closing prices that are dated Monday are taken as Friday's. Other weeks that are dated
      Monday or Sunday are taken as given, with a warning.

    With `excess_assets`, cash is added back to each row before the rows compound into periods. A
    constant or quoted rate is shared equally among the rows. Log excess returns are simply added
    up. French's factors are over his own `RF`, so with other cash they compound as they are.

    Examples
    --------
    >>> import dynfolio
    >>> import pandas as pd
    >>> quarters = pd.period_range("2020Q1", periods=8, freq="Q")
    >>> returns = [-0.20, 0.21, 0.09, 0.12, 0.06, 0.09, 0.01, 0.11]
    >>> frame = pd.DataFrame({"stocks": returns}, index=quarters)
    >>> fitted = dynfolio.fit(frame, assets="stocks", risk_free_rate=0.02)
    >>> fitted.model.return_intercept.round(4)  # the mean log excess return in a quarter
    array([0.0483])
    >>> fitted.notes[-2]
    'Window: 8 quarterly returns, 2020Q1 to 2021Q4'
    """
    history = read_history(data, **options)
    fitted = fit_history(history, shrink, debias)
    assert fitted.posterior
    slope_errors = fitted.standard_errors[: len(history.assets), 1:]
    cautions = list(about_data(history))
    cautions += about_fit(fitted.model, fitted.posterior, slope_errors, fitted.r_squared)
    if fitted.volatility_errors is not None:
        assets = slice(len(history.assets))
        cautions += about_volatility(
            fitted.volatility_slopes[assets], fitted.volatility_errors[assets]
        )
    for caution in cautions:
        warnings.warn(caution, DynfolioWarning, stacklevel=2)
    source = {**(fitted.model.source or {}), "cautions": list(map(str, cautions))}
    return replace(fitted, model=replace(fitted.model, source=source))


def periods_needed(history: History) -> int:
    """Enough to estimate the assets' covariance once the regression has taken its share."""
    return len(history.assets) + len(history.state_names) + _SPARE_PERIODS


def fit_history(history: History, shrink: bool = False, debias: bool = False) -> FittedModel:
    """As `fit`, for data that are already read, and with no warnings."""
    made = []
    if checks.switch("debias", debias):
        made.append("debias")
    if checks.switch("shrink", shrink):
        made.append("shrink")
    n_periods = len(history.returns)
    if n_periods < periods_needed(history):
        raise InputError(
            f"the window has {n_periods} periods, but this model needs {periods_needed(history)}"
        )
    has_variance = history.variance_state is not None
    regression = weighted_regression(history) if has_variance else least_squares(history)
    posterior = regression.posterior
    estimate = posterior.estimate(shrink=shrink, debias=debias)
    source = _source(history, regression, made)
    return FittedModel(
        model=_model(history, estimate, regression, source),
        history=history,
        coefficients=np.column_stack([estimate.intercepts, estimate.slopes]),
        standard_errors=regression.standard_errors,
        r_squared=regression.r_squared,
        posterior=posterior,
        volatility_errors=regression.volatility_errors,
    )


def _model(
    history: History, estimate: Coefficients, regression: Regression, source: dict[str, Any]
) -> Model:
    n_assets = len(history.assets)
    cash = None
    if history.cash_moves:  # it earns the next value of the last state
        cash = Cash(next_slope=np.eye(len(history.state_names))[-1])
    return Model(
        periods_per_year=history.periods_per_year,
        risk_free_rate=_risk_free_rate(history),
        assets=history.assets,
        states=history.state_names,
        return_intercept=estimate.intercepts[:n_assets],
        return_slope=estimate.slopes[:n_assets],
        state_intercept=estimate.intercepts[n_assets:],
        state_slope=estimate.slopes[n_assets:],
        covariance=regression.posterior.covariance,
        initial_state=history.states[-1] if history.state_names else None,
        source=source,
        cash=cash,
        volatility=regression.volatility,
    )


def _risk_free_rate(history: History) -> float:
    """The constant part of what cash earns in the model, as a rate a year."""
    if history.cash_moves:
        return 0.0
    if history.risk_free_rate is not None:
        return history.risk_free_rate
    return math.expm1(history.periods_per_year * history.cash[-1])


def _source(history: History, regression: Regression, made: list[str]) -> dict[str, Any]:
    """What the model records of its fit, which `provenance.py` reads back."""
    posterior = regression.posterior
    source = {
        "files": [Path(file).name for file in history.files],
        "from": str(history.periods[0]),
        "to": str(history.periods[-1]),
        "periods": posterior.periods,
        "terms": history.terms,
        "read": list(history.notes[len(history.files) :]),  # those on each file have its path
        "state_mean": posterior.state_mean.tolist(),
        "return_slope_se": regression.standard_errors[: len(history.assets), 1:].tolist(),
        "adjustments": made,
        "last_state": history.states[-1].tolist(),
        "state_quantiles": np.quantile(history.states, QUANTILES, axis=0).T.tolist(),
        "posterior": posterior.to_dict(),
    }
    if regression.volatility_errors is not None:
        source["volatility_slope_se"] = regression.volatility_errors.tolist()
    return source
