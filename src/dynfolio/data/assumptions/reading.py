"""Read a whole set of assumptions, or a view on some assets of a model."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dynfolio.core import limits
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError, blaming, unknown
from dynfolio.data.assumptions import matrix
from dynfolio.data.assumptions.columns import volatility_column
from dynfolio.data.assumptions.figures import StatedFigures, read_volatility
from dynfolio.data.assumptions.options import AssumptionOptions, ViewOptions
from dynfolio.data.assumptions.search import (
    AssumptionTable,
    narrowed,
    table_of_returns,
    tables_in,
)
from dynfolio.data.assumptions.terms import REAL, ReturnTerms
from dynfolio.data.assumptions.units import units_of
from dynfolio.data.tables.cells import Sheet, sheets_named
from dynfolio.data.tables.formats.sheets import Source, read_sheets
from dynfolio.data.tables.named.lines import NameIndex
from dynfolio.market.model import Model
from dynfolio.market.yearly import arithmetic_of

TableSource = Source | Mapping[str, Any]


class MatrixFile(NamedTuple):
    """A matrix that is given apart from the returns."""

    source: TableSource
    has_covariances: bool


class Assumptions(NamedTuple):
    """Of a year's simple total returns, as fractions."""

    files: list[str]  # the table's, then any other that has the matrix
    assets: tuple[str, ...]
    arithmetic: Floats  # (n,)
    volatility: Floats  # (n,)
    correlations: Floats  # (n, n), as they were stated
    cash_rate: float
    terms: ReturnTerms
    choices: list[str]  # of columns
    notes: list[str]
    guesses: list[str]


class View(NamedTuple):
    """Arrays have a value for each of the model's assets, and NaN where the view has none."""

    file: str
    returns: Floats
    is_compound: bool
    is_excess: bool
    volatility: Floats
    cash_rate: float | None
    terms: ReturnTerms
    notes: list[str]
    guesses: list[str]


def read_assumptions(
    source: TableSource, apart: MatrixFile | None, options: AssumptionOptions
) -> Assumptions:
    sheets = _sheets(source, 0, options)
    tables = _tables(sheets, options.sheet, options)
    found = table_of_returns(sheets[0].file, tables, options, is_view=False)
    figures = StatedFigures(found, options)
    _check_count(figures)
    _refuse_blanks(figures, figures.returns, "expected return")
    cash_rate = _cash_rate(figures)

    matrix_sheets = _sheets(apart.source, 1, options) if apart else sheets
    home = _home_of_matrix(figures, matrix_sheets, options, is_apart=apart is not None)
    notes = [*figures.notes(), *_other_tables(tables, found, home)]
    volatility = figures.volatility
    correlations = np.eye(1)
    if home:
        has_covariances = apart.has_covariances if apart else None
        correlations, volatility, note = _read_matrix(figures, home, options, has_covariances)
        notes.append(note)
    if volatility is None:
        raise InputError(
            f"{found.table.source}: no column is headed as a volatility: name it with "
            "--volatility-column, or for a view on a model that has its own, give --model"
        )
    _refuse_blanks(figures, volatility, "volatility")
    figures.check_both_kinds(volatility)

    returns = figures.returns + cash_rate if figures.is_excess else figures.returns
    return Assumptions(
        files=list(dict.fromkeys([sheets[0].file, matrix_sheets[0].file])),
        assets=figures.names,
        arithmetic=arithmetic_of(returns, volatility) if figures.is_compound else returns,
        volatility=volatility,
        correlations=correlations,
        cash_rate=cash_rate,
        terms=figures.terms,
        choices=list(figures.choices()),
        notes=notes,
        guesses=list(figures.guesses()),
    )


