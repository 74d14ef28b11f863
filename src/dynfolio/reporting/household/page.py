"""`dynfolio plan --report` and `--out`: a household's plan on one page, and its table by year."""

from collections.abc import Sequence
from functools import partial

from dynfolio.advising.review import Review
from dynfolio.files.atomic import PathLike, write_text
from dynfolio.files.csv_file import csv_text
from dynfolio.reporting.household import ahead, figures, setting, this_year
from dynfolio.reporting.render.page import write_page
from dynfolio.reporting.render.style import Picture, narrow_png, picture

_FORMAT_VERSION = 1


def write_plan_page(review: Review, path: PathLike, preface: Sequence[str] = ()) -> None:
    """`preface` has any lines that say whose plan this is."""
    write_page(
        "plan.html",
        path,
        _FORMAT_VERSION,
        review=review,
        plan=review.plan,
        preface=preface,
        ahead=ahead,
        setting=setting,
        this_year=this_year,
        pictures=_pictures(review),
        years_csv=_years_csv(review).encode(),
    )


def write_years(review: Review, path: PathLike) -> None:
    write_text(path, _years_csv(review))


def _years_csv(review: Review) -> str:
    table = review.by_year
    decimals = {key: 4 if key.startswith(("chance", "weight")) else 2 for key in table.columns}
    rows = ([*row, _FORMAT_VERSION] for row in table.round(decimals).itertuples())
    return csv_text(["age", *table.columns, "format_version"], rows)


def _pictures(review: Review) -> dict[str, Picture | bytes]:
    plan = review.plan
    lives = review.outcomes["plan"].lives
    by_age = {
        "wealth": figures.wealth_figure,
        "allocation": figures.allocation_figure,
        "stocks": figures.stocks_figure,
    }
    if plan.timeline.spends.any():
        by_age |= {"spending": figures.spending_figure, "sources": figures.sources_figure}
    drawings = {name: partial(draw, plan, lives) for name, draw in by_age.items()}
    attitudes = {name: attitude.outcome for name, attitude in review.attitudes.items()}
    for name, outcomes in {"rivals": review.outcomes, "attitudes": attitudes}.items():
        if len(outcomes) > 1:
            ranges = {ahead.NAMES[key]: own.spending_range for key, own in outcomes.items()}
            drawings[name] = partial(figures.ranges_figure, ranges, ahead.measure(plan))
    return {
        "target": narrow_png(partial(figures.today_figure, plan)),
        **{name: picture(draw) for name, draw in drawings.items()},
    }
