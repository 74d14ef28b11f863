"""`dynfolio backtest`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from dynfolio.cli import options
from dynfolio.cli.data_flags import Files, with_data_flags
from dynfolio.cli.options import flag, integer, number
from dynfolio.methods.registry import DEFAULT_METHOD

if TYPE_CHECKING:
    from dynfolio.estimation.track_record import Backtest

Train = Annotated[str | None, flag("Periods in the first fit. 20 years by default.", "N")]
Benchmark = Annotated[
    str | None,
    flag(
        "A fixed mix to beat, in the assets' order or as NAME=VALUE,... By default 60/40 for one "
        "asset, or else equal weights.",
        "W[,W...]",
    ),
]
Plot = Annotated[Path, flag("Where to draw it, as PNG, PDF or SVG.", "FILE")]


@with_data_flags
def backtest(
    files: Files,
    reading: dict[str, Any],
    gamma: options.Gamma,
    horizon: options.Horizon,
    train: Train = None,
    rolling: Annotated[bool, flag("Fit on only the last --train periods.")] = False,
    shrink: options.Shrink = False,
    debias: options.Debias = False,
    benchmark: Benchmark = None,
    lower: options.Lower = "0",
    upper: options.Upper = None,
    max_total: options.MaxTotal = "1",
    costs: options.CostRates = None,
    holdings: options.Holdings = None,
    method: options.MethodName = DEFAULT_METHOD,
    n_paths: options.PathCount = None,
    seed: options.Seed = "0",
    plot: Plot = Path("backtest.png"),
    out: Annotated[Path | None, flag("Write every decision as CSV.", "FILE")] = None,
    report: Annotated[Path | None, flag("Write an HTML page.", "FILE")] = None,
    as_json: options.Json = False,
) -> None:
    """Walk forward through the data, fitting only on the past, beside the simple rivals."""
    import dynfolio
    from dynfolio.cli.terminal import in_tenths, show_json, show_written
    from dynfolio.files.atomic import check_outputs
    from dynfolio.reporting.backtest.figures import draw_backtest
    from dynfolio.reporting.backtest.page import write_backtest_page, write_decisions
    from dynfolio.reporting.progress_line import show_progress
    from dynfolio.reporting.render.style import picture_format

    check_outputs([plot, out, report], inputs=files)
    options.check_report(report)
    picture_format(plot)  # so that a bad name is refused before the long wait
    with show_progress("Reading the data"):
        result = dynfolio.backtest(
            files,
            gamma=number("--gamma", gamma),
            horizon=integer("--horizon", horizon),
            train=None if train is None else integer("--train", train),
            rolling=rolling,
            constraints=options.constraints(lower, upper, max_total),
            costs=options.costs(costs, holdings),
            method=method,
            n_paths=None if n_paths is None else integer("--n-paths", n_paths),
            seed=integer("--seed", seed),
            shrink=shrink,
            debias=debias,
            benchmark=None if benchmark is None else options.mix("--benchmark", benchmark),
            progress=in_tenths,
            **reading,
        )
    if as_json:
        show_json(result.to_dict())
    else:
        _show(result)
    with show_progress("Drawing"):
        if out:
            write_decisions(result, out)
        if report:
            write_backtest_page(result, report)
        draw_backtest(result, plot)
    if not as_json:
        show_written(report, plot, out)


def _show(result: "Backtest") -> None:
    from dynfolio.cli.terminal import show_rows
    from dynfolio.reporting.backtest import text

    print(*result.history.notes, *text.setting(result), sep="\n")
    for table in (text.measures, text.sub_periods, text.forecasts, text.differences):
        show_rows(table(result))
    print(f"\n{text.verdict(result)}")
