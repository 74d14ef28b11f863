"""A fund's advice, in the order in which its reader asks. A new section enters in `reasons`."""

from collections.abc import Sequence
from functools import partial
from typing import Any, cast

import numpy as np

from dynfolio.advice import sensitivity
from dynfolio.advice.advice import Advice
from dynfolio.advice.allocation import allocation, todays_band, with_cash
from dynfolio.advice.side_questions import SideAnswers
from dynfolio.core.spelling import listed
from dynfolio.evaluation.rivals import Rival
from dynfolio.evaluation.wealth_score import WealthScore
from dynfolio.reporting.advice import (
    action,
    alternatives,
    brief,
    figures,
    projection,
    scores,
    text,
)
from dynfolio.reporting.advice.holding_figures import target_figure, todays_band_figure
from dynfolio.reporting.advice.other_markets import in_other_markets
from dynfolio.reporting.advice.over_time import year_by_year
from dynfolio.reporting.advice.side_sections import side_sections
from dynfolio.reporting.render.outline import (
    Chart,
    Listing,
    Outline,
    Prose,
    beside,
    bullets,
    folded,
    lead,
    link,
    note,
    page_only,
    section,
    strong,
    text_only,
    warned,
)
from dynfolio.reporting.render.plain_words import in_plain_words
from dynfolio.reporting.render.table import Rows
from dynfolio.solvers.tilt.trading_policy import TradingPolicy

WARNINGS = "sure"  # the anchor of the section that starts with them

_NO_HEDGE = 5e-5  # of wealth, which no table would show
_CER_MEANING = (
    "The certainty equivalent rate (CER) is the sure yearly return that this investor would take "
    "in place of a policy, and 1 bp is 0.01% a year"
)


def what_to_do(advice: Advice, found: SideAnswers | None = None) -> Outline:
    """Until there are rivals it needs no score, and so can be shown at once."""
    rounded = Listing(action.table(advice, 0), "main totalled" if advice.trade_list else "")
    shares = allocation(advice)
    is_charted = advice.current and shares.held is None  # the current policy's weights
    if advice.current and is_charted:
        shares = shares._replace(
            held=with_cash(advice.current.weights), held_label=advice.current.name
        )
    target = partial(target_figure, shares, "advice" if advice.baseline else "target")
    caption = "Each asset's target weight, beside any that is held today"
    notes = action.notes(advice)
    crossings = action.crossings(advice)
    chart = Chart("target", target, caption, "small")
    tables: list[Any] = [beside(rounded, chart)]
    if rival := advice.baseline:
        comparison = Listing(brief.beside_the_current(advice, [rival], not is_charted), "main")
        has_trades = advice.trade_list or advice.without_costs
        summary = brief.in_brief(advice, rival, found, pointer_to_warnings(advice))
        tables = [*summary, beside(comparison, chart), has_trades and rounded]
    return section(
        "What to do",
        lead(action.headline(advice)),
        text_only(action.table(advice), [*notes, *crossings]),
        page_only(*tables, Prose(crossings, "warning"), notes),
        style="opening",
    )


def pointer_to_warnings(advice: Advice) -> str:
    remarks = getattr(advice, "remarks", ())  # which come first, and need no pointer
    count = len(in_plain_words([each for each in advice.cautions if each not in remarks]))
    words = f"Read the {'warning' if count == 1 else f'{count} warnings'} below"
    return link(WARNINGS, f"{words} before you act", words) if count else ""


def reasons(
    advice: Advice, preface: Sequence[str] = (), found: SideAnswers | None = None
) -> list[Outline]:
    """All the sections after the first. `preface` has any lines that say whose problem this is."""
    summary = [_in_brief(advice, advice.current)] if advice.current else []
    if isinstance(advice.score, WealthScore):
        from dynfolio.reporting.advice import wealth_outline  # most problems do not need it

        return [*summary, *wealth_outline.reasons(cast(Any, advice), preface, WARNINGS, found)]
    return [
        *summary,
        _what_to_expect(advice),
        *side_sections(advice, found),
        section(
            "Why",
            _view_and_limits(advice),
            _market(advice),
            _volatility(advice),
            text_only(_hedging(advice)),
            _costs(advice),
            page_only(_policy(advice)),
        ),
        in_other_markets(advice),
        section(
            "How sure this is",
            warned(in_plain_words(advice.cautions)),
            text_only(_rivals(advice), _scores(advice)),
            found and page_only(_estimation_error(advice, found)),
            page_only(_left_out(advice)),
            anchor=WARNINGS,
        ),
        page_only(_appendix(advice, found)),
        _method(advice, preface),
    ]


def _in_brief(advice: Advice, rival: Rival) -> Outline:
    """A page has this at its top."""
    return section("In brief", *brief.in_brief(advice, rival, None), style="text")


