"""The setting and the reasons for the advice, in words and rows of text."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from dynfolio.advice.advice import Advice
from dynfolio.advice.allocation import allocation
from dynfolio.advice.trade_list import NO_TRADE
from dynfolio.core.spelling import listed
from dynfolio.estimation.provenance import (
    adjustments,
    assumption_files,
    figures_of,
    is_fitted,
    views_of,
)
from dynfolio.evaluation.rivals import Rival
from dynfolio.market import yearly
from dynfolio.market.base import Market
from dynfolio.market.model import Model
from dynfolio.problem.problem import Problem
from dynfolio.reporting.render.forecasts import forecast_gaps
from dynfolio.reporting.render.table import Rows, by_name
from dynfolio.reporting.render.wording import PAPER, model_name, period_and_cash, period_length
from dynfolio.solvers.choosing import label_of
from dynfolio.solvers.registry import GRID_METHOD

_TERMS = {"real": "real, which is net of inflation", "nominal": "nominal"}
_NO_STATES = "No state is given, so the policy can react only to wealth and the date"
_AT_A_BOUND = 1e-6  # of wealth, which is as closely as the searches find a weight
_KINDS_OF_POLICY = ("policy", "mix", "path", "portfolio", "benchmark", "allocation")
_ARTICLES = ("the", "The", "a", "our", "Our", "my", "today's")
_ADJUSTED = {"debias": "debiased", "shrink": "shrunk"}


def setting(advice: Advice) -> list[str]:
    """What was solved, and how, in sentences without their full stops."""
    problem = advice.problem
    return [
        _method(advice),
        *_model(problem.model),
        *_today(advice),
        *_cash(problem),
        *_investor(problem),
    ]


def in_brief(advice: Advice) -> str:
    """Whose problem this is, for the line above the advice."""
    problem = advice.problem
    unit = "year" if problem.years == 1 else "years"
    date = f", as of the end of {advice.today.date}" if advice.today.date else ""
    words = problem.objective.in_words
    if problem.liability and problem.objective.reference_point:
        aim = problem.budget.in_words(problem.objective.reference_point)
        words = f"the objective {problem.objective.to_dict()['kind']}, at {aim},"
    return (
        f"For {words} over {problem.years:.3g} {unit}{date}. "
        f"Model: {model_name(problem.model, with_folder=False)}"
    )


def called(advice: Advice, rival: Rival) -> str:
    """As a sentence names it."""
    if rival.name not in advice.compare:
        return f"the best {rival.name.removeprefix('best ')}"
    is_plain = rival.name.endswith(_KINDS_OF_POLICY) and rival.name.split()[0] not in _ARTICLES
    return f"the {rival.name}" if is_plain else f'"{rival.name}"'


def views(advice: Advice) -> list[str]:
    """The opinions that the model holds, if it was given any."""
    model = advice.problem.model
    lines = []
    if assumption_files(model):
        lines.append(f"Returns and risks are those assumed in {listed(assumption_files(model))}")
    for view in views_of(model):
        claims = listed(list(_claims(view, advice.problem.gaussian)))
        if claims:
            lines.append(f"The view in {view['file']} is that in the long run {claims}")
    if views_of(model):
        lines += forecast_gaps(advice.problem.gaussian, advice.problem.start, only_views=True)
    return lines


def _claims(view: Mapping[str, Any], model: Model) -> Iterator[str]:
    """A view may have been typed as either kind of return, so both are given."""
    variances = dict(zip(model.assets, yearly.shock_variances(model), strict=True))
    for name, rate in figures_of(view, "compound_return").items():
        claim = f"{name} will earn {rate:z.1%} a year, compounded"
        if name in variances and not model.jumps:
            claim += f" ({(1 + rate) * math.exp(variances[name] / 2) - 1:z.1%} in an average year)"
        yield claim
    for name, volatility in figures_of(view, "volatility").items():
        yield f"{name} will have a volatility of {volatility:.1%}"


def _method(advice: Advice) -> str:
    problem = advice.problem
    solution = advice.solution
    paths = f" on {solution.paths.n_paths:,} paths" if solution.paths else ""
    if solution.policy.method.name == GRID_METHOD:
        paths = ""  # they only place its anchors
    if paths and advice.score.caution:
        paths += " that disagree with the model"
    unit = "year" if problem.years == 1 else "years"
    return (
        f"{label_of(solution.policy.method)}{paths}, {problem.strategy}, "
        f"{problem.objective.label}, horizon {problem.horizon} ({problem.years:.3g} {unit})"
    )


def _model(model: Market) -> Iterator[str]:
    hint = "; --model chooses another" if model.origin == PAPER else ""
    yield f"Model: {model_name(model)}{hint}"
    if is_fitted(model):
        source = model.source or {}
        line = f"Fitted to {source['periods']} periods"
        if "from" in source and "to" in source:
            line += f", {source['from']} to {source['to']}"
        adjusted = [_ADJUSTED[name] for name in adjustments(model)]
        if adjusted:
            line += f", with {' and '.join(adjusted)} slopes"
        yield line


def _today(advice: Advice) -> Iterator[str]:
    model = advice.problem.model
    if advice.today.date:
        yield f"Today is the end of {advice.today.date}"
    if not model.states:
        yield "No predictor, so returns are independent" if isinstance(model, Model) else _NO_STATES
    elif advice.today.percentiles is None:  # or else `states` has a table of them
        values = zip(model.states, advice.problem.start, strict=True)
        yield f"Starting from {', '.join(f'{name} = {value:.5g}' for name, value in values)}"


def _cash(problem: Problem) -> Iterator[str]:
    model = problem.model
    if model.cash:
        yield f"A period is {period_length(model.periods_per_year)}"
        yield f"Cash moves, and is expected to earn {problem.cash_rate:z.2%} a year now"
    else:
        yield period_and_cash(model)
    if model.terms:
        yield f"Rates are {_TERMS[model.terms]}"
    elif model.cash:
        yield "Rates are real or nominal as the model's are; its file does not say"


def _investor(problem: Problem) -> Iterator[str]:
    if problem.spending:
        preferences = problem.spending
        eis = f"{preferences.eis:g}" if preferences.eis else "1/gamma (CRRA)"
        yield (
            f"The investor spends, with discount {preferences.discount:g} a year, eis {eis} and "
            f"bequest {preferences.bequest:g}"
        )
    for group, members in (problem.constraints.groups or {}).items():
        yield f"The group {group} is {listed(members)}"
    if problem.costs:
        lowest = f"{100 * problem.cost_rates.min():.3g}%"
        highest = f"{100 * problem.cost_rates.max():.3g}%"
        rates = lowest if lowest == highest else f"{lowest} to {highest}"
        sale = ", and all is sold at the horizon" if problem.costs.sell_at_horizon else ""
        yield f"Trading costs {rates} of the amount traded{sale}"


def states(advice: Advice) -> Rows:
    """For a fitted model: where each state sits in its history."""
    problem = advice.problem
    today = advice.today
    rows = [["State", "today", "its mean", "higher than"]]
    if today.percentiles is None or today.usual_states is None:
        return rows
    for state, name in enumerate(problem.model.states):
        now = f"{problem.start[state]:.4g}"
        usual = f"{today.usual_states[state]:.4g}"
        rows.append([name, now, usual, f"{_percentile(today.percentiles[state])} of its history"])
    return rows


def volatility(advice: Advice) -> Rows:
    """Where volatility moves: each asset's today, beside its usual range."""
    summary = advice.volatility
    if summary is None:
        return []
    columns = {"today": summary.today}
    if summary.usual is not None:
        calm, _, usual, _, stormy = summary.usual
        columns |= {"median": usual, "calm (1 in 20)": calm, "stormy (1 in 20)": stormy}
    return by_name("Volatility, annualised", advice.problem.model.assets, columns, ".1%")


