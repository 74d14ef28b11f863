"""What a problem can have beyond the paper's: one asset, one state, long only, final wealth.

A problem lists its features, and a method or a way of scoring lists those that it serves. So a
new feature is refused by everything that has not been taught it.
"""

import enum


class Feature(enum.Enum):
    """Each value completes the sentence "it does not serve ..."."""

    OTHER_MARKET = "a market that is not a Gaussian model"
    OTHER_OBJECTIVE = "an objective other than power utility"
    FLOWS = "flows or a payout"
    RELATIVE = "wealth that is counted relative to an index"
    MENU = "a menu of portfolios"
    SPENDING = "an investor who spends"
    COSTS = "an investor who pays trading costs"
    SEVERAL_ASSETS = "more than one asset"
    SEVERAL_STATES = "more than one state"
    JUMPS = "jumps"
    MOVING_CASH = "cash that moves"
    MOVING_VOLATILITY = "volatility that moves"
    LEVERAGE = "borrowing or short sales"
    LIMITS = "limits on sums of weights"
    BUY_AND_HOLD = "buying and holding"


# With any of these, a policy is judged by the final wealth of plain simulated paths.
BEYOND_THE_TILT = frozenset(
    {Feature.OTHER_MARKET, Feature.OTHER_OBJECTIVE, Feature.FLOWS, Feature.RELATIVE, Feature.MENU}
)
