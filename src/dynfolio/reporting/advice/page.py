"""`dynfolio solve --report`: one solution on one page, in the order in which its reader asks."""

from collections.abc import Sequence
from functools import partial

import yaml

from dynfolio.advising import sensitivity
from dynfolio.advising.advice import Advice
from dynfolio.advising.allocation import allocation, todays_band
from dynfolio.advising.volatility import response
from dynfolio.estimation.provenance import is_fitted
from dynfolio.evaluation.behaviour import no_trade_band, profile
from dynfolio.files.atomic import PathLike
from dynfolio.files.versions import version_for
from dynfolio.methods.trading_policy import TradingPolicy
from dynfolio.numerics.parallel import Task
from dynfolio.numerics.processes import apart
from dynfolio.reporting.advice import action, cautions, doubts, expecting, figures, text, worth
from dynfolio.reporting.advice.holding_figures import target_figure, todays_band_figure
from dynfolio.reporting.advice.summary import CER_MEANING
from dynfolio.reporting.advice.volatility_figure import volatility_figure
from dynfolio.reporting.render.page import write_page
from dynfolio.reporting.render.policy_figure import band_figure, policy_figure
from dynfolio.reporting.render.style import Picture, narrow_png, picture, png, styled


def write_advice_page(advice: Advice, path: PathLike, preface: Sequence[str] = ()) -> None:
    """`preface` has any lines that say whose problem this is."""
    problem = advice.problem
    model = problem.model
    _ = advice.outcomes  # found here, since both this process and a fork need them
    gammas = sensitivity.other_gammas(problem)
    nearby = [*gammas, *sensitivity.other_slopes(problem)]
    tasks: list[Task] = [
        partial(_pictures, advice),
        partial(doubts.ranges, advice),
        *(partial(sensitivity.vary, advice, other) for other in nearby),
    ]
    pictures, ranges, *variations = apart("Making the report", tasks, advice.threads)
    by_gamma = variations[: len(gammas)]
    by_slope = variations[len(gammas) :]
    pictures["sensitivity"] = picture(partial(figures.sensitivity_figure, by_gamma, by_slope))
    write_page(
        "advice.html",
        path,
        format_version=version_for(problem.to_dict()),
        advice=advice,
        preface=preface,
        action=action,
        cautions=cautions,
        doubts=doubts,
        expecting=expecting,
        text=text,
        worth=worth,
        cer_meaning=CER_MEANING,
        is_fitted=is_fitted(model),
        pictures=pictures,
        ranges=ranges,
        by_gamma=doubts.by_case(advice, "Risk aversion", figures.gamma_labels(by_gamma), by_gamma),
        by_slope=doubts.by_case(advice, "Forecasts", figures.SLOPE_LABELS, by_slope),
        assumed_years=None if sensitivity.records_errors(model) else sensitivity.ASSUMED_YEARS,
        problem_text=yaml.safe_dump(
            problem.to_dict(), sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
    )


def _pictures(advice: Advice) -> dict[str, Picture | bytes]:
    """What the policy does, and where that leads, by the names that the template uses."""
    problem = advice.problem
    shares = allocation(advice)
    futures = advice.outcomes
    portfolio = advice.trade_list.portfolio if advice.trade_list else None
    drawings = {"wealth": partial(figures.wealth_figure, problem, futures, portfolio)}
    if isinstance(advice.solution.policy, TradingPolicy):
        drawings["band"] = partial(todays_band_figure, shares, *todays_band(advice))
    if advice.volatility:
        timing = response(problem, advice.solution.policy)
        drawings["volatility"] = partial(
            volatility_figure, problem.model, advice.volatility, timing
        )
    if problem.spending:
        drawings["spending"] = partial(figures.spending_figure, problem, futures, portfolio)
    if problem.decisions > 1:
        drawings["weights"] = partial(figures.weights_figure, problem, futures)
    return {
        "target": narrow_png(partial(target_figure, shares)),
        "policy": _policy_panels(advice),
        **{name: picture(draw) for name, draw in drawings.items()},
    }


def _policy_panels(advice: Advice) -> bytes:
    problem = advice.problem
    policy = advice.solution.policy
    names = problem.model.assets, problem.model.states
    with styled():
        if isinstance(policy, TradingPolicy):
            # Against the states, only the first date is drawn.
            band = (
                no_trade_band(policy, most_dates=1)
                if problem.model.states
                else no_trade_band(policy)
            )
            return png(band_figure(*names, *band, problem.start, problem.holdings))
        return png(policy_figure(*names, *profile(problem, policy), problem.start))
