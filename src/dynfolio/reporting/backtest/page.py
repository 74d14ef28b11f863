"""One back-test, as text or on a page, and its decisions. A new section enters in `sections`."""

from collections.abc import Sequence
from functools import partial

from dynfolio.estimation.track_record import Backtest
from dynfolio.files.atomic import PathLike
from dynfolio.files.csv_file import write_csv
from dynfolio.files.versions import version_for
from dynfolio.reporting.backtest import figures, text
from dynfolio.reporting.render.outline import (
    Chart,
    Outline,
    bullets,
    folded,
    lead,
    note,
    page_only,
    section,
    text_only,
    warned,
)
from dynfolio.reporting.render.page import colophon, write_page
from dynfolio.reporting.render.table import Rows

CER_MEANING = (
    "The certainty equivalent rate (CER) is the sure annual return that the investor would have "
    "taken in place of a strategy's returns, and 1 bp is 0.01% a year"
)


def write_backtest_page(result: Backtest, path: PathLike) -> None:
    page = section("How the strategies fared", *sections(result), colophon(result.settings["seed"]))
    write_page(page, path, version_for({**result.settings, "costs": result.costs}))


def write_decisions(result: Backtest, path: PathLike) -> None:
    decisions = result.decisions()
    rows = ([str(period), *values] for period, *values in decisions.itertuples())
    write_csv(path, ["period", *decisions.columns], rows)


def sections(result: Backtest, preface: Sequence[str] = ()) -> list[Outline]:
    """A page starts with the verdict, and a terminal ends with it, where the eye rests."""
    setting = text.setting(result)
    verdict = text.verdict(result)
    differences = text.differences(result)
    whole = section(
        "",
        page_only(lead(verdict)),
        text_only([*preface, *result.history.notes, *setting]),
        bullets(text.meanings(result)),
        page_only(note(*setting), warned(result.cautions)),
        _earnings(result),
        _holdings(result),
        section("How much could be luck", _luck(result, differences), text.sub_periods(result)),
        result.history.state_names and _forecasts(result),
        result.risk_forecasts and _risk_forecasts(result),
        text_only(differences, verdict),
        page_only(_left_out(result)),
    )
    return [whole]


def _earnings(result: Backtest) -> Outline:
    caption = "Wealth, the share of it in risky assets, and the fall from its last peak."
    return section(
        "What each earned",
        page_only(["Every decision used only what was known when its period began", CER_MEANING]),
        text.measures(result),
        Chart("wealth", partial(figures.wealth_figure, result), caption),
    )


def _holdings(result: Backtest) -> Outline:
    caption = "What the dynamic strategy held in each period."
    chart = Chart("holdings", partial(figures.holdings_figure, result), caption)
    return section("What each held", chart, text.average_weights(result))


def _luck(result: Backtest, differences: Rows) -> Outline:
    return page_only(
        "The intervals come from resampling the history in blocks of periods, the same blocks for "
        "every strategy. They are stretched to allow for the bad periods that normal returns would "
        "bring, and that this history may lack. Where one includes zero, this history cannot say "
        "which strategy is the better. Nor can it where a few bad periods decide the comparison, "
        "since it cannot tell how often those come",
        Chart(
            "intervals",
            lambda: figures.interval_figure(result.differences()),
            "The dynamic strategy against each other one, with 95 % intervals.",
        ),
        differences,
    )


def _forecasts(result: Backtest) -> Outline:
    return section(
        "How good the forecasts were",
        page_only(
            "The out-of-sample R² compares the model's forecast of each next log excess return "
            "with the mean of the returns that it was fitted to. Below zero, that mean did better"
        ),
        text.forecasts(result),
        Chart(
            "forecasts",
            partial(figures.forecast_figure, result),
            "A line rises while the model forecasts better than the past mean, and ends at the R². "
            f"At most {figures.MOST_ASSETS} assets are shown.",
        ),
    )


def _risk_forecasts(result: Backtest) -> Outline:
    return section(
        "Forecasts of risk",
        page_only(
            "The log score asks how likely the model had made each return that came, against a "
            "normal law with the past's mean and variance. Above zero, the model did better. If "
            "its risk was right on average, the surprises are 1.00 times their forecast size"
        ),
        text.risk_forecasts(result),
        Chart(
            "risks",
            partial(figures.risk_figure, result),
            "The volatility that was forecast for each period. Below it, a line rises while those "
            "forecasts do better than a constant one.",
        ),
    )


def _left_out(result: Backtest) -> Outline:
    return section(
        "What this leaves out",
        "The assets, the predictors and the settings were chosen by someone who had seen this "
        "history, and the intervals do not allow for that, nor for trying many back-tests. Revised "
        "or late data count as known on their date. There are no taxes"
        + ("" if result.costs else " and no trading costs"),
        folded("What was read", bullets(result.history.notes)),
    )
