"""What each rival is called, and what it does. Data files keep the shorter keys."""

from collections.abc import Iterable

_NAMES = {"ignores costs": "cost-blind trading", "one-period": "one-period trading"}
_NAMES_IN_A_BACKTEST = {"constant mix": "untimed mix", "benchmark": "strategic mix"}

_MEANINGS = {
    "dynamic": "plans for the whole horizon, and is what dynfolio advises",
    "cash": "holds nothing risky",
    "constant mix": "finds the best fixed weights, and rebalances to them in every period",
    "myopic": "holds what is best for the next period alone",
    "buy-and-hold": "buys once, and then never trades",
    "constant volatility": "plans as the advice does, but as if volatility never moved",
    "cost-blind trading": "trades as if that were free, and then pays the costs",
    "one-period trading": "trades only as far as the next period's gain repays the cost",
    "untimed mix": (
        "ignores the predictors, and holds the best weights for the past's average returns and "
        'risks (files call it "constant mix")'
    ),
    "strategic mix": "rebalances in every period to weights that were chosen beforehand",
}


def rival_name(key: str) -> str:
    return _NAMES.get(key, key)


def strategy_name(key: str) -> str:
    """In a back-test."""
    return _NAMES_IN_A_BACKTEST.get(key, rival_name(key))


def definitions(names: Iterable[str]) -> list[str]:
    """A sentence for each name that has a meaning, without its full stop."""
    return [f"{name.capitalize()} {_MEANINGS[name]}" for name in names if name in _MEANINGS]