def read_view(source: TableSource, model: Model, options: ViewOptions) -> View:
    sheets = _sheets(source, 0, options)
    tables = _tables(sheets, options.sheet, options)
    found = table_of_returns(sheets[0].file, tables, options, is_view=True)
    figures = StatedFigures(found, options, model.assets, model.terms)
    places = _places_in(model, figures)
    returns = np.full(model.n_assets, np.nan)
    returns[places] = figures.returns
    volatility = np.full(model.n_assets, np.nan)
    if figures.volatility is not None:
        volatility[places] = figures.volatility
        figures.check_both_kinds(figures.volatility)
    if np.isnan([returns, volatility]).all() and figures.cash_rate is None:
        raise InputError(f"{found.table.source}, {found.table.span}: every figure is missing")
    inflation = _deflator(figures, model)
    guesses = list(figures.guesses())
    if model.terms == REAL and not figures.terms.stated and figures.return_columns:
        guesses.append(
            f"the model's returns are real, so those in {found.table.source} are taken as net of "
            "inflation too. If they are, --terms real says so"
        )
    if found.square:
        guesses.append(
            f"{found.table.source}: its matrix is not used, since a view keeps the model's "
            "correlations"
        )
    view = View(
        file=sheets[0].file,
        returns=returns,
        is_compound=figures.is_compound,
        is_excess=figures.is_excess,
        volatility=volatility,
        cash_rate=figures.cash_rate,
        terms=figures.terms,
        notes=[*figures.notes(), *_other_tables(tables, found)],
        guesses=guesses,
    )
    return view if inflation is None else _deflated(view, inflation)


def _sheets(source: TableSource, place: int, options: ViewOptions) -> list[Sheet]:
    if isinstance(source, Mapping):
        is_nested = any(np.ndim(value) or isinstance(value, Mapping) for value in source.values())
        source = _frame(source) if is_nested else pd.Series(source)
    if isinstance(source, pd.Series) and source.name is None:
        source = source.rename("return")
    sheets = read_sheets(source, place, options.encoding, dated=False)
    if not sheets:
        raise InputError(f"{source} has no sheet of cells")
    return sheets


def _tables(sheets: list[Sheet], name: str | None, options: ViewOptions) -> list[AssumptionTable]:
    with blaming(sheets[0].file):
        chosen = sheets_named(sheets, name)
    return tables_in(chosen, options)


def _frame(columns: Mapping[str, Any]) -> pd.DataFrame:
    try:
        return pd.DataFrame(columns)
    except ValueError as error:
        raise InputError(f"the mapping is not a table: {error}") from None


def _other_tables(tables: list[AssumptionTable], *used: AssumptionTable | None) -> list[str]:
    """A note of the rows of numbers that were not read, on the sheets that were."""
    tables_used = [one.table for one in used if one]
    read = {(table.source, row.number) for table in tables_used for row in table.block.rows}
    spans = [
        table.span
        for table, _ in tables
        if any(table.source == own.source for own in tables_used)
        and read.isdisjoint((table.source, row.number) for row in table.block.rows)
    ]
    return [f"Not read: the numbers on {' and '.join(spans)}"] if spans else []


def _check_count(figures: StatedFigures) -> None:
    source = figures.table.source
    if not figures.names:
        raise InputError(f"{source} has no asset but cash")
    if len(figures.names) > limits.ASSETS:
        raise InputError(
            f"{source} has {len(figures.names)} assets, above the limit of {limits.ASSETS}: "
            "choose some with --assets"
        )


def _refuse_blanks(figures: StatedFigures, values: Floats, figure: str) -> None:
    for row, value in zip(figures.rows.assets, values, strict=True):
        if np.isnan(value):
            raise InputError(
                f"{figures.table.where(row)} has no {figure}: give one, or choose the other "
                "assets with --assets. If it is cash, name it with --cash-row"
            )


def _cash_rate(figures: StatedFigures) -> float:
    if figures.cash_rate is None:
        raise InputError(
            f"{figures.table.source} does not say what cash earns: give --risk-free-rate, or name "
            "the row of cash with --cash-row. For a view on a model, give --model"
        )
    return figures.cash_rate


