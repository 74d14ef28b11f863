"""What a user may say about their assumptions. Python, the command line and studies share these."""

from typing import Annotated

from pydantic import Field

from dynfolio.data.options import Frequency, YearlyRate
from dynfolio.data.tables.options import Mark
from dynfolio.files.schema import Integer, Many, Section, Text, one_of

ARITHMETIC = "arithmetic"
COMPOUND = "compound"
LOG = "log"
MATRIX_UNITS = {"fraction": 1.0, "percent": 100.0, "percent-squared": 10_000.0}

ReturnKind = Annotated[
    str, one_of("kind of return", (ARITHMETIC, COMPOUND, LOG), geometric=COMPOUND)
]


class ViewOptions(Section):
    """How to read expected returns and volatilities. docs/keys.md describes each."""

    assets: Many[Text] = Field(default=[])
    risk_free_rate: YearlyRate | None = None
    cash_row: Text | None = None
    inflation_row: Text | None = None
    currency: Text | None = None

    returns: ReturnKind | None = None
    terms: Annotated[str, one_of("terms", ("nominal", "real"))] | None = None
    units: Annotated[str, one_of("units", ("percent", "fraction"))] | None = None
    return_column: Text | None = None
    volatility_column: Text | None = None
    name_column: Text | None = None

    sheet: Text | None = None
    block: Integer | None = None
    decimal: Mark | None = None
    encoding: Text | None = None


class AssumptionOptions(ViewOptions):
    """With what a whole model needs beyond a view."""

    frequency: Frequency | None = None
    matrix_sheet: Text | None = None
    matrix_units: Annotated[str, one_of("units", MATRIX_UNITS)] | None = None
