"""What a user may say about their data. Python, the command line and study files share these."""

import math
from functools import partial
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

from dynfolio.data.tables.options import FREQUENCIES, TableOptions
from dynfolio.files.schema import Many, Number, Text, as_list, one_of
from dynfolio.market.model import yearly_rate

NO_PREDICTOR = "none"
FROM_RETURNS = "auto"  # in place of a column of variances
LOG_VARIANCE = "log_variance"  # the state that volatility follows

DateText = Annotated[str, BeforeValidator(str), WithJsonSchema({"type": ["string", "number"]})]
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
VOLATILITY = ("volatility",)


class DataOptions(TableOptions):
    """docs/keys.md describes each."""

    start: DateText | None = Field(None, alias="from")
    end: DateText | None = Field(None, alias="to")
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
    volatility: Text | None = None

    units: Annotated[str, one_of("units", ("percent", "fraction", "log"))] | None = None
    risk_free_units: Annotated[str, one_of("units", ("percent", "fraction"))] | None = None
    risk_free_basis: CashBasis | None = None
    inflation_units: Annotated[str, one_of("units", ("index", "percent", "fraction"))] | None = None
    inflation_basis: Basis | None = None
    volatility_kind: Annotated[str, one_of("kind", ("variance", "volatility"))] | None = None

    def named(self, role: str) -> list[str]:
        """The names given for one of the options that take columns."""
        return as_list(getattr(self, role) or [])

    @property
    def column_names(self) -> list[str]:
        names = self._names(ASSETS + STATES + CASH + INFLATION + VOLATILITY)
        if self.volatility is None:
            return names
        return [name for name in names if name.strip().lower() not in (FROM_RETURNS, LOG_VARIANCE)]

    @property
    def measures_volatility(self) -> bool:
        """Whether the variance comes from the returns, and not from a column."""
        return (self.volatility or "").strip().lower() == FROM_RETURNS

    @property
    def names_the_variance(self) -> bool:
        """Whether the state that volatility follows is named as a predictor of returns."""
        named = (name.strip().lower() for name in self._names(STATES))
        return self.volatility is not None and LOG_VARIANCE in named

    def _names(self, roles: tuple[str, ...]) -> list[str]:
        return [name for role in roles for entry in self.named(role) for name in entry.split(",")]

    @property
    def constant_cash_return(self) -> float:
        """The log return that `risk_free_rate` gives in a period."""
        return math.log1p(self.risk_free_rate or 0) / FREQUENCIES[self.frequency]
