"""`dynfolio assume`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from dynfolio.cli import options
from dynfolio.cli.data_flags import NAMES, keys_in
from dynfolio.cli.options import flag

_MATRIX = "The matrix, if it is not with the returns"
# By the panel of the help that shows them: each key, with its placeholder and its help.
FLAGS = {
    "The model": {
        "frequency": ("WORD", "Of rebalancing: monthly, quarterly (the default) or annual."),
        "risk_free_rate": ("RATE", "What cash earns a year, such as 3%. By default, its row's."),
        "assets": (NAMES, "The rows to use, in this order. By default, all."),
    },
    _MATRIX: {
        "matrix_sheet": ("NAME", "The workbook's sheet that has the matrix."),
        "matrix_units": ("WORD", "fraction (0.0256), percent (2.56) or percent-squared (256)."),
    },
    "Where a file is ambiguous": {
        "returns": ("WORD", "The kind of return: arithmetic, compound or log."),
        "terms": ("WORD", "nominal or real. With a row for inflation, real takes it off."),
        "currency": ("CODE", "Such as EUR, where the table is repeated for each currency."),
        "units": ("WORD", "Of returns and volatilities with no % sign: percent or fraction."),
        "return_column": ("NAME", "The column of returns, by its header or its number."),
        "volatility_column": ("NAME", "The column of volatilities, likewise."),
        "name_column": ("NAME", "The column of the assets' names, likewise."),
        "cash_row": ("NAME", "The row that is cash, or `none` if every row is risky."),
        "inflation_row": ("NAME", "The row that is inflation, or `none`."),
        "sheet": ("NAME", "The workbook's sheet that has the returns."),
        "block": ("N", "Which of several stacked tables of returns, from 1."),
        "decimal": ("WORD", "point or comma."),
        "encoding": ("NAME", "A code page, such as cp1251."),
    },
}

TableFile = Annotated[
    Path, Argument(help="Yearly returns, volatilities and correlations, as text or a workbook.")
]
Base = Annotated[
    str | None, flag("Lay the table over this model as a view, and keep its slopes.", "FILE")
]


@options.with_flags(reading=keys_in(FLAGS))
def assume(
    table: TableFile,
    reading: dict[str, Any],
    model: Base = None,
    out: Annotated[Path | None, flag("Write the model file.", "FILE")] = None,
    correlations: Annotated[Path | None, flag("A file of correlations.", "FILE", _MATRIX)] = None,
    covariance: Annotated[Path | None, flag("A file of covariances.", "FILE", _MATRIX)] = None,
    as_json: options.Json = False,
) -> None:
    """Make a model from your own expected returns and risks, or lay a view over a fitted one."""
    import warnings

    from dynfolio.cli.terminal import show_json, show_rows
    from dynfolio.core.errors import DynfolioWarning
    from dynfolio.estimation.assuming import assumed
    from dynfolio.files.atomic import check_outputs
    from dynfolio.files.model_file import save_model
    from dynfolio.reporting import assumptions as text

    check_outputs([out], inputs=filter(None, [table, model, correlations, covariance]))
    made = assumed(table, model, correlations, covariance, reading)
    for caution in made.cautions:
        warnings.warn(caution, DynfolioWarning, stacklevel=1)
    if out:
        save_model(made.model, out)
    if as_json:
        notes = [*made.notes, *made.guesses, *made.cautions]
        show_json({"model": made.model.to_dict(), "figures": text.figures(made), "notes": notes})
    else:
        print(*text.setting(made), sep="\n")
        show_rows(text.table(made))
        print(f"\nWrote {out}" if out else "\nNothing was saved: --out FILE writes the model")
