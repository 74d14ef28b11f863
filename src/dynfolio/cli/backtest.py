"""`dynfolio backtest`."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from dynfolio.cli import options
from dynfolio.cli.data_flags import with_data_flags
from dynfolio.cli.options import flag
from dynfolio.core.errors import DynfolioWarning, InputError

if TYPE_CHECKING:
    from dynfolio.cli.statement import Statement

# A mandate's keys that a back-test cannot serve, each with the value at which it changes nothing.
_UNSERVED = {
    "discount": None,
    "initial_state": "default",
    "multiplier": 1,
    "strategy": "dynamic",
    "sell_at_horizon": False,
}

Files = Annotated[
    list[Path],
    Argument(help="Data files as for `fit`, a YAML mandate that names them, or both."),
]
Train = Annotated[str | None, flag("Periods in the first fit. 20 years by default.", "N")]
Benchmark = Annotated[
    str | None,
    flag(
        "The benchmark mix, in the assets' order or as NAME=VALUE,... By default 60/40 for one "
        "asset, or else equal weights.",
        "W[,W...]",
    ),
]
Plot = Annotated[Path, flag("Where to draw it, as PNG, PDF or SVG.", "FILE")]


@with_data_flags
def backtest(
    files: Files,
    reading: dict[str, Any],
    gamma: options.Gamma = None,
    horizon: options.Horizon = None,
    train: Train = None,
    rolling: Annotated[bool | None, flag("Fit on only the last --train periods.")] = None,
    shrink: Annotated[bool | None, options.SHRINK] = None,
    debias: Annotated[bool | None, options.DEBIAS] = None,
    benchmark: Benchmark = None,
    lower: options.Lower = None,
    upper: options.Upper = None,
    max_total: options.MaxTotal = None,
    min_total: options.MinTotal = None,
    fully_invested: options.FullyInvested = None,
    limits: options.Limits = None,
    groups: options.Groups = None,
    costs: options.CostRates = None,
    holdings: options.Holdings = None,
    method: options.MethodName = None,
    settings: options.Settings = None,
    n_paths: options.PathCount = None,
    seed: options.Seed = None,
    plot: Plot = Path("backtest.png"),
    out: Annotated[Path | None, flag("Write every decision as CSV.", "FILE")] = None,
    report: Annotated[Path | None, flag("Write an HTML page.", "FILE")] = None,
    as_json: options.Json = False,
) -> None:
    """Walk forward through the data, fitting only on the past, beside the simple rivals."""
    import dynfolio
    from dynfolio.cli.statement import Statement, is_mandate
    from dynfolio.cli.terminal import in_tenths, show_json, show_sections, show_written
    from dynfolio.entrants.choosing import blaming_if_own
    from dynfolio.files.atomic import check_outputs
    from dynfolio.reporting.backtest.figures import draw_backtest
    from dynfolio.reporting.backtest.page import sections, write_backtest_page, write_decisions
    from dynfolio.reporting.progress_line import show_progress
    from dynfolio.reporting.render.style import picture_format

    mandates = [file for file in files if is_mandate(file)]
    if len(mandates) > 1:
        raise InputError(f"give one mandate, and not both {mandates[0]} and {mandates[1]}")
    stated = Statement(
        mandates[0] if mandates else None,
        gamma=gamma,
        horizon=horizon,
        train=train,
        rolling=rolling,
        benchmark=benchmark,
        lower=lower,
        upper=upper,
        max_total=max_total,
        min_total=min_total,
        fully_invested=fully_invested,
        limits=limits,
        groups=groups,
        costs=costs,
        holdings=holdings,
        method=method,
        n_paths=n_paths,
        seed=seed,
    )
    _refuse_unserved(stated)
    data, fitting = stated.data([file for file in files if not is_mandate(file)])
    switches = {"shrink": shrink, "debias": debias}
    fitting |= reading | {key: on for key, on in switches.items() if on is not None}
    check_outputs([plot, out, report], inputs=[*data, *mandates])
    options.check_report(report)
    picture_format(plot)  # so that a bad name is refused before the long wait
    chosen = stated.method(options.settings(settings))
    with show_progress("Reading the data"), blaming_if_own(chosen):
        result = dynfolio.backtest(
            data,
            gamma=stated.require("gamma"),
            horizon=stated.require("horizon"),
            train=stated.get("train"),
            rolling=stated.get("rolling", False),
            constraints=stated.constraints(),
            costs=stated.costs(),
            method=chosen,
            n_paths=stated.get("n_paths"),
            seed=stated.get("seed", 0),
            benchmark=stated.get("benchmark"),
            progress=in_tenths,
            **fitting,
        )
    if as_json:
        show_json(result.to_dict())
    else:
        show_sections(sections(result, stated.preface()))
    with show_progress("Drawing"):
        if out:
            write_decisions(result, out)
        if report:
            write_backtest_page(result, report)
        draw_backtest(result, plot)
    if not as_json:
        show_written(report, plot, out)


def _refuse_unserved(stated: "Statement") -> None:
    if stated.get("portfolio") is not None:
        message = (
            f"{stated.source('portfolio')} is what is held today, so a back-test does not start "
            "from it: --holdings sets that start"
        )
        warnings.warn(message, DynfolioWarning, stacklevel=1)
    for key, neutral in _UNSERVED.items():
        if stated.get(key, neutral) != neutral:
            raise InputError(
                f"{stated.source(key)} does not apply to a back-test, which follows the history "
                "and neither spends nor sells out: test a copy of the mandate without that key"
            )
