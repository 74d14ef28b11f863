"""`dynfolio backtest`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from dynfolio.cli import options
from dynfolio.cli.data_flags import Files, with_data_flags
from dynfolio.cli.options import flag, integer, number
from dynfolio.methods.registry import DEFAULT_METHOD

if TYPE_CHECKING:
    from dynfolio.estimation.backtesting import Backtest


@with_data_flags
def backtest(
    files: Files,
    reading: dict[str, Any],
    gamma: options.Gamma,
    horizon: options.Horizon,
    train: Annotated[
        str | None, flag("Periods in the first fit. 20 years by default.", "N")
    ] = None,
    rolling: Annotated[bool, flag("Fit on only the last --train periods.")] = False,
    lower: options.Lower = "0",
    upper: options.Upper = None,
    max_total: options.MaxTotal = "1",
    costs: options.CostRates = None,
    holdings: options.Holdings = None,
    method: options.MethodName = DEFAULT_METHOD,
    n_paths: options.PathCount = None,
    seed: options.Seed = "0",
    plot: Annotated[Path, flag("Where to draw it, as PNG, PDF or SVG.", "FILE")] = Path(
        "backtest.png"
    ),
    out: Annotated[Path | None, flag("Write every decision as CSV.", "FILE")] = None,
    as_json: options.Json = False,
) -> None:
    """Walk forward through the data, fitting only on the past, beside the simple rivals."""
    import dynfolio
    from dynfolio.cli.terminal import progress_bar, show_json
    from dynfolio.files.atomic import check_outputs
    from dynfolio.files.csv_file import write_csv
    from dynfolio.reporting.backtest_figure import draw_backtest
    from dynfolio.reporting.style import picture_format

    check_outputs([plot, out], inputs=files)
    picture_format(plot)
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
        progress=progress_bar,
        **reading,
    )
    if as_json:
        summary = result.summary().astype(object)
        show_json(
            {
                "periods": list(map(str, result.history.periods)),
                "assets": result.history.assets,
                "terms": result.history.terms,
                "costs": result.cost_rates.tolist() if result.costs else None,
                "strategies": summary.where(summary.notna(), None).to_dict("index"),
                "weights": {name: held.tolist() for name, held in result.weights.items()},
            }
        )
    else:
        _show(result)
    if out:
        decisions = result.decisions()
        rows = ([str(period), *values] for period, *values in decisions.itertuples())
        write_csv(out, ["period", *decisions.columns], rows)
    draw_backtest(result, plot)
    if not as_json:
        print(f"Wrote {plot}" + (f" and {out}" if out else ""))


def _show(result: "Backtest") -> None:
    from dynfolio.cli.terminal import show_table

    periods, summary = result.history.periods, result.summary()
    print(*result.history.notes, sep="\n")
    charged = "net of trading costs" if result.costs else "with no trading costs"
    print(f"Tested: {len(periods)} periods, {periods[0]} to {periods[-1]}, {charged}")
    header = ["A year", "CER", f"CER, {result.horizon} periods", *summary.columns[2:]]
    rows = [
        [str(name), *(f"{value:.2%}".replace("nan%", "n/a") for value in values)]
        for name, *values in summary.itertuples()
    ]
    show_table(header, rows)
    best = summary["cer"].idxmax()
    behind = 1e4 * (summary["cer"].max() - summary["cer"]["dynamic"])
    verdict = f", {behind:.0f} bp ahead of dynamic" if best != "dynamic" else ""
    print(f"\nBy realised CER, {best} did best{verdict}. One history is one noisy draw.")