def volatility_today(advice: Advice) -> str:
    summary = advice.volatility
    if summary is None or summary.percentile is None:
        return ""
    span = "its history" if summary.is_of_history else "the model's long run"
    subject = f"The volatility of {summary.ranked_by}" if summary.ranked_by else "Volatility"
    return f"{subject} is higher today than in {_percentile(summary.percentile)} of {span}"


def _percentile(share: float) -> str:
    """Only a record low or high is shown as 0% or 100%."""
    if 0 < share < 1:
        share = min(max(share, 0.01), 0.99)
    return f"{share:.0%}"


def spending(advice: Advice) -> str:
    if advice.solution.spending is None:
        return ""
    digits = 1 if is_fitted(advice.problem.model) else 2
    return (
        f"Spend {advice.solution.spending:.{digits + 1}%} of wealth this period, a rate of "
        f"{advice.spending_per_year:.{digits}%} a year. The weights are shares of what is left"
    )


def trades(advice: Advice) -> Rows:
    """With trading costs: what is held, what to trade, and what results."""
    problem = advice.problem
    held = "held after spending" if problem.spending else "held"
    rows = [["Trade today", held, "trade", "result"]]
    if advice.without_costs is None:
        return rows
    form = ".1%" if is_fitted(problem.model) else ".2%"
    shares = allocation(advice)
    assert shares.held is not None
    for name, before, weight in zip(shares.names, shares.held, shares.target, strict=True):
        trade = f"{weight - before:+z{form}}" if abs(weight - before) > NO_TRADE else "none"
        rows.append([name, f"{before:z{form}}", trade, f"{weight:z{form}}"])
    return rows


