"""Wealth or the funded ratio, and the payout, year by year."""

from functools import partial

import numpy as np

from dynfolio.advice.advice import Advice
from dynfolio.core.money import short_money
from dynfolio.reporting.advice.amounts import in_units
from dynfolio.reporting.render.outline import (
    Chart,
    Outline,
    folded,
    section,
)
from dynfolio.reporting.render.table import Rows
from dynfolio.reporting.render.wealth_figures import fans_figure


def year_by_year(advice: Advice) -> Outline:
    """Fans for the advice and any current policy, and their figures."""
    problem = advice.problem
    shown = dict(list(advice.fans.items())[:2])
    own = shown["advice"]
    _, aim, what = in_units(problem, {})
    wealth = {name: paths.shown for name, paths in shown.items()}
    payouts = {name: paths.yearly_payout for name, paths in shown.items() if paths.paid.any()}
    years = own.years[np.append(own.year_starts, -1)]
    paid = f"{'real ' * (problem.model.terms == 'real')}payout a year"
    return section(
        "",
        Chart(
            "wealth",
            partial(fans_figure, own.years, wealth, aim, what),
            f"{what.capitalize()} over the years, before each date's flow. Nine in ten simulated "
            "futures lie in the pale range, and half in the dark one.",
        ),
        payouts
        and Chart(
            "payout",
            partial(fans_figure, years, payouts, None, paid),
            "The payout in each year, in the same futures.",
        ),
        folded("The figures by year: the median, and nine futures in ten", _by_year(advice)),
        style="page",
    )


def _by_year(advice: Advice) -> Rows:
    columns: dict[str, dict[float, str]] = {}
    for row in advice.by_year:
        is_ratio = row["measure"] == "funded_ratio"
        low, middle, high = (
            f"{row[key]:.0%}" if is_ratio else short_money(row[key], 3 if key == "p50" else 2)
            for key in ("p5", "p50", "p95")
        )
        title = f"{row['measure'].replace('_', ' ')}, {row['policy']}"
        cell = middle if row["p5"] == row["p95"] else f"{middle} ({low} to {high})"
        columns.setdefault(title, {})[row["year"]] = cell
    years = next(iter(columns.values()))
    body = [[f"{year:g}", *(each.get(year, "") for each in columns.values())] for year in years]
    return [["Year", *columns], *body]