def _home_of_matrix(
    figures: StatedFigures, sheets: list[Sheet], options: AssumptionOptions, is_apart: bool
) -> AssumptionTable | None:
    """The table of returns itself, or else another on its sheet, or else one on any sheet."""
    own = figures.found
    is_free = not is_apart and options.matrix_sheet is None
    if is_free and own.square:
        return own
    plain = ViewOptions(decimal=options.decimal)
    tables = _tables(sheets, options.matrix_sheet, plain)
    if options.currency:  # one matrix may serve them all
        tables = [one for one in narrowed(tables, options.currency) if one.square] or tables
    homes = [one for one in tables if one.square]
    if is_free:
        homes = [one for one in homes if one.table.sheet.name == own.table.sheet.name] or homes
    if len(homes) > 1:
        places = " and ".join(f"{one.table.source}, {one.table.span}" for one in homes)
        raise InputError(
            f"there are matrices in {places}: choose one with --matrix-sheet, or give it as a "
            "file of its own with --correlations"
        )
    if homes or (is_free and len(figures.names) == 1):
        return homes[0] if homes else None
    remedy = (
        "give its file with --correlations or --covariance. For a view on a model, give --model"
        if is_free
        else "it needs the assets' names beside its rows or over its columns"
    )
    raise InputError(f"{sheets[0].file} has no matrix of correlations or covariances: {remedy}")


def _read_matrix(
    figures: StatedFigures,
    home: AssumptionTable,
    options: AssumptionOptions,
    has_covariances: bool | None,
) -> tuple[Floats, Floats | None, str]:
    """The correlations, the volatilities wherever they are stated, and a note."""
    square = home.square
    assert square
    is_own = home is figures.found
    rows = figures.rows.assets if is_own else matrix.matrix_rows(square, figures.names)
    stated = figures.volatility
    if stated is None and (column := volatility_column(home, options, year=None)):
        stated = read_volatility(column, rows, options.units or units_of([], column))
    if has_covariances is None:
        is_squared = options.matrix_units == "percent-squared"
        has_covariances = is_squared or not matrix.holds_correlations(square)
    if has_covariances:
        correlations, stated = matrix.read_covariances(square, rows, options.matrix_units, stated)
    else:
        correlations = matrix.read_correlations(square, rows, options.matrix_units)
    subject = "Covariances" if has_covariances else "Correlations"
    where = "beside the returns" if is_own else f"{home.table.source}, {home.table.span}"
    match = "their names" if square.is_by_name else "the diagonal"
    return correlations, stated, f"{subject}: {where}; columns matched to rows by {match}"


def _places_in(model: Model, figures: StatedFigures) -> list[int]:
    places: list[int] = []
    for row, name in zip(figures.rows.assets, figures.names, strict=True):
        found = NameIndex(model.assets).places_of(name)
        where = figures.table.where(row)
        if len(found) != 1:
            raise InputError(
                f"{where}: {unknown('asset', name, model.assets)}; --assets chooses the rows to use"
            )
        if found[0] in places:
            raise InputError(f"{where} is a second view on {model.assets[found[0]]!r}")
        places += found
    return places


def _deflator(figures: StatedFigures, model: Model) -> float | None:
    """The inflation that must come off a view, for it to be in the model's terms."""
    if model.terms is None:
        return figures.terms.deflator(figures.options.terms, "--terms says")
    if figures.options.terms == REAL and model.terms != REAL and figures.return_columns:
        raise InputError(
            f"--terms gives {figures.table.source} real returns, but the model's are nominal: "
            "state the view in nominal terms"
        )
    return figures.terms.deflator(model.terms, "the model's are")


def _deflated(view: View, inflation: float) -> View:
    """Every outcome is divided by the same rise in prices, and so is every spread of outcomes."""
    prices = 1 + inflation
    return view._replace(
        returns=view.returns / prices if view.is_excess else (1 + view.returns) / prices - 1,
        volatility=view.volatility / prices,
        cash_rate=None if view.cash_rate is None else (1 + view.cash_rate) / prices - 1,
        terms=view.terms._replace(stated=REAL, inflation=None),
        guesses=[*view.guesses, view.terms.conversion],
    )
