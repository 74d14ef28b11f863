"""Whether a table's returns are real or nominal, and the inflation that lies between the two."""

from typing import Any, NamedTuple

from dynfolio.core.errors import InputError
from dynfolio.data.assumptions.options import ViewOptions
from dynfolio.data.assumptions.rows import is_inflation
from dynfolio.data.assumptions.search import FigureColumn
from dynfolio.data.assumptions.titles import terms_in
from dynfolio.data.tables.named.table import NamedTable
from dynfolio.market.real import EXPECTED_INFLATION

REAL = "real"
NOMINAL = "nominal"

_GIVE_A_RATE = "state them in real terms, or give the table a row for inflation, with its rate"


class ReturnTerms(NamedTuple):
    stated: str | None  # real or nominal
    subject: str  # the table, with what shows its terms
    inflation: float | None = None  # a year, where the returns are nominal
    remedy: str = _GIVE_A_RATE  # for the lack of that rate
    guesses: tuple[str, ...] = ()

    @property
    def record(self) -> dict[str, Any]:
        """What a model's source keeps."""
        record = {"terms": self.stated, EXPECTED_INFLATION: self.inflation}
        return {key: value for key, value in record.items() if value is not None}

    @property
    def conversion(self) -> str:
        """The note for returns that were made real."""
        return (
            f"{self.subject} has nominal returns. To make them real, its inflation of "
            f"{self.inflation:z.2%} a year is taken off them, and off what cash earns"
        )

    def deflator(self, wanted: str | None, demand: str) -> float | None:
        """The inflation to take off, if any, for the returns to be in the `wanted` terms."""
        if wanted is None or self.stated in (wanted, None):
            return None
        if self.inflation is None:
            remedy = self.remedy if wanted == REAL else "state them in nominal terms"
            raise InputError(
                f"{self.subject} has {self.stated} returns, but {demand} {wanted}: {remedy}"
            )
        return self.inflation


def read_terms(
    columns: list[FigureColumn], rates: dict[int, float | None], prose: str, options: ViewOptions
) -> ReturnTerms:
    """A header counts first, then the text around the table, and then a row for inflation.

    `columns` have the returns, and `rates` are those of the rows that could be inflation.
    """
    table = columns[0].table
    headed = next((column for column in columns if column.title.terms), None)
    rows = [*map(table.row, rates)] or ([] if options.inflation_row else _rows_elsewhere(table))
    in_prose = terms_in(prose)
    if headed and headed.title.terms == REAL:
        return ReturnTerms(REAL, headed.where)
    if headed:
        return _nominal(headed.where, table, rates)
    if in_prose == REAL and options.terms != NOMINAL and not (rates and options.inflation_row):
        doubt = (
            f"{table.source} speaks of real returns, so they are taken as real, though it gives "
            "inflation too. If they are nominal, name that row with --inflation-row"
        )
        return ReturnTerms(REAL, table.source, guesses=(doubt,) if rates else ())
    if rows:
        return _nominal(f"{table.source}, which gives inflation on {rows[0]},", table, rates)
    if in_prose == NOMINAL:
        return ReturnTerms(NOMINAL, f"{table.source}, by its title or notes,")
    return ReturnTerms(options.terms, table.source)


def _nominal(subject: str, table: NamedTable, rates: dict[int, float | None]) -> ReturnTerms:
    known = {row: rate for row, rate in rates.items() if rate is not None}
    if len(set(known.values())) > 1:
        choices = " or ".join(map(table.row, known))
        remedy = f"inflation could be {choices}, so choose one with --inflation-row"
        return ReturnTerms(NOMINAL, subject, remedy=remedy)
    return ReturnTerms(NOMINAL, subject, next(iter(known.values()), None))


def _rows_elsewhere(table: NamedTable) -> list[str]:
    """Lines above or beside the table that give inflation. Their units and kind are unknown."""
    own = {row.number for row in table.block.rows}
    lines = [line for line in table.lines if line.number not in own and len(line.values) == 1]
    named = [line for line in lines if any(map(is_inflation, line.texts.values()))]
    return [f"line {line.number}" for line in named]
