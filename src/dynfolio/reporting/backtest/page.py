"""`dynfolio backtest --report` and `--out`: one back-test on one page, and its decisions."""

from functools import partial

from dynfolio.estimation.track_record import Backtest
from dynfolio.files.atomic import PathLike
from dynfolio.files.csv_file import write_csv
from dynfolio.files.versions import version_for
from dynfolio.reporting.backtest import figures
from dynfolio.reporting.backtest import text as backtest_text
from dynfolio.reporting.render.page import write_page
from dynfolio.reporting.render.style import picture


def write_backtest_page(result: Backtest, path: PathLike) -> None:
    drawings = {
        "wealth": partial(figures.wealth_figure, result),
        "holdings": partial(figures.holdings_figure, result),
        "intervals": partial(figures.interval_figure, result.differences()),
    }
    if result.history.state_names:
        drawings["forecasts"] = partial(figures.forecast_figure, result)
    if result.risk_forecasts:
        drawings["risks"] = partial(figures.risk_figure, result)
    pictures = {name: picture(draw) for name, draw in drawings.items()}
    version = version_for({**result.settings, "costs": result.costs})
    write_page("backtest.html", path, version, result=result, text=backtest_text, pictures=pictures)


def write_decisions(result: Backtest, path: PathLike) -> None:
    decisions = result.decisions()
    rows = ([str(period), *values] for period, *values in decisions.itertuples())
    write_csv(path, ["period", *decisions.columns], rows)
