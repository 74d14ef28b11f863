"""The types of the keys that describe a household."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator, Field, WithJsonSchema

from dynfolio.core import checks
from dynfolio.core.errors import InputError, blaming
from dynfolio.core.money import parse_money
from dynfolio.files.schema import Integer, Many, Number, OrNone, Section, Text, one_of, parse_number
from dynfolio.problem.household.claiming import BEST
from dynfolio.problem.household.survivors import LARGER, OWNERS, STATUSES

RETIREMENT = "retirement"  # in place of an age: the file's `retirement_age`

_SURVIVORS: dict[str, float | str] = {LARGER: LARGER, "all": 1.0, "none": 0.0}
_NUMBER_OR_WORD = WithJsonSchema({"type": ["number", "string"]})
_NAMED_LIVES = {"male": "man", "female": "woman", "men": "man", "women": "woman"}


def _age(value: object) -> float | str:
    is_word = str(value).strip().lower() in (RETIREMENT, "retirement_age")
    return RETIREMENT if is_word else parse_number(value)


def _start(value: object) -> float | str:
    return BEST if _is_best(value) else _age(value)


def _is_best(value: object) -> bool:
    return str(value).strip().lower() == BEST


def _survivor(value: object) -> float | str:
    word = str(value).strip().lower()
    if word in _SURVIVORS:
        return _SURVIVORS[word]
    try:
        return parse_number(value)
    except ValueError:
        raise InputError(f"must be a share such as 50%, or {LARGER}, not {value!r}") from None


def _sure(value: object) -> float:
    return float(value) if isinstance(value, bool) else parse_number(value)


def _premium(value: object) -> float | str:
    return BEST if _is_best(value) else parse_money(value)


def _cap(value: object) -> float:
    """A share is at most 1, and money is more."""
    if not str(value).strip().endswith("%"):
        return parse_money(value)
    return checks.share("it", parse_number(value))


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
StartAge = Annotated[
    Any,
    BeforeValidator(_start),
    WithJsonSchema({"type": ["number", "string"], "examples": [65, RETIREMENT, BEST]}),
]
Survivor = Annotated[Any, BeforeValidator(_survivor), _NUMBER_OR_WORD]
Sure = Annotated[
    Any, BeforeValidator(_sure), WithJsonSchema({"type": ["number", "string", "boolean"]})
]
Premium = Annotated[Any, BeforeValidator(_premium), _NUMBER_OR_WORD]
Cap = Annotated[Any, BeforeValidator(_cap), _NUMBER_OR_WORD]
Sum = Annotated[Any, BeforeValidator(parse_money), _NUMBER_OR_WORD]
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
    per_year: Amount | None = Field(
        None, description="A yearly sum, or one for each age of retiring or claiming."
    )
    from_age: StartAge | None = Field(None, description="By default, today. `best` chooses it.")
    until_age: Age | None = Field(None, description="It is no longer paid at this age.")
    growth: Number = Field(0.0, description="A year, on top of inflation, such as 1%.")
    amount: Amount | None = Field(None, description="In place of those: one sum.")
    at_age: Age | None = Field(None, description="When that sum is paid.")
    fixed_in_money: bool = Field(
        False, description="It does not rise with prices, so `inflation` erodes it from today."
    )
    owner: Annotated[str, one_of("owner", OWNERS)] | None = Field(
        None, description="Whose ages it goes by. It stops at that person's death."
    )
    survivor: Survivor | None = Field(
        None, description="The share that goes on after that death, or `larger`."
    )
    sure: Sure | None = Field(None, description="The share that `income_risk` leaves alone.")
    tax: Number | None = Field(None, description="The share of an income that tax takes.")
    social_security: Sum | None = Field(
        None, description="In place of per_year: what US Social Security pays a year at full age."
    )
    full_age: Number | None = Field(None, description="That age. By default 67.")


class AccountSection(Section):
    """Savings on which tax is still to be paid."""

    name: Text = Field(description="What tables call it.")
    value: Sum = Field(description="Its balance, before tax.")
    tax: Number = Field(0.0, description="The share of any withdrawal that tax takes.")


class AnnuitySection(Section):
    """Income for life, which is bought today."""

    misplaced: ClassVar[dict[str, str]] = {
        "per_year": "unknown key 'per_year': give the quoted income over its price, as `rate`. An "
        "annuity that you own already is an income"
    }

    owner: Annotated[str, one_of("owner", STATUSES, joint="both")] | None = Field(
        None, description="Whose life it is on. By default it is paid while either of you lives."
    )
    survivor: Survivor | None = Field(None, description="The share that goes on after a death.")
    from_age: Age | None = Field(None, description="The owner's, at the first payment.")
    amount: Premium = Field(BEST, description="What is paid for it, or `best`.")
    load: Number | None = Field(None, description="Its cost over the fair price. By default 10%.")
    rate: Number | None = Field(None, description="Or a quote: a year's income over its price.")
    at_most: Cap | None = Field(None, description="Caps `best`: a share of savings, or money.")
    growth: Number = Field(0.0, description="A year, on top of inflation.")
    fixed_in_money: bool = Field(False, description="Its payments do not rise with prices.")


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
    retirement_age: Number | None = Field(
        None, description="What `retirement` stands for in the partner's flows. By default, yours."
    )
    survivor_spending: Number | None = Field(
        None, description="The share of your spending that leaves one as well off, such as 70%."
    )


class IncomeRiskSection(Section):
    permanent: Number = Field(0.0, description="The yearly deviation of shocks that last.")
    transitory: Number = Field(0.0, description="That of shocks to one year alone.")
    until_age: Age | None = Field(None, description="No shock comes from this age on.")


Flows = Many[FlowSection]
Accounts = Many[AccountSection]
AnnuityEntry = OrNone[AnnuitySection]
PartnerEntry = OrNone[PartnerSection]
IncomeRiskEntry = OrNone[IncomeRiskSection]
