"""What to expect, in money and in percent: the coming year, and wealth at the horizon."""

from dynfolio.advising.advice import Advice
from dynfolio.core.investor.portfolio import Portfolio
from dynfolio.core.money import money_text, rough_decimals
from dynfolio.estimation.source import is_fitted
from dynfolio.reporting.render.table import Rows

_MONTHS = 12
_UNIT = 100  # that wealth starts from, where no portfolio says what it is


def coming_year(advice: Advice) -> Rows:
    outlook = advice.outlook
    is_year = outlook.years == 1
    span = "year" if is_year else _span(outlook.years)
    figures = {
        "Expected return": outlook.mean_return,
        "Volatility": outlook.volatility,
        f"A bad {'year' if is_year else 'outcome'} (1 in 20 is worse)": outlook.bad_return,
    }
    trades = advice.trade_list
    rows = [[f"The next {span}", "percent", *(["money"] if trades else [])]]
    for name, figure in figures.items():
        signed = name != "Volatility"
        row = [name, f"{figure:{'+' * signed}z.1%}"]
        if trades:
            invested = trades.portfolio.wealth - trades.spending
            row.append(_money(trades.portfolio, figure * invested, signed))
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
    figures = {
        "Low (1 in 20 is lower)": outlook.low_wealth,
        "Middle": outlook.median_wealth,
        "High (1 in 20 is higher)": outlook.high_wealth,
    }
    for name, wealth in figures.items():
        amount = f"{_UNIT * wealth:z,.0f}"
        if trades:
            amount = _money(trades.portfolio, wealth * trades.portfolio.wealth, signed=False)
        rows.append([name, f"{wealth - 1:+z,.0%}", amount])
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


def _money(portfolio: Portfolio, amount: float, signed: bool) -> str:
    """To about a thousandth of the portfolio, since a simulation knows no more."""
    return money_text(amount, rough_decimals(portfolio.wealth / 3), portfolio.currency, signed)