def _appendix(advice: Advice, found: SideAnswers | None) -> Outline:
    """All that speaks of certainty equivalents, myopic policies and hedging."""
    hedges = np.abs(advice.hedging_demand).max() >= _NO_HEDGE
    return section(
        "Appendix",
        _scores(advice),
        _rivals(advice),
        section("What limits and costs take", scores.cost_of_limits(advice), text.drag(advice)),
        hedges and _hedging(advice),
        found and _weaker_forecasts(advice, found),
        found and _risk_aversion(advice, found),
    )


def _what_to_expect(advice: Advice) -> Outline:
    portfolio = advice.trade_list.portfolio if advice.trade_list else None
    paths = advice.problem, advice.outcomes, portfolio
    volatility = "Volatility is how far the return typically lands from what is expected"
    fan = Chart(
        "wealth",
        partial(figures.wealth_figure, *paths),
        "Wealth over the years. Nine in ten simulated futures lie in the pale range, and half in "
        "the dark one.",
    )
    return section(
        "What to expect",
        beside(projection.coming_year(advice), projection.at_the_horizon(advice)),
        brief.beside_the_current(advice, advice.stated),
        projection.basis(advice),
        page_only(note(volatility, brief.RISKS_MEANING)),
        year_by_year(advice) if len(advice.fans) > 1 else fan,
        advice.problem.spending
        and Chart(
            "spending",
            partial(figures.spending_figure, *paths),
            "Spending over the years, at its yearly rate, in the same futures.",
        ),
    )


def _view_and_limits(advice: Advice) -> Outline:
    views = text.views(advice)
    binding = text.binding(advice)
    subjects = [name for name, said in [("the view", views), ("the limits", binding)] if said]
    later = "A limit that does not bind today may bind later, and that is counted"
    return section(
        listed(subjects).capitalize(),
        [*views, binding],
        text.limits(advice),
        text_only(scores.cost_of_limits(advice)),
        advice.limits and page_only(note(later)),
    )


def _market(advice: Advice) -> Outline:
    model = advice.problem.gaussian
    returns = "log returns" if model.volatility else "returns"
    kind = f"The model expects the same {returns} in every period"
    if sensitivity.predictors(model).any():
        kind = "The model forecasts returns from the predictors, or states"
    return section("Today's market", page_only(kind), text.states(advice), text.returns(advice))


def _volatility(advice: Advice) -> Outline | None:
    if advice.volatility is None:
        return None
    caption = f"The best weights{_if_free(advice)} as volatility alone moves."
    if advice.volatility.usual is not None:
        caption += " It is in the dark range half of the time, and in the pale one nine tenths."
    draw = partial(
        figures.volatility_figure, advice.problem, advice.solution.policy, advice.volatility
    )
    moves = "The size of the market's swings moves in this model, and so the advice moves with it"
    return section(
        "Volatility",
        page_only(moves),
        text.volatility_today(advice),
        text.volatility(advice),
        Chart("volatility", draw, caption),
    )


def _hedging(advice: Advice) -> Outline:
    meaning = (
        "A myopic investor looks only one period ahead. The hedging demand is what the rest of the "
        "horizon adds to that, as insurance against a fall in future returns"
    )
    return section("Hedging", page_only(meaning), text.holdings(advice))


def _costs(advice: Advice) -> Outline:
    band = page_only(
        "A small trade does not repay its cost, so each asset has a band of weights in which it is "
        "left alone. A holding outside its band is traded only as far as the nearer edge",
        Chart(
            "band",
            lambda: todays_band_figure(allocation(advice), *todays_band(advice)),
            "Each asset's band today, given what is held of the others.",
        ),
    )
    return section(
        "Trading costs",
        _has_band(advice) and band,
        text.turnover(advice),
        text_only(text.drag(advice)),
    )


def _policy(advice: Advice) -> Outline:
    problem = advice.problem
    has_band = _has_band(advice)
    if problem.model.states:
        moves = "the market" if has_band else "the market and the years"
        caption = "Each state moves alone, with the others at today's values."
        ends_early = problem.decisions == 2 and problem.schedule.spends_all(1)
        if has_band and problem.decisions > 1 and not ends_early:
            caption += (
                " This is the band of a later date, since today's is fitted only at today's states."
            )
    else:
        moves = "the years"
        subject = "the band depends" if has_band else "the weights depend"
        caption = f"With independent returns, {subject} only on the time left."
    meaning = (
        "Here a band is the range of one asset's weight over all the portfolios that are left "
        "alone, so with several assets it is wider than today's. An edge is rougher where the "
        "policy seldom goes from today's holdings"
    )
    average = Chart(
        "weights",
        partial(figures.weights_figure, problem, advice.outcomes),
        "The average weights over simulated futures. Of more than ten assets, those that are held "
        "most are shown.",
    )
    return folded(
        f"How the {'band' if has_band else 'advice'} changes with {moves}",
        has_band and meaning,
        Chart(
            "policy",
            partial(figures.policy_panels, problem, advice.solution.policy),
            caption,
            "wide",
        ),
        problem.decisions > 1 and average,
    )


