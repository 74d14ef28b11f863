"""`dynfolio solve --report`: one solution on one page."""

import numpy as np
import yaml
from matplotlib.figure import Figure

from dynfolio.advising import sensitivity
from dynfolio.advising.advice import Advice
from dynfolio.advising.sensitivity import Variation
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioError
from dynfolio.estimation.expectations import weight_range
from dynfolio.estimation.source import is_fitted, posterior_of
from dynfolio.evaluation.behaviour import no_trade_band, outcomes, profile
from dynfolio.files.atomic import PathLike
from dynfolio.files.versions import version_for
from dynfolio.methods.trading_policy import TradingPolicy
from dynfolio.reporting.advice import text as advice_text
from dynfolio.reporting.advice import worth as worth_text
from dynfolio.reporting.advice.figures import spending_figure, wealth_figure, weights_figure
from dynfolio.reporting.render.page import write_page
from dynfolio.reporting.render.policy_figure import band_figure, policy_figure
from dynfolio.reporting.render.style import panels, png, series_style, shared_legend, styled
from dynfolio.reporting.render.table import Rows
from dynfolio.reporting.study.labels import GAMMA

_SLOPES = ("weaker", "as fitted", "stronger")


def write_advice_page(advice: Advice, path: PathLike) -> None:
    problem, model, policy = advice.problem, advice.problem.model, advice.solution.policy
    gammas = sensitivity.by_gamma(advice)
    slopes = sensitivity.by_slope(advice) if model.states else []
    gamma_labels = [f"{variation.problem.gamma:.3g}" for variation in gammas]
    futures = outcomes(problem, policy, advice.score.seed)
    with styled():
        figures = {
            "policy": band_figure(model.assets, model.states, *no_trade_band(policy))
            if isinstance(policy, TradingPolicy)
            else policy_figure(model.assets, model.states, *profile(problem, policy)),
            "wealth": wealth_figure(problem, futures),
            "sensitivity": _moves(gamma_labels, gammas, slopes),
        }
        if problem.spending:
            figures["spending"] = spending_figure(problem, futures)
        if problem.decisions > 1:
            figures["weights"] = weights_figure(problem, futures)
        pictures = {name: png(figure) for name, figure in figures.items()}
    write_page(
        "advice.html",
        path,
        advice=advice,
        format_version=version_for(problem.to_dict()),
        text=advice_text,
        worth=worth_text,
        is_fitted=is_fitted(model),
        ranges=_ranges(advice),
        pictures=pictures,
        by_gamma=_rows(GAMMA, gamma_labels, gammas),
        by_slope=slopes and _rows("Slope", list(_SLOPES), slopes),
        assumed_years=None if sensitivity.records_errors(model) else sensitivity.ASSUMED_YEARS,
        cautions=[*problem.cautions(), *model.cautions],
        problem=yaml.safe_dump(
            problem.to_dict(), sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
    )


def _ranges(advice: Advice) -> Rows | str:
    """The weights that other markets, as likely as the fitted one, would call for; or why not."""
    problem, weights = advice.problem, (advice.without_costs or advice).solution.weights
    try:
        ends: Floats = weight_range(posterior_of(problem.model), problem, advice.score.seed)
    except DynfolioError as error:
        return str(error)
    rows = zip(problem.model.assets, weights, *ends.round(2), strict=True)
    return [
        ["Asset", "weight", "range"],
        *([name, f"{x:z.0%}", f"{low:z.0%} to {high:z.0%}"] for name, x, low, high in rows),
    ]


def _rows(title: str, labels: list[str], variations: list[Variation]) -> Rows:
    model = variations[0].problem.model
    rows = [[title, *model.assets, "CER", "CER of the policy above"]]
    digits = 0 if is_fitted(model) else 1
    for label, (_, weights, *rates) in zip(labels, variations, strict=True):
        cells = [f"{weight:z.{digits}%}" for weight in weights]
        cells += [f"{rate:.{digits + 2}%}" for rate in rates]
        rows.append([label, *(cell.replace("nan%", "not solved") for cell in cells)])
    return rows


def _moves(gamma_labels: list[str], gammas: list[Variation], slopes: list[Variation]) -> Figure:
    cases = [
        (f"risk aversion {GAMMA}", gamma_labels, gammas),
        ("return slope, moved by one standard error", list(_SLOPES), slopes),
    ]
    figure, sides = panels(2) if slopes else panels(1, height=2.0)
    for axes, (title, labels, variations) in zip(sides, cases, strict=False):
        weights = np.array([variation.weights for variation in variations])
        for place, asset in enumerate(variations[0].problem.model.assets):
            axes.plot(labels, weights[:, place], marker="o", label=asset, **series_style(place))
        axes.set(xlabel=title)
    sides[0].set(ylabel="weight today")
    if slopes:
        sides[1].sharey(sides[0])
        sides[1].autoscale(axis="y")
    shared_legend(figure)
    return figure
