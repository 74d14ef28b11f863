"""What "stocks and bonds" means in any model, and under any constraints.

An asset is a stock or a bond if its name says so. Otherwise it is a stock if its yearly volatility
is at least 12 %. If that leaves no stock, the most volatile asset stands in for one. Each group is
held in equal parts, and cash stands in for bonds where there are none.

Under constraints, a rival holds the nearest mix that is allowed. What a cap keeps out of one asset
goes first to the others in its group, then to the other group, and last to cash.
"""

import re

import numpy as np
from numpy.typing import NDArray

from dynfolio.core.arrays import Floats
from dynfolio.core.spelling import listed
from dynfolio.market.model import Model
from dynfolio.numerics.maximising.projection import nearest_feasible
from dynfolio.problem.problem import Problem

_STOCK_NAMES = re.compile(r"stock|equit|(?<![a-z])shares?(?![a-z])", re.IGNORECASE)
_BOND_NAMES = re.compile(
    r"bond|treasur|fixed.?income|(?<![a-z])(gilts?|tips|bills?|credit|debt)(?![a-z])", re.IGNORECASE
)
_STOCK_VOLATILITY = 0.12  # a year: broad stock indices are above it, and most bond indices below
_MOST_NAMES = 3  # in a sentence; more are counted instead
_LEAST_SHOWN = 0.005  # a smaller share would be written as 0%
_PRIORITY = 300.0  # how much more a total counts than its parts, in the distance between mixes
_ROUNDING = 1e-12


def stocks_of(model: Model) -> NDArray[np.bool_]:
    """Which assets (n,) count as stocks. At least one does."""
    _, covariance = model.law().shock_moments()
    volatilities = np.sqrt(covariance.diagonal()[: model.n_assets] * model.periods_per_year)
    is_named_stock = np.array([bool(_STOCK_NAMES.search(name)) for name in model.assets])
    is_named_bond = np.array([bool(_BOND_NAMES.search(name)) for name in model.assets])
    is_named = is_named_stock != is_named_bond
    is_stock = np.where(is_named, is_named_stock, volatilities >= _STOCK_VOLATILITY)
    is_stock[volatilities.argmax()] |= not is_stock.any()
    return is_stock


def stocks_and_bonds(problem: Problem, stock_shares: Floats) -> Floats:
    """The allowed weights (m, n) that are nearest to having each of those shares (m,) in stocks."""
    is_stock = stocks_of(problem.gaussian)
    is_bond = ~is_stock
    wanted = np.outer(stock_shares, is_stock / is_stock.sum())
    wanted += np.outer(1 - stock_shares, is_bond / max(is_bond.sum(), 1))
    if problem.region.holds(wanted, slack=_ROUNDING):
        return wanted
    # What a cap keeps out of one asset goes to its group, then to the other, and last to cash.
    in_one_group = is_stock[:, None] == is_stock
    metric = np.eye(len(is_stock)) + _PRIORITY * in_one_group + _PRIORITY**2
    return nearest_feasible(problem.region, wanted, metric)


def in_words(model: Model, weights: Floats) -> str:
    """Such as "60% in stocks and 40% in cash"."""
    is_stock = stocks_of(model)
    parts = [
        (weights[is_stock].sum(), name_group(model, is_stock)),
        (weights[~is_stock].sum(), name_group(model, ~is_stock)),
        (1 - weights.sum(), "cash"),
    ]
    return listed([f"{share:.0%} in {name}" for share, name in parts if share >= _LEAST_SHOWN])


def name_group(model: Model, is_member: NDArray[np.bool_]) -> str:
    """The stocks or the other assets, by their names if those are few."""
    names = [name for name, counts in zip(model.assets, is_member, strict=True) if counts]
    if len(names) <= 1:
        return "".join(names)
    kind = "stock" if stocks_of(model)[is_member].all() else "steadier"
    if len(names) > _MOST_NAMES:
        return f"the model's {len(names)} {kind} assets"
    return f"{kind} assets ({listed(names)})"
