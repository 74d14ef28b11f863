"""The portfolio that a mandate and the flags name between them."""

from pathlib import Path

from dynfolio.cli.statement import Statement
from dynfolio.core.errors import InputError
from dynfolio.core.investor.costs import Costs
from dynfolio.core.investor.portfolio import Portfolio
from dynfolio.core.market.model import Model

_READING = ("sheet", "decimal", "encoding")
_NEED_A_PORTFOLIO = ("treat", "deposit", "withdraw", "trades", *_READING)
_MOST_HELD = 3.0  # times wealth: the solver has not been checked from holdings beyond this


def stated_portfolio(stated: Statement, model: Model) -> tuple[Portfolio | None, list[Path]]:
    """The portfolio, if there is one, and the file that it came from."""
    if not _is_wanted(stated):
        return None, []
    from dynfolio.data.positions.reading import load_portfolio  # slow to import

    source = stated.get("portfolio")
    if isinstance(source, str):  # as a mandate names it
        assert stated.mandate
        beside = stated.mandate.parent / Path(source).expanduser()
        source = beside if beside.exists() else Path(source)
    portfolio = load_portfolio(
        source,
        model,
        treat=stated.written.get("treat", {}) | stated.typed.get("treat", {}),
        deposit=_net_deposit(stated),
        **{key: stated.get(key) for key in _READING},
    )
    if stated.get("costs") is not None:
        _refuse_leverage(portfolio, stated)
    return portfolio, [source] if isinstance(source, Path) else []


def _refuse_leverage(portfolio: Portfolio, stated: Statement) -> None:
    """`Costs` would refuse such holdings too, but as shares of wealth that were mistyped."""
    shares = portfolio.holdings
    if portfolio.deposit < 0 and sum(shares.values()) > _MOST_HELD:
        raise InputError(
            "a withdrawal that leaves under a third of what is invested cannot be planned with "
            "trading costs: give --costs none, or plan it in two steps"
        )
    times = sum(map(abs, shares.values()))
    if times <= _MOST_HELD:
        return
    region = stated.constraints().bounds_alone().region(portfolio.assets)
    try:
        Costs(holdings=shares).for_assets(portfolio.assets).check(region)
    except InputError:
        raise InputError(
            f"with its loans or short sales, the portfolio holds {times:.3g} times its worth of "
            f"{portfolio.text(portfolio.wealth)}, which is too far beyond the limits to be "
            "planned with trading costs: give --costs none"
        ) from None


def _is_wanted(stated: Statement) -> bool:
    """Holdings and a portfolio say the same thing, so a flag for one replaces the other's key."""
    for given in (stated.typed, stated.written):
        if {"portfolio", "holdings"} <= given.keys():
            raise InputError(
                f"{stated.source('portfolio')} and {stated.source('holdings')} both say what is "
                "held: give only one"
            )
    if stated.get("portfolio") is not None and "holdings" not in stated.typed:
        return True
    for key in _NEED_A_PORTFOLIO:
        if key in stated.typed or (key in stated.written and "holdings" not in stated.typed):
            raise InputError(f"{stated.source(key)} needs holdings in money: give --portfolio too")
    return False


def _net_deposit(stated: Statement) -> float:
    if stated.get("withdraw", 0) < 0:
        raise InputError(f"{stated.source('withdraw')} is an amount to take out, so give no minus")
    return float(stated.get("deposit", 0) - stated.get("withdraw", 0))
