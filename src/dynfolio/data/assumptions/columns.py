"""Choose the columns of returns and of volatilities, or ask where two could be meant."""

from dynfolio.core.errors import InputError
from dynfolio.data.assumptions.options import ARITHMETIC, COMPOUND, LOG, ViewOptions
from dynfolio.data.assumptions.search import AssumptionTable, FigureColumn
from dynfolio.data.assumptions.titles import RETURN, VOLATILITY, kinds_in

_EDITIONS_APART = 2  # years; columns that are further apart are more likely horizons


def return_columns(
    found: AssumptionTable, options: ViewOptions, terms: str | None
) -> list[FigureColumn]:
    """The column to use, and then any other kind of return from the same edition."""
    if options.return_column:
        return [_yearly(FigureColumn(found.table, found.table.place_titled(options.return_column)))]
    columns = _likeliest(_columns_of(found, RETURN, options.currency))
    if terms:
        columns = [column for column in columns if column.title.terms in (terms, None)] or columns
    if options.returns:
        columns = [one for one in columns if one.title.kind == options.returns] or columns
    kinds = {column.title.kind: column for column in columns}
    all_terms = {column.title.terms for column in columns} - {None}
    if len(columns) == 2 and kinds.keys() == {ARITHMETIC, COMPOUND} and len(all_terms) < 2:
        return [_yearly(kinds[ARITHMETIC]), _yearly(kinds[COMPOUND])]
    return _at_most_one(columns, "the expected return", "--return-column")


def volatility_column(
    found: AssumptionTable, options: ViewOptions, year: int | None
) -> FigureColumn | None:
    """`year` is the edition of the returns."""
    if options.volatility_column:
        column = FigureColumn(found.table, found.table.place_titled(options.volatility_column))
        if "variance" in str(column).lower():
            raise InputError(
                f"{column.where} has variances, and volatilities are their square "
                "roots: give those, or a whole matrix with --covariance"
            )
        return _yearly(column)
    columns = _columns_of(found, VOLATILITY, options.currency)
    same_edition = [column for column in columns if year and column.title.year == year]
    chosen = _at_most_one(_likeliest(same_edition or columns), "volatility", "--volatility-column")
    return chosen[0] if chosen else None


def kind_of(column: FigureColumn, options: ViewOptions, prose: str) -> str | None:
    """Arithmetic, compound or log, or None if nothing says. `prose` is the text around it."""
    stated = column.title.kind
    if stated and options.returns and stated != options.returns:
        raise InputError(
            f"{column.where} says that it is {stated}, but --returns says {options.returns}"
        )
    if stated or options.returns:
        return stated or options.returns
    spoken_of = kinds_in(prose) - {LOG}
    if spoken_of == {ARITHMETIC}:
        return ARITHMETIC
    if COMPOUND in spoken_of:
        cause = "the text around it speaks of compound returns"
    elif column.title.is_annualised:
        cause = "an annualised return is often a compound one"
    else:
        return None
    raise InputError(
        f"{column.where} does not say which kind of return it has, and {cause}: "
        "give --returns compound or --returns arithmetic"
    )


def _columns_of(found: AssumptionTable, role: str, currency: str | None) -> list[FigureColumn]:
    columns = found.columns_of(role)
    in_currency = found.places_in(currency) if currency else []
    return [column for column in columns if column.place in in_currency] or columns


def _likeliest(columns: list[FigureColumn]) -> list[FigureColumn]:
    """Yearly total figures of the newest edition, as far as there are such."""
    columns = [column for column in columns if column.title.is_yearly] or columns
    columns = [column for column in columns if not column.title.is_superseded] or columns
    columns = [column for column in columns if not column.title.is_excess] or columns
    years = sorted({column.title.year for column in columns if column.title.year})
    if len(years) > 1 and years[-1] - years[-2] <= _EDITIONS_APART:
        return [column for column in columns if column.title.year in (years[-1], None)]
    return columns


def _at_most_one(columns: list[FigureColumn], figure: str, flag: str) -> list[FigureColumn]:
    if len(columns) > 1:
        choices = " or ".join(f"{column} (number {column.place + 1})" for column in columns)
        raise InputError(
            f"{columns[0].table.source}: {figure} could be {choices}: choose one with {flag}"
        )
    return list(map(_yearly, columns))


def _yearly(column: FigureColumn) -> FigureColumn:
    if not column.title.is_yearly:
        raise InputError(f"{column.where}: the figures must be those of one year")
    return column
