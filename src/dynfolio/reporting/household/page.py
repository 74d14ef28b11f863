"""A household's plan as text, a page or a table by year. A new section enters in `sections`."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from dynfolio.advice.review import Review
from dynfolio.evaluation.household.outcome import Outcome
from dynfolio.files.atomic import PathLike, write_text
from dynfolio.files.csv_file import csv_text
from dynfolio.reporting.household import attitudes, figures, projection, setting, this_year
from dynfolio.reporting.household.accounts import accounts_section
from dynfolio.reporting.household.choices import annuity_section, claiming_section
from dynfolio.reporting.household.first_death import first_death_section
from dynfolio.reporting.household.history import history_section
from dynfolio.reporting.household.reserve import reserve_section
from dynfolio.reporting.household.shortfall import best_remedy, shortfall_section
from dynfolio.reporting.render.forecasts import forecast_gaps
from dynfolio.reporting.render.outline import (
    Chart,
    Listing,
    Outline,
    beside,
    bullets,
    folded,
    lead,
    link,
    marked,
    note,
    page_only,
    section,
    strong,
    text_only,
    warned,
)
from dynfolio.reporting.render.page import colophon, data_address, write_page
from dynfolio.reporting.render.plain_words import in_plain_words
from dynfolio.solvers.lifecycle.planning import Plan

_FORMAT_VERSION = 1
_BASIS = "basis"  # the anchor of the last section


def write_plan_page(review: Review, path: PathLike, preface: Sequence[str] = ()) -> None:
    plan = review.plan
    opening, *others = sections(review)
    again = "Make the plan again each year, with your new age and savings"
    pointer = note(again, link(_BASIS, "See what it rests on"))
    cautions = (
        each for each in plan.cautions if each != str(plan.statement.shortfall)
    )  # a section
    page = section(
        "Your plan", preface, opening, warned(cautions), pointer, *others, colophon(plan.seed)
    )
    write_page(page, path, _FORMAT_VERSION)


def write_years(review: Review, path: PathLike) -> None:
    write_text(path, _years_csv(review))


def sections(review: Review, preface: Sequence[str] = ()) -> list[Outline]:
    """`preface` has any lines that say whose plan this is."""
    return [
        what_to_do(review.plan, best_remedy(review)),
        shortfall_section(review),
        accounts_section(review.plan),
        claiming_section(review.plan),
        annuity_section(review.plan),
        reserve_section(review.plan),
        _years_ahead(review),
        first_death_section(review),
        _rivals(review),
        history_section(review),
        _fall(review),
        _attitudes(review),
        _basis(review, preface),
    ]


def what_to_do(plan: Plan, remedy: Sequence[str] = ()) -> Outline:
    caption = "The share of your savings to keep in each place"
    target = Chart("target", partial(figures.today_figure, plan), caption, "small")
    return section(
        "What to do",
        lead(*this_year.headline(plan)),
        *map(strong, [*this_year.choices(plan), *remedy]),
        beside(Listing(this_year.table(plan), "totalled"), target),
        this_year.notes(plan),
        style="opening",
    )


def _years_ahead(review: Review) -> Outline:
    plan = review.plan
    spends = plan.timeline.spends.any()

    def chart(title: str, name: str, draw: Callable[..., Any], caption: str) -> Outline:
        return section(title, Chart(name, partial(draw, plan, review.lives), caption))

    who = "both of you live" if plan.timeline.survivors else "you live"
    spending = "All that you spend in a year, needs included, in today's prices."
    sources = "In the middle future. Income that is not spent is saved, and is not shown."
    savings = "All your savings as each year begins, in today's prices."
    average = "The average over all the futures."
    stocks = "The right share depends on how markets have gone, so it has a range too."
    return section(
        "The years ahead",
        strong(projection.in_brief(review)),
        text_only(projection.by_year(review, briefly=True), _ranges_meaning(plan)),
        page_only(
            "Nobody knows what markets will do, so the plan was followed through thousands of "
            f"possible futures. After good years it {'spends' if spends else 'has'} more, and "
            f"after bad years less. Each chart is for futures in which {who} to that age",
            spends and chart("What you can spend", "spending", figures.spending_figure, spending),
            spends
            and chart("Where that money comes from", "sources", figures.sources_figure, sources),
            chart("Your savings", "wealth", figures.wealth_figure, savings),
            chart("How they are invested", "allocation", figures.allocation_figure, average),
            chart("", "stocks", figures.stocks_figure, stocks),
            _year_by_year(review),
        ),
    )


def _ranges_meaning(plan: Plan) -> list[str]:
    together = (
        ["The table is for futures in which you both live"] if plan.timeline.survivors else []
    )
    return [*together, projection.RANGE_MEANING]


def _year_by_year(review: Review) -> Outline:
    n_assets = review.plan.model.n_assets
    lines = [*_ranges_meaning(review.plan), "Spending includes needs"]
    if n_assets <= projection.MOST_WEIGHTS:
        lines.append(
            f"The last {'column is' if n_assets == 1 else 'columns are'} the average share of what "
            "is invested, which leaves out anything set aside"
        )
    address = data_address(_years_csv(review).encode(), "text/csv")
    lines.append(marked("a", "Save this table as CSV", download="plan.csv", href=address))
    return folded("Year by year", lines, projection.by_year(review))


def _rivals(review: Review) -> Outline:
    if not review.with_rivals:
        return section("")
    outcomes = review.outcomes
    caption = (
        f"Each was followed through the same futures. {projection.pooled_meaning(review.plan)}."
    )
    return section(
        "Against common rules",
        projection.four_percent_in_brief(review),
        bullets(projection.meaning(name, own.description) for name, own in outcomes.items()),
        _ranges("rivals", review.plan, outcomes, caption),
        projection.rivals(review),
        note(*projection.rival_notes(review)),
    )


def _fall(review: Review) -> Outline:
    later = ["Later years are taken to be ordinary"]
    if review.plan.timeline.survivors:
        later[0] += ", with both of you alive"
    if review.plan.model.states:
        later.append("The model's forecasts move with the fall, which may make up for part of it")
    return section(
        "If markets fall",
        strong(projection.fall_in_brief(review)),
        projection.fall(review),
        page_only(note(*later)),
    )


def _attitudes(review: Review) -> Outline:
    if not review.with_attitudes:
        return section("")
    outcomes = {name: attitude.outcome for name, attitude in review.attitudes.items()}
    caption = "The same household and the same futures, at each attitude to risk."
    return section(
        "How much risk to take",
        page_only(
            "No formula knows how much risk you can bear. A bolder plan usually gives more, but "
            "does worse when markets are bad. Look at the lowest figures first, and choose the "
            "boldest plan whose hardest times you could live with"
        ),
        len(outcomes) > 1 and _ranges("attitudes", review.plan, outcomes, caption),
        bullets(attitudes.trade_offs(review)),
        text_only([*attitudes.table(review), *attitudes.keys(review)[1:]]),
        page_only(attitudes.table(review)),
        review.plan.timeline.survivors
        and note("The leanest year may be a survivor's, who may need less"),
        page_only(warned(review.attitude_cautions)),
    )


def _basis(review: Review, preface: Sequence[str]) -> Outline:
    plan = review.plan
    model = plan.model
    market = section(
        "The market",
        setting.market(model),
        warned(in_plain_words(model.cautions)),
        setting.returns(model, plan.initial_state),
        page_only(
            note("Volatility is how far a year's return typically lands from what is expected")
        ),
    )
    return section(
        "What this rests on",
        section("What is left out", bullets(setting.left_out([plan.household]))),
        market,
        section("Your household", bullets([*preface, *setting.household(plan)])),
        folded(
            "For whoever keeps your file",
            bullets(
                [*setting.advice_on(model), *setting.preferences(plan), *setting.keys_to_set(plan)]
            ),
            forecast_gaps(model, plan.initial_state),
            review.with_attitudes and page_only(attitudes.keys(review)),
        ),
        anchor=_BASIS,
    )


def _ranges(name: str, plan: Plan, outcomes: Mapping[str, Outcome], caption: str) -> Chart:
    ranges = {projection.NAMES[key]: own.spending_range for key, own in outcomes.items()}
    return Chart(name, partial(figures.ranges_figure, ranges, projection.measure(plan)), caption)


def _years_csv(review: Review) -> str:
    table = review.by_year
    decimals = {key: 4 if key.startswith(("chance", "weight")) else 2 for key in table.columns}
    rows = ([*row, _FORMAT_VERSION] for row in table.round(decimals).itertuples())
    return csv_text(["age", *table.columns, "format_version"], rows)
