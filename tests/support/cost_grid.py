"""An independent answer with trading costs: a grid over the holding of one unpredictable asset."""

import math

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.interpolate import CubicSpline


def best_with_costs(problem, points=401):
    """The optimum's first weight, first spending and CER, straight from the definitions."""
    model, costs, spending = problem.model, problem.costs, problem.spending
    rate, power, (returns, chances) = problem.cost_rates[0], 1 - problem.gamma, _returns(model)
    low, high = problem.region.lower[0], problem.region.upper[0]
    weights = np.linspace(low, high, points)
    holdings = np.linspace(min(low, 0) - 0.5, high + 1.5, 3 * points)
    growth = 1 + np.outer(weights, np.expm1(returns))
    drifted = weights[:, None] * np.exp(returns) / growth
    cash = (1 + model.risk_free_rate) ** (1 / model.periods_per_year)

    def value(cash, worth, later, y):
        """One date back. `worth` is the value of a unit invested in each weight."""
        # Costs are linear on each side of the holding, so each side has one best weight.
        scan = np.linspace(low, high, 20 * points)
        spline = CubicSpline(weights, worth)
        slope = spline(scan, 1) / spline(scan)

        def invested(held):
            x = np.broadcast_to(held.clip(low, high), held.shape)
            for _ in range(8):
                left = 1 - rate * abs(x - held)
                x = held.clip(*(np.interp(-side * rate / left, -slope, scan) for side in (1, -1)))
            return spline(x) * (1 - rate * abs(x - held)).clip(1e-9), x

        if not spending:
            return *invested(y), 0 * y
        rho, saved = 1 - 1 / (spending.eis or 1 / problem.gamma), 1 - 1 / later

        def total(c):
            rest = (1 - c) * invested(y / (1 - c))[0]
            return ((1 - saved) * c**rho + saved * rest**rho) ** (1 / rho)

        lower, upper = 0 * y + 1e-4, 0 * y + 0.99
        for _ in range(45):
            one, two = lower + 0.382 * (upper - lower), lower + 0.618 * (upper - lower)
            rises = total(one) < total(two)
            lower, upper = np.where(rises, one, lower), np.where(rises, upper, two)
        return total(lower), invested(y / (1 - lower))[1], lower

    later = spending.bequest if spending else 1.0
    values = (1 - rate * abs(holdings) * costs.sell_at_horizon) / later
    for t in reversed(range(problem.horizon)):
        following = growth * np.interp(drifted, holdings, values)
        worth = cash * (following**power @ chances) ** (1 / power)
        later = 1 + spending.discount ** (1 / model.periods_per_year) * later if spending else 1.0
        values, x, spent = value(cash, worth, later, holdings if t else problem.holdings)
    return x[0], spent[0], _rate(problem, values[0])


def _returns(model):
    nodes, masses = hermegauss(15)
    jumps, returns, chances = model.jumps, [], []
    for count in range(6 if jumps else 1):
        mean = model.return_intercept[0] + (count * jumps.mean[0] if jumps else 0)
        variance = model.covariance[0, 0] + (count * jumps.covariance[0, 0] if jumps else 0)
        returns.append(mean + math.sqrt(variance) * nodes)
        chances.append(masses * model.jump_rate**count / math.factorial(count))
    return np.concatenate(returns), np.concatenate(chances) / np.sum(chances)


def _rate(problem, value):
    """The sure yearly rate that gives this value."""
    per_year, spending = problem.model.periods_per_year, problem.spending
    if not spending:
        return value ** (per_year / problem.horizon) - 1
    eis, lower, upper = spending.eis or 1 / problem.gamma, 0.5, 2.0
    for _ in range(60):
        gross, later, sure = (lower + upper) / 2, spending.bequest, 1 / spending.bequest
        for _ in range(problem.horizon):
            later = 1 + spending.discount ** (1 / per_year) * later
            sure = (later**-eis + (1 - 1 / later) ** eis * (gross * sure) ** (eis - 1)) ** (
                1 / (eis - 1)
            )
        lower, upper = (gross, upper) if sure < value else (lower, gross)
    return lower**per_year - 1
