"""What a user may say about their data. Python, the command line and study files share these."""

from functools import partial
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from dynfolio.core.errors import unknown
from dynfolio.core.model import yearly_rate
from dynfolio.files.schema import Integer, Many, Number, Section, Text, as_list, parse_word

FREQUENCIES = {"monthly": 12, "quarterly": 4, "annual": 1}  # periods a year


def _one_of(*words: str, **others: str) -> BeforeValidator:
    def choose(value: Any) -> str:
        word = others.get(parse_word(value), parse_word(value))
        if word not in words:
            raise unknown("value", value, words)
        return word

    return BeforeValidator(choose)


Date = Annotated[str, BeforeValidator(str)]


class DataOptions(Section):
    """docs/own-data.md describes each."""

    start: Date | None = Field(None, alias="from")
    end: Date | None = Field(None, alias="to")
    frequency: Annotated[str, _one_of(*FREQUENCIES, yearly="annual")] = "quarterly"

    assets: Many[Text] = Field([])
    excess_assets: Many[Text] = Field([])
    prices: Many[Text] = Field([])
    predictors: Many[Text] = Field([])
    log_predictors: Many[Text] = Field([])
    risk_free: Text | None = None
    risk_free_rate: Annotated[Number, AfterValidator(partial(yearly_rate, "it"))] | None = None

    units: Annotated[str, _one_of("percent", "fraction", "log")] | None = None
    risk_free_units: Annotated[str, _one_of("percent", "fraction")] | None = None
    risk_free_basis: Annotated[str, _one_of("annual", "period", yearly="annual")] | None = None

    date_column: Text | None = None
    date_order: Annotated[str, _one_of("dmy", "mdy", "ymd")] | None = None
    decimal: Annotated[str, _one_of("point", "comma", **{".": "point", ",": "comma"})] | None = None
    encoding: Text | None = None
    sheet: Text | None = None
    block: Integer | None = None

    def named(self, role: str) -> list[str]:
        """The names given for one of the options that take columns."""
        return as_list(getattr(self, role) or [])

    @property
    def column_names(self) -> list[str]:
        roles = ("assets", "excess_assets", "prices", "predictors", "log_predictors", "risk_free")
        return [part for role in roles for name in self.named(role) for part in name.split(",")]
