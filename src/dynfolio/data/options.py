"""What a user may say about their data. Python, the command line and study files share these."""

import math
from functools import partial
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

from dynfolio.core.market.model import yearly_rate
from dynfolio.files.schema import Many, Number, Text, as_list, one_of
from dynfolio.tables.options import FREQUENCIES, TableOptions

NO_PREDICTOR = "none"

Date = Annotated[str, BeforeValidator(str), WithJsonSchema({"type": ["string", "number"]})]
Basis = Annotated[str, one_of("basis", ("annual", "period"), yearly="annual")]
CashBasis = Annotated[
    str, one_of("basis", ("annual", "period", "level"), yearly="annual", index="level")
]
Frequency = Annotated[str, one_of("frequency", FREQUENCIES, yearly="annual")]
YearlyRate = Annotated[Number, AfterValidator(partial(yearly_rate, "it"))]

# The options that name columns.
ASSETS = ("assets", "excess_assets", "prices")
STATES = ("predictors", "log_predictors")
CASH = ("risk_free",)
INFLATION = ("inflation",)


class DataOptions(TableOptions):
    """docs/own-data.md describes each."""

    start: Date | None = Field(None, alias="from")
    end: Date | None = Field(None, alias="to")
    frequency: Frequency = "quarterly"

    assets: Many[Text] = Field([])
    excess_assets: Many[Text] = Field([])
    prices: Many[Text] = Field([])
    predictors: Many[Text] = Field([])
    log_predictors: Many[Text] = Field([])
    risk_free: Text | None = None
    risk_free_rate: YearlyRate | None = None
    cash: Annotated[str, one_of("cash", ("constant", "moving"))] | None = None
    inflation: Text | None = None

    units: Annotated[str, one_of("units", ("percent", "fraction", "log"))] | None = None
    risk_free_units: Annotated[str, one_of("units", ("percent", "fraction"))] | None = None
    risk_free_basis: CashBasis | None = None
    inflation_units: Annotated[str, one_of("units", ("index", "percent", "fraction"))] | None = None
    inflation_basis: Basis | None = None

    def named(self, role: str) -> list[str]:
        """The names given for one of the options that take columns."""
        return as_list(getattr(self, role) or [])

    @property
    def column_names(self) -> list[str]:
        names = []
        for role in ASSETS + STATES + CASH + INFLATION:
            for entry in self.named(role):
                names += entry.split(",")
        return names

    @property
    def constant_cash_return(self) -> float:
        """The log return that `risk_free_rate` gives in a period."""
        return math.log1p(self.risk_free_rate or 0) / FREQUENCIES[self.frequency]
