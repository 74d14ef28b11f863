"""What to expect, in money and in percent: the coming year, and wealth at the horizon."""

from dynfolio.advice.advice import Advice
from dynfolio.core.money import money_text, rough_decimals, supported_decimals
from dynfolio.estimation.provenance import is_fitted
from dynfolio.problem.portfolio import Portfolio
from dynfolio.reporting.render.table import Rows

_MONTHS = 12
_UNIT = 100  # that wealth starts from, where no portfolio says what it is


def coming_year(advice: Advice) -> Rows:
    outlook = advice.outlook
    errors = advice.outlook_errors
    is_year = outlook.years == 1
    span = "year" if is_year else _span(outlook.years)
    bad = f"A bad {'year' if is_year else 'outcome'} (1 in 20 is worse)"
    figures = {
        "Expected return": (outlook.mean_return, errors.mean_return),
        "Volatility": (outlook.volatility, errors.volatility),
        bad: (outlook.bad_return, errors.bad_return),
    }
    trades = advice.trade_list
    rows = [[f"The next {span}", "percent", *(["money"] if trades else [])]]
    for name, (figure, error) in figures.items():
        signed = name != "Volatility"
        row = [name, _percent(figure, error, 1, signed)]
        if trades:
            invested = trades.portfolio.wealth - trades.spending
            row.append(_money(trades.portfolio, figure * invested, error * invested, signed))
        rows.append(row)
    return rows


def at_the_horizon(advice: Advice) -> Rows:
    """Nothing if all is spent by then."""
    problem = advice.problem
    outlook = advice.outlook
    trades = advice.trade_list
    rows = [[f"Wealth in {_span(problem.years)}", "change", "money" if trades else f"from {_UNIT}"]]
    if problem.schedule.spends_all(problem.horizon - 1):
        return rows
    errors = advice.outlook_errors
    figures = {
        "Low (1 in 20 is lower)": (outlook.low_wealth, errors.low_wealth),
        "Middle": (outlook.median_wealth, errors.median_wealth),
        "High (1 in 20 is higher)": (outlook.high_wealth, errors.high_wealth),
    }
    for name, (wealth, error) in figures.items():
        amount = money_text(
            _UNIT * wealth, supported_decimals(_UNIT * wealth, _UNIT * error, most=0)
        )
        if trades:
            today = trades.portfolio.wealth
            amount = _money(trades.portfolio, wealth * today, error * today, signed=False)
        rows.append([name, _percent(wealth - 1, error, 0, signed=True), amount])
    return rows


def basis(advice: Advice) -> str:
    """What those figures take for granted."""
    model = advice.problem.model
    sentences = ["These figures follow the advice in every period, and take the model as true"]
    if is_fitted(model):
        sentences[0] += ", so real life has a wider range"
    if advice.without_costs:
        sentences.append("They are net of trading costs")
    if advice.problem.spending:
        sentences.append("Returns are before spending, and wealth is after it")
    if model.terms:
        sentences.append(f"They are {'after' if model.terms == 'real' else 'before'} inflation")
    return ". ".join(sentences)


def _span(years: float) -> str:
    count, unit = (years, "year") if years >= 1 else (_MONTHS * years, "month")
    return f"{count:.3g} {unit}{'' if f'{count:.3g}' == '1' else 's'}"


def _money(portfolio: Portfolio, amount: float, error: float, signed: bool) -> str:
    """Never finer than about a thousandth of the portfolio."""
    decimals = supported_decimals(amount, error, most=rough_decimals(portfolio.wealth / 3))
    return money_text(amount, decimals, portfolio.currency, signed)


def _percent(fraction: float, error: float, most_decimals: int, signed: bool) -> str:
    decimals = supported_decimals(100 * fraction, 100 * error, most_decimals)
    return f"{round(100 * fraction, decimals):{'+' * signed}z,.{max(decimals, 0)}f}%"
