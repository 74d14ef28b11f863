"""A year's simple total return, as published assumptions describe it, and as a model implies it.

With arithmetic mean R, compound rate g, standard deviation s and correlations c, lognormal returns
have

    covariance of the yearly logs = log(1 + c s_i s_j / ((1 + R_i) (1 + R_j)))
    mean of the yearly log        = log(1 + g) = log(1 + R) - variance / 2
"""

import math
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.market.model import Model


class Yearly(NamedTuple):
    """Of each asset's total return in a year, as fractions (n,)."""

    arithmetic: Floats
    compound: Floats
    volatility: Floats


class JumpMoments(NamedTuple):
    """What a year's jumps add, for the gross return G of each asset (n,)."""

    convexity: Floats  # to log E[G] - E[log G]
    dispersion: Floats  # to log(E[G^2] / E[G]^2), which for a lognormal is the log's variance


def log_variance(arithmetic: Floats, volatility: Floats) -> Floats:
    return np.log1p((volatility / (1 + arithmetic)) ** 2)


def compound_of(arithmetic: Floats, volatility: Floats) -> Floats:
    return np.expm1(np.log1p(arithmetic) - log_variance(arithmetic, volatility) / 2)


def arithmetic_of(compound: Floats, volatility: Floats) -> Floats:
    """The inverse of `compound_of`, which is a quadratic in (1 + R)^2."""
    growth = 1 + compound
    return growth * np.sqrt((1 + np.sqrt(1 + (2 * volatility / growth) ** 2)) / 2) - 1


def cash_log_mean(model: Model, state: Floats) -> float:
    """The log return that cash is expected to earn from a state (k,), annualised."""
    _, next_state = _expected_next(model, state)
    slope, next_slope = model.cash_slopes
    moving = float(slope @ state + next_slope @ next_state)
    return math.log1p(model.risk_free_rate) + model.periods_per_year * moving


def log_means(model: Model, state: Floats) -> Floats:
    """The log total returns (n,) that are expected from a state (k,), annualised."""
    over_cash, _ = _expected_next(model, state)
    return model.periods_per_year * over_cash + cash_log_mean(model, state)


def shock_variances(model: Model) -> Floats:
    """Of a year's normal shocks to each asset (n,), on average over the long run."""
    variances = model.at_usual_volatility.covariance.diagonal()
    return model.periods_per_year * variances[: model.n_assets]


def jump_moments(model: Model) -> JumpMoments:
    model = model.at_usual_volatility
    n = model.n_assets
    if not model.jumps:
        return JumpMoments(np.zeros(n), np.zeros(n))
    mean = model.jumps.mean[:n]
    variance = model.jumps.covariance.diagonal()[:n]
    first = np.exp(mean + variance / 2)  # the moments of one jump's gross return
    second = np.exp(2 * mean + 2 * variance)
    rate = model.jumps.per_year
    return JumpMoments(rate * (first - 1 - mean), rate * (second - 2 * first + 1))


def yearly_figures(model: Model, state: Floats) -> Yearly:
    """For a year of the assets' own shocks, about the means that are expected from a state."""
    means = log_means(model, state)
    variances = shock_variances(model)
    jumps = jump_moments(model)
    gross = np.exp(means + variances / 2 + jumps.convexity)
    volatility = gross * np.sqrt(np.expm1(variances + jumps.dispersion))
    return Yearly(gross - 1, np.expm1(means), volatility)


def sharpe_ratios(model: Model, state: Floats) -> Floats:
    """Each asset's arithmetic return over cash, for each unit of its volatility (n,)."""
    figures = yearly_figures(model, state)
    return (figures.arithmetic - math.expm1(cash_log_mean(model, state))) / figures.volatility


def _expected_next(model: Model, state: Floats) -> tuple[Floats, Floats]:
    """A period's log excess returns (n,), and the states (k,) at its end."""
    returns = model.return_intercept + model.return_slope @ state
    states = model.state_intercept + model.state_slope @ state
    if not model.jumps:
        return returns, states
    jumps = model.jump_rate * model.jumps.mean
    if model.volatility:
        jumps = jumps * model.volatility.scaling.at(state)
    return returns + jumps[: model.n_assets], states + jumps[model.n_assets :]
