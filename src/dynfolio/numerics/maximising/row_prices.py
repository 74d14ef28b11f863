"""The shadow prices of the region's rows, for programmes side by side, one in each column.

With some weights fixed, the best weights are linear in the prices, and so are the rows' totals.
The right prices bring each total within its ends. They are positive only for a row at its upper
end, and negative only for one at its lower end.
"""

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.jit.compiler import helper, inner
from dynfolio.numerics.jit.elementary import clip
from dynfolio.numerics.jit.linear import add_product, add_scaled, copy, fill, set_scaled
from dynfolio.numerics.maximising.columnwise import factorise, substitute
from dynfolio.numerics.maximising.region import Region

_TRIES = 2  # at guessing which rows bind; the caller's later rounds go on from the last guess
_MISSED = 5e-13  # a total that is further than this from its end is off by more than rounding


@helper
def price_rows(region: Region, x: Floats, per_price: Floats, prices: Floats) -> None:
    """Improve the prices (L, m). x (n, m) is the best at prices of zero, and moves to the new best.

    `per_price` (L, n, m) is how the weights fall with each price.
    """
    n_rows, n_assets, n_columns = per_price.shape
    totals = np.empty((n_rows, n_columns))
    gives = np.empty((n_rows * n_rows, n_columns))  # how each total falls with each price
    for row in range(n_rows):
        _total(totals[row], region.rows[row], x)
        for other in range(row + 1):
            _total(gives[row * n_rows + other], region.rows[row], per_price[other])
        for other in range(row):
            copy(gives[other * n_rows + row], gives[row * n_rows + other])
    if n_rows == 1:
        _price_in_turn(region, totals, gives, prices)
    else:
        for _ in range(_TRIES):
            _price_in_turn(region, totals, gives, prices)
            _price_together(region, totals, gives, prices)
    for row in range(n_rows):
        for i in range(n_assets):
            add_product(x[i], -1.0, prices[row], per_price[row, i])


@helper
def flag_missed_rows(region: Region, x: Floats, prices: Floats, wrong: Floats) -> None:
    """Count in `wrong` each row that x breaks, or that has a price and is not at that end."""
    total = np.empty(len(wrong))
    for row in range(len(prices)):
        _total(total, region.rows[row], x)
        least = region.least[row]
        most = region.most[row]
        price = prices[row]
        for p in range(len(wrong)):
            low = most if price[p] > 0 else least
            high = least if price[p] < 0 else most
            is_met = (total[p] > low - _MISSED) & (total[p] < high + _MISSED)
            wrong[p] += 0.0 if is_met else 1.0


@inner
def _total(out: Floats, coefficients: Floats, x: Floats) -> None:
    set_scaled(out, coefficients[0], x[0])
    for i in range(1, len(coefficients)):
        if coefficients[i] != 0:
            add_scaled(out, coefficients[i], x[i])


@inner
def _at_prices(out: Floats, row: int, totals: Floats, gives: Floats, prices: Floats) -> None:
    """Set what one row totals at these prices."""
    copy(out, totals[row])
    for other in range(len(prices)):
        add_product(out, -1.0, gives[row * len(prices) + other], prices[other])


@helper
def _price_in_turn(region: Region, totals: Floats, gives: Floats, prices: Floats) -> None:
    """Give each row the price that is right if the others' are. For one row, that is the answer."""
    n_rows, n_columns = prices.shape
    unpriced = np.empty(n_columns)
    for row in range(n_rows):
        price = prices[row]
        give = gives[row * n_rows + row]
        least = region.least[row]
        most = region.most[row]
        fill(price, 0.0)
        _at_prices(unpriced, row, totals, gives, prices)
        for p in range(n_columns):
            excess = unpriced[p] - clip(unpriced[p], least, most)
            price[p] = excess / (give[p] if give[p] > 0 else np.inf)


@helper
def _price_together(region: Region, totals: Floats, gives: Floats, prices: Floats) -> None:
    """Take the rows that have a price for those that bind, and bring them all to their ends."""
    n_rows, n_columns = prices.shape
    binding = np.empty((n_rows, n_columns))
    excesses = np.empty((n_rows, n_columns))
    for row in range(n_rows):
        price = prices[row]
        excess = excesses[row]
        flags = binding[row]
        least = region.least[row]
        most = region.most[row]
        _at_prices(excess, row, totals, gives, prices)
        for p in range(n_columns):
            flags[p] = 1.0 if (price[p] != 0) | (least == most) else 0.0
            end = most if price[p] > 0 else least
            excess[p] = excess[p] - end if flags[p] else 0.0
    factors = np.empty((n_rows, n_rows, n_columns))
    factorise(gives, binding, factors, np.zeros(n_columns))  # a redundant row keeps its price
    substitute(factors, excesses)
    for row in range(n_rows):
        add_scaled(prices[row], 1.0, excesses[row])