def _rivals(advice: Advice) -> Outline:
    meanings = bullets(alternatives.rival_meanings(advice))
    return section("Simpler rivals", meanings, alternatives.rival_weights(advice))


def _scores(advice: Advice) -> Outline:
    method = (
        "The data cannot say exactly what the market is. So the advice and its rivals were scored "
        "again in hundreds of markets that fit the data, drawn with some scepticism about forecasts"
    )
    assumed = [
        "" if scores.plug_in(advice) else "These gains take the model as true",
        "Spending is the best for the weights in either case" if advice.problem.spending else "",
    ]
    return section(
        "What it is worth",
        [_CER_MEANING, strong(scores.expected(advice))],
        scores.expected_gains(advice),
        advice.expected and page_only(note(method)),
        scores.plug_in(advice),
        text_only(scores.rates(advice)),
        scores.gains(advice),
        advice.rivals and page_only(note(*assumed)),
        scores.optimality(advice),
    )


def _estimation_error(advice: Advice, found: SideAnswers) -> Outline:
    parts: list[str | Prose | Rows] = []
    if not advice.expected and not advice.no_expectations_reason:
        parts.append(
            "This model was not fitted to data, so its errors are not known. Every figure here is "
            "only as good as its assumptions"
        )
    if not isinstance(found.ranges, str):
        parts.append(
            f"Had the true market been known, the best weights{_if_free(advice)} might have been "
            "quite different. They lie within these ranges in nine of ten such markets"
        )
        parts.append(alternatives.ranges(advice, found.ranges))
    elif advice.expected:
        parts.append(note(f"There is no range for these weights: {found.ranges}"))
    return section("Estimation error", *parts)


def _weaker_forecasts(advice: Advice, found: SideAnswers) -> Outline | None:
    if not found.by_slope:
        return None
    moved = (
        "How well the predictors forecast returns is never known closely. Here every slope moves "
        "by one standard error, while the mean return stays"
    )
    if not sensitivity.records_errors(advice.problem.gaussian):
        moved += (
            ". This model records no standard errors, so these are what "
            f"{sensitivity.ASSUMED_YEARS} years of its own data would give"
        )
    table = alternatives.by_case(advice, "Forecasts", figures.SLOPE_LABELS, found.by_slope)
    return section("Weaker or stronger forecasts", moved, table)


def _risk_aversion(advice: Advice, found: SideAnswers) -> Outline | None:
    if not found.by_gamma:
        return None
    labels = figures.gamma_labels(found.by_gamma)
    return section(
        "The choice of risk aversion",
        f"Risk aversion, or gamma, says how much a loss hurts. It is {advice.problem.gamma:g} "
        "here, and a higher one is more careful. Few investors know theirs closely, so each column "
        "is the advice for another. The last row is what the advice above would be worth to that "
        "investor",
        alternatives.by_case(advice, "Risk aversion", labels, found.by_gamma),
        Chart(
            "sensitivity",
            partial(figures.sensitivity_figure, found.by_gamma, found.by_slope),
            "Today's weights, solved again for each case.",
        ),
    )


def _left_out(advice: Advice) -> Outline:
    model = advice.problem.gaussian
    fixed = "coefficients" if model.volatility else "coefficients and risks"
    form = f"The market has the model's form, and its {fixed} never change"
    cash = "" if model.cash else "cash always earns the same, "
    trading = "trading is free"
    if advice.problem.costs:
        trading = "the only cost of a trade is in proportion to its size"
    untested = (
        "Forecasts often fail on later data, and a back-test shows how these would have fared"
    )
    lines = [
        form if advice.expected else "The model is taken as true",
        f"There are no taxes and no income, {cash}and {trading}",
        untested if model.states else "",
    ]
    return section("What is left out", lines)


def _method(advice: Advice, preface: Sequence[str]) -> Outline:
    portfolio = advice.trade_list.portfolio if advice.trade_list else None
    reading = portfolio.notes if portfolio else ()
    lines = [*preface, *text.setting(advice), *reading, text.safeguards(advice)]
    detail = page_only(
        portfolio and portfolio.source and f"Holdings are from {portfolio.source}",
        scores.rates(advice),
        note(
            "These take the model as true. The paths that a policy was solved on give a rough "
            "figure, which flatters it on average but may be higher or lower in any one run"
        ),
        advice.cautions != in_plain_words(advice.cautions) and warned(advice.cautions),
    )
    solved = folded("What was solved, and how", Prose(lines, "bullets"), detail)
    return section("Method and inputs", solved)


def _has_band(advice: Advice) -> bool:
    return isinstance(advice.solution.policy, TradingPolicy)


def _if_free(advice: Advice) -> str:
    return " without trading costs" if advice.problem.costs else ""
