"""The types of the keys that describe a household."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field, WithJsonSchema

from dynfolio.core.errors import InputError, blaming
from dynfolio.core.money import parse_money
from dynfolio.files.schema import Integer, Many, Number, OrNone, Section, Text, parse_number

RETIREMENT = "retirement"  # in place of an age: the file's `retirement_age`

_NAMED_LIVES = {"male": "man", "female": "woman", "men": "man", "women": "woman"}


def _age(value: object) -> float | str:
    is_word = str(value).strip().lower() in (RETIREMENT, "retirement_age")
    return RETIREMENT if is_word else parse_number(value)


def _amount(value: object) -> float | dict[float, float]:
    if not isinstance(value, Mapping):
        return parse_money(value)
    amounts = {}
    for age, amount in value.items():
        with blaming(age):
            amounts[parse_number(age)] = parse_money(amount)
    return amounts


Age = Annotated[
    Any,
    BeforeValidator(_age),
    WithJsonSchema({"type": ["number", "string"], "examples": [65, RETIREMENT]}),
]
Amount = Annotated[
    Any, BeforeValidator(_amount), WithJsonSchema({"type": ["number", "string", "object"]})
]


class FlowSection(Section):
    """Money that is received or paid: every year between two ages, or once."""

    misplaced: ClassVar[dict[str, str]] = {
        key: f"unknown key {key!r}: give the sum for a year, as per_year"
        for key in ("per_month", "per_week", "monthly")
    }

    name: Text = Field(description="What tables and charts call it.")
    per_year: Amount | None = Field(None, description="A yearly sum, or one by retirement age.")
    from_age: Age | None = Field(None, description="By default, today.")
    until_age: Age | None = Field(None, description="It is no longer paid at this age.")
    growth: Number = Field(0.0, description="A year, on top of inflation, such as 1%.")
    amount: Amount | None = Field(None, description="In place of those: one sum.")
    at_age: Age | None = Field(None, description="When that sum is paid.")
    fixed_in_money: bool = Field(
        False, description="It does not rise with prices, so `inflation` erodes it from today."
    )


class GompertzSection(Section):
    modal_age: Number = Field(description="The commonest age at death.")
    dispersion: Number = Field(description="In years; about 10.")


class LifeTableSection(Section):
    file: Text = Field(description="A table of the chance of dying within a year, by age.")
    year: Integer | None = Field(None, description="Of several; by default the latest.")
    column: Text | None = Field(None, description="The one that has those chances.")
    sheet: Text | None = Field(None, description="Of a workbook.")
    sex: Text | None = Field(None, description="male, female or both, if it has several.")


def _mortality(value: object) -> str | GompertzSection | LifeTableSection | None:
    if isinstance(value, Mapping):
        is_table = not value.keys().isdisjoint(LifeTableSection.model_fields)
        return (LifeTableSection if is_table else GompertzSection).model_validate(value)
    if not isinstance(value, str):
        raise InputError("must be man, woman, a life table's file, or modal_age and dispersion")
    word = value.strip().lower()
    if word == "none":
        return None
    return _mortality({"file": value}) if "." in word else _NAMED_LIVES.get(word, word)


Mortality = Annotated[
    Any,
    BeforeValidator(_mortality, json_schema_input_type=str | GompertzSection | LifeTableSection),
]


class PartnerSection(Section):
    age: Number = Field(description="The partner's age today.")
    mortality: Mortality = Field(description="As for the household.")


class IncomeRiskSection(Section):
    permanent: Number = Field(0.0, description="The yearly deviation of shocks that last.")
    transitory: Number = Field(0.0, description="That of shocks to one year alone.")
    until_age: Age | None = Field(None, description="No shock comes from this age on.")


Flows = Many[FlowSection]
PartnerEntry = OrNone[PartnerSection]
IncomeRiskEntry = OrNone[IncomeRiskSection]
