"""`dynfolio solve --report`: one solution on one page."""

import math
from collections.abc import Sequence

import yaml
from matplotlib.figure import Figure

from dynfolio.advising import sensitivity
from dynfolio.advising.advice import Advice
from dynfolio.advising.sensitivity import Variation
from dynfolio.core.errors import DynfolioError
from dynfolio.estimation.expectations import weight_range
from dynfolio.estimation.source import is_fitted, posterior_of
from dynfolio.evaluation.behaviour import no_trade_band, outcomes, profile
from dynfolio.files.atomic import PathLike
from dynfolio.files.versions import version_for
from dynfolio.methods.trading_policy import TradingPolicy
from dynfolio.reporting.advice import text as advice_text
from dynfolio.reporting.advice import worth as worth_text
from dynfolio.reporting.advice.figures import (
    SLOPE_LABELS,
    gamma_labels,
    sensitivity_figure,
    spending_figure,
    wealth_figure,
    weights_figure,
)
from dynfolio.reporting.render.page import write_page
from dynfolio.reporting.render.policy_figure import band_figure, policy_figure
from dynfolio.reporting.render.style import png, styled
from dynfolio.reporting.render.table import Rows
from dynfolio.reporting.study.labels import GAMMA


def write_advice_page(advice: Advice, path: PathLike, preface: Sequence[str] = ()) -> None:
    """`preface` has any lines that say whose problem this is."""
    problem = advice.problem
    model = problem.model
    by_gamma = sensitivity.by_gamma(advice)
    by_slope = sensitivity.by_slope(advice) if model.states else []
    with styled():
        figures = _policy_figures(advice)
        figures["sensitivity"] = sensitivity_figure(by_gamma, by_slope)
        pictures = {name: png(figure) for name, figure in figures.items()}
    write_page(
        "advice.html",
        path,
        advice=advice,
        preface=preface,
        format_version=version_for(problem.to_dict()),
        text=advice_text,
        worth=worth_text,
        is_fitted=is_fitted(model),
        ranges=_ranges(advice),
        pictures=pictures,
        by_gamma=_variation_rows(GAMMA, gamma_labels(by_gamma), by_gamma),
        by_slope=_variation_rows("Slope", SLOPE_LABELS, by_slope),
        assumed_years=None if sensitivity.records_errors(model) else sensitivity.ASSUMED_YEARS,
        cautions=[*problem.cautions(), *model.cautions],
        problem=yaml.safe_dump(
            problem.to_dict(), sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
    )


def _policy_figures(advice: Advice) -> dict[str, Figure]:
    """What the policy does, and where that leads, by the names that the template uses."""
    problem = advice.problem
    model = problem.model
    policy = advice.solution.policy
    futures = outcomes(problem, policy, advice.score.seed)
    figures = {"wealth": wealth_figure(problem, futures)}
    if isinstance(policy, TradingPolicy):
        figures["policy"] = band_figure(model.assets, model.states, *no_trade_band(policy))
    else:
        figures["policy"] = policy_figure(model.assets, model.states, *profile(problem, policy))
    if problem.spending:
        figures["spending"] = spending_figure(problem, futures)
    if problem.decisions > 1:
        figures["weights"] = weights_figure(problem, futures)
    return figures


def _ranges(advice: Advice) -> Rows | str:
    """The weights that other markets, as likely as the fitted one, would call for; or why not."""
    problem = advice.problem
    try:
        ends = weight_range(posterior_of(problem.model), problem, advice.score.seed)
    except DynfolioError as error:
        return str(error)
    lows, highs = ends.round(2)
    weights = advice_text.free_weights(advice)
    rows = [["Asset", "weight", "range"]]
    for name, weight, low, high in zip(problem.model.assets, weights, lows, highs, strict=True):
        rows.append([name, f"{weight:z.0%}", f"{low:z.0%} to {high:z.0%}"])
    return rows


def _variation_rows(title: str, labels: Sequence[str], variations: list[Variation]) -> Rows:
    if not variations:
        return []
    model = variations[0].problem.model
    digits = 0 if is_fitted(model) else 1
    rows = [[title, *model.assets, "CER", "CER of the policy above"]]
    for label, (_, weights, own_cer, advised_cer) in zip(labels, variations, strict=True):
        shares = [_if_solved(weight, f"z.{digits}%") for weight in weights]
        rates = [_if_solved(rate, f".{digits + 2}%") for rate in (own_cer, advised_cer)]
        rows.append([label, *shares, *rates])
    return rows


def _if_solved(value: float, form: str) -> str:
    return "not solved" if math.isnan(value) else format(value, form)