def cost_now(advice: Advice) -> list[str]:
    return (
        [f"These trades cost {advice.cost_now:.3%} of wealth now"] if advice.without_costs else []
    )


def turnover(advice: Advice) -> str:
    if advice.without_costs is None:
        return ""
    traded, paid = advice.turnover
    return (
        f"Expected turnover, purchases plus sales, is {traded:.1%} of wealth a year, which costs "
        f"{1e4 * paid:.1f} bp a year"
    )


def drag(advice: Advice) -> str:
    if advice.without_costs is None:
        return ""
    return (
        f"In all, trading costs lower the CER by {advice.drag_bp:z.1f} bp a year: this is the drag"
    )


def holdings(advice: Advice) -> Rows:
    """The best weights without trading costs, split into the myopic ones and the hedges."""
    form = weight_form(advice)
    title = "If trading were free" if advice.without_costs else "Asset"
    shares = allocation(advice)
    rows = [[title, "weight", "myopic", "hedging demand"]]
    for name, weight, myopic in zip(shares.names, shares.free, shares.myopic, strict=True):
        hedge = weight - myopic
        rows.append([name, f"{weight:z{form}}", f"{myopic:z{form}}", f"{hedge:+z{form}}"])
    return rows


def weight_form(advice: Advice) -> str:
    """A fit leaves a weight uncertain by many percent."""
    return ".0%" if is_fitted(advice.problem.model) else ".2%"


def limits(advice: Advice) -> Rows:
    """What each limit comes to with today's weights, and whether it binds."""
    rows = [["Limit", "today", "binds"]]
    for limit, standing in zip(advice.problem.linear_limits, advice.limits, strict=True):
        form = "z.1%" if limit.is_in_shares else "z.4g"
        amounts = " and ".join(format(amount, form) for amount in standing.amounts)
        rows.append([limit.text, amounts, "yes" if standing.binds else "no"])
    return rows


def binding(advice: Advice) -> str:
    """The limits and the upper bounds that today's weights are held back by."""
    problem = advice.problem
    names = [f'"{standing.limit}"' for standing in advice.limits if standing.binds]
    box = problem.constraints.bounds_alone().region(problem.model.assets)
    weights = advice.solution.weights
    for place, asset in enumerate(problem.model.assets):
        can_bind = box.upper[place] < box.cap - box.lower.sum() + box.lower[place] - _AT_A_BOUND
        if can_bind and weights[place] > box.upper[place] - _AT_A_BOUND:
            names.append(f"the cap of {100 * box.upper[place]:g}% on {asset}")
        if box.lower[place] and weights[place] < box.lower[place] + _AT_A_BOUND:
            names.append(f"the floor of {100 * box.lower[place]:g}% under {asset}")
    if names:
        return f"Today's weights are held back by {listed(names)}"
    return "No limit holds today's weights back" if advice.limits else ""


def returns(advice: Advice) -> Rows:
    """What each asset is expected to earn, now and at the history's mean state."""
    problem = advice.problem
    usual = advice.today.usual_states
    columns = {"now": problem.expected_returns(problem.start)}
    if usual is not None and len(usual):
        columns["on average"] = problem.expected_returns(usual)
    return by_name("Expected return over cash, annualised", problem.model.assets, columns, "z.1%")


def safeguards(advice: Advice) -> str:
    counts = advice.solution.diagnostics.items()
    acted = [f"{name.replace('_', ' ')} {count:g}" for name, count in counts if count]
    return f"Diagnostics: {', '.join(acted)}" if acted else ""
