"""The portfolio that a mandate and the flags name between them."""

from contextlib import nullcontext
from pathlib import Path

from dynfolio.core.errors import InputError, blaming
from dynfolio.market.model import Model
from dynfolio.problem.costs import Costs
from dynfolio.problem.portfolio import Portfolio
from dynfolio.spec.config import Config
from dynfolio.spec.faults import sound
from dynfolio.spec.locating import locate

_READING = ("sheet", "decimal", "encoding")
_NEED_A_PORTFOLIO = ("treat", "deposit", "withdraw", "trades", *_READING)
_MOST_HELD = 3.0  # times wealth: the solver has not been checked from holdings beyond this


def stated_portfolio(config: Config, model: Model) -> tuple[Portfolio | None, list[Path]]:
    """The portfolio, if there is one, and the file that it came from."""
    if not _is_wanted(config):
        return None, []
    from dynfolio.data.positions.reading import load_portfolio  # slow to import

    source = _located(config)
    deposit = _net_deposit(config)
    with blaming(config.source("portfolio")) if config.is_written("portfolio") else nullcontext():
        portfolio = load_portfolio(
            source,
            sound(model),
            treat=config.joined("treat"),
            deposit=deposit,
            **config.given(_READING),
        )
    if config.has("costs"):
        _refuse_leverage(portfolio, config)
    return portfolio, [source] if isinstance(source, Path) else []


def _located(config: Config) -> Path | dict[str, float]:
    """The file, which a mandate names from its own folder first; or else the amounts."""
    source = config["portfolio"]
    if not isinstance(source, str):
        return dict(source)
    if config.file is None or not config.is_written("portfolio"):
        return Path(source)
    with blaming(config.source("portfolio")):
        return locate(source, [config.file.parent])


def _refuse_leverage(portfolio: Portfolio, config: Config) -> None:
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
    region = config.constraints().bounds_alone().region(portfolio.assets)
    try:
        Costs(holdings=shares).for_assets(portfolio.assets).check(region)
    except InputError:
        raise InputError(
            f"with its loans or short sales, the portfolio holds {times:.3g} times its worth of "
            f"{portfolio.text(portfolio.wealth)}, which is too far beyond the limits to be "
            "planned with trading costs: give --costs none"
        ) from None


def _is_wanted(config: Config) -> bool:
    """Holdings and a portfolio say the same thing, so a flag for one replaces the other's key."""
    for given in (config.typed, config.written):
        if {"portfolio", "holdings"} <= given.keys():
            raise InputError(
                f"{config.source('portfolio')} and {config.source('holdings')} both say what is "
                "held: give only one"
            )
    if config.has("portfolio") and "holdings" not in config.typed:
        return True
    for key in _NEED_A_PORTFOLIO:
        if key in config.typed or (key in config.written and "holdings" not in config.typed):
            raise InputError(f"{config.source(key)} needs holdings in money: give --portfolio too")
    return False


def _net_deposit(config: Config) -> float:
    withdrawn = config["withdraw"] or 0
    if withdrawn < 0:
        raise InputError(f"{config.source('withdraw')} is an amount to take out, so give no minus")
    return float((config["deposit"] or 0) - withdrawn)
