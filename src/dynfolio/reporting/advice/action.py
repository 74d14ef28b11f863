"""What to do today: one sentence, one table, and what to know before acting on them."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from dynfolio.advice.advice import Advice
from dynfolio.advice.allocation import SLIVER, allocation, with_cash
from dynfolio.advice.trade_list import NO_TRADE, Order, TradeList
from dynfolio.core.arrays import Floats
from dynfolio.core.money import money_text
from dynfolio.core.spelling import listed
from dynfolio.reporting.advice import text
from dynfolio.reporting.render.table import Rows, by_name
from dynfolio.reporting.render.wording import this_period

_MOST_NAMED = 3  # assets on each side of a sentence; the table has them all
_SMALL_PORTFOLIO = 10_000  # below this, a sentence keeps its cents


def headline(advice: Advice) -> str:
    """One sentence, without its full stop."""
    if advice.trade_list:
        clauses = list(_in_money(advice, advice.trade_list))
    else:
        clauses = list(_in_shares(advice))
    *first, last = clauses
    sentence = f"{', '.join(first)}, and {last}" if first else last
    return sentence[0].upper() + sentence[1:]


def mix(advice: Advice, weights: Floats) -> str:
    """As in "60% in stocks and 40% in cash"."""
    shares = zip(allocation(advice).names, with_cash(weights), strict=True)
    parts = [f"{share:.0%} in {name}" for name, share in shares if abs(share) >= SLIVER]
    return listed(parts)


def table(advice: Advice, decimals: int = 2) -> Rows:
    """In money if there is a portfolio, and else in shares of wealth."""
    if advice.trade_list:
        return _orders(advice.trade_list, decimals_of(advice.trade_list, decimals))
    if advice.without_costs:
        return text.trades(advice)
    shares = allocation(advice)
    return by_name(
        "Hold today", shares.names, {"weight": shares.target}, f"z{text.weight_form(advice)}"
    )


def decimals_of(trades: TradeList, wanted: int = 0) -> int:
    return 2 if trades.portfolio.wealth < _SMALL_PORTFOLIO else wanted


def notes(advice: Advice) -> list[str]:
    """Sentences to read beside the table."""
    lines = [text.spending(advice)] if advice.problem.spending else _menu_choice(advice)
    if advice.trade_list:
        return [*lines, *_about_money(advice, advice.trade_list)]
    return [*lines, *text.cost_now(advice)]


def _menu_choice(advice: Advice) -> list[str]:
    problem = advice.problem
    if not problem.constraints.menu:
        return []
    place = np.abs(problem.menu - advice.solution.weights).sum(axis=1).argmin()
    return [f'That is the portfolio "{list(problem.constraints.menu)[place]}" on the menu']


def crossings(advice: Advice) -> list[str]:
    """A sentence for each limit that the orders miss."""
    trades = advice.trade_list
    if trades is None:
        return []
    has_shares = any(order.shares is not None for order in trades.orders)
    cause = "Rounding to whole shares" if has_shares else "Paying the costs"
    return [
        f'{cause} crosses the limit "{limit}" by {trades.portfolio.text(share * trades.invested)}, '
        f"or {100 * share:.2g}% of the portfolio"
        for limit, share in trades.crossings
    ]


def _in_money(advice: Advice, trades: TradeList) -> Iterator[str]:
    money = partial(trades.portfolio.text, decimals=decimals_of(trades))
    if trades.portfolio.deposit:
        verb = "pay in" if trades.portfolio.deposit > 0 else "take out"
        yield f"{verb} {money(abs(trades.portfolio.deposit))}"
    if advice.problem.spending:
        yield f"spend {money(trades.spending)} {this_period(advice.problem.model)}"
    amounts = np.array([order.trade for order in trades.by_asset[:-1]])
    yield from _trading(advice, amounts, lambda amount: f"{money(amount)} of")


def _in_shares(advice: Advice) -> Iterator[str]:
    if advice.solution.spending is not None:
        period = this_period(advice.problem.model)
        yield f"spend {advice.solution.spending:.2%} of wealth {period}"
    if advice.without_costs:
        amounts = np.where(np.abs(advice.trades) > NO_TRADE, advice.trades, 0.0)
        yield from _trading(advice, amounts, lambda share: f"{share:.1%} of wealth in")
        return
    shares = allocation(advice)
    sizes = np.where(np.abs(shares.target) >= SLIVER, shares.target, 0.0)
    if np.count_nonzero(sizes) <= 2 * _MOST_NAMED:
        yield f"hold {mix(advice, advice.solution.weights)}"
    else:
        yield f"hold {_largest(shares.names, np.abs(sizes), lambda share: f'{share:.0%} in')}"


def _trading(advice: Advice, amounts: Floats, sized: Callable[[float], str]) -> Iterator[str]:
    assets = list(advice.problem.model.assets)
    if (amounts < 0).any():
        yield f"sell {_largest(assets, (-amounts).clip(0), sized)}"
    if (amounts > 0).any():
        yield f"buy {_largest(assets, amounts.clip(0), sized)}"
    if not amounts.any():
        yield f"trade nothing, since {_why_no_trade(advice)}"


def _why_no_trade(advice: Advice) -> str:
    if advice.without_costs and np.abs(advice.trades).max() <= NO_TRADE:
        return "no trade would repay its cost"
    trades = advice.trade_list
    if trades is None:
        return "the holdings are near enough"
    held = np.array([order.after for order in trades.by_asset[:-1]])
    wanted = advice.solution.weights * trades.invested - held
    if np.abs(wanted).max() < SLIVER * trades.invested:
        return "the holdings are near enough"
    to_buy = {asset for asset, own in zip(trades.portfolio.assets, wanted, strict=True) if own > 0}
    prices = [
        (order.price, order.symbol)
        for order in trades.orders
        if order.price and order.asset in to_buy
    ]
    if prices and min(prices)[0] > trades.cash.after:
        price, symbol = min(prices)
        cost, cash = map(trades.portfolio.text, (price, trades.cash.after))
        return f"no share can be afforded: one of {symbol} costs {cost}, and cash is {cash}"
    return "the trades that are advised come to less than a whole share"


def _largest(names: list[str], sizes: Floats, sized: Callable[[float], str]) -> str:
    order = [place for place in np.argsort(-sizes, kind="stable") if sizes[place] > 0]
    named = order if len(order) <= _MOST_NAMED else order[: _MOST_NAMED - 1]
    parts = [f"{sized(sizes[place])} {names[place]}" for place in named]
    rest = order[len(named) :]
    if rest:
        parts.append(f"{sized(sizes[rest].sum())} {len(rest)} other assets")
    return listed(parts)


def _orders(trades: TradeList, decimals: int) -> Rows:
    money = partial(money_text, decimals=decimals)
    rows = [["Trade today", "held", "trade", "shares", "cost", "after", "weight"]]
    invested = trades.invested
    for order in [*trades.orders, trades.cash]:
        rows.append(
            [
                _title(order),
                money(order.held),
                money(order.trade, signed=True) if order.trade else "none",
                f"{order.shares:+,}" if order.shares else "",
                money(order.cost) if order.cost else "",
                money(order.after),
                f"{order.after / max(invested, 0.01):z.1%}",
            ]
        )
    value = money(trades.portfolio.value)
    cost = money(trades.cost) if trades.cost else ""
    rows.append(["total", value, "", "", cost, money(invested), ""])
    used = [place for place in range(len(rows[0])) if any(row[place] for row in rows[1:])]
    return [[row[place] for place in used] for row in rows]


def _title(order: Order) -> str:
    is_named = order.symbol is None or order.symbol.casefold() == order.asset.casefold()
    return order.asset if is_named else f"{order.asset} ({order.symbol})"


def _about_money(advice: Advice, trades: TradeList) -> Iterator[str]:
    if advice.problem.liability and trades.portfolio.deposit < 0:
        yield "What is taken out pays today's benefits, net of any other flows"
    if advice.without_costs:
        yield f"These trades cost {trades.portfolio.text(trades.cost)}, which cash pays"
    else:
        yield "Trading is taken to be free"
    yield "Taxes are ignored"
