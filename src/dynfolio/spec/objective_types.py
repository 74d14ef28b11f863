"""The types of the keys that state an objective, and the money that comes and goes."""

import re
from collections.abc import Mapping
from dataclasses import fields
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

from dynfolio.core.errors import InputError, blaming
from dynfolio.core.money import parse_money
from dynfolio.core.spelling import keyword, named_values
from dynfolio.files.schema import (
    Money,
    Number,
    Section,
    Text,
    as_list,
    is_none,
    parse,
    parse_benchmark,
    parse_number,
    parse_per_asset,
)
from dynfolio.problem.budget import Smoothing, checked_payout
from dynfolio.problem.flows import UNNAMED, flows_from
from dynfolio.problem.utilities import IN_MONEY, KINDS, SHARE, SHARES, Goal, objective_from

_TABLE_FILE = re.compile(r".*\.[A-Za-z]\w*")


def _objective(value: object) -> dict[str, Any] | None:
    """Its kind and keys, checked. A flag has them as KIND,KEY=VALUE,..."""
    if isinstance(value, str):
        kind, *rest = re.split(r"\s*[,:]\s*|\s+", value.strip(), maxsplit=1)
        if is_none(kind):
            return None
        value = (
            named_values(value) if "=" in kind else {"kind": kind, **named_values("".join(rest))}
        )
    if not isinstance(value, Mapping) or "kind" not in value:
        raise InputError(f"needs a kind, which is one of {', '.join(KINDS)}")
    plain: dict[str, Any] = {"kind": keyword("kind", value["kind"], KINDS)}
    for key, typed in value.items():
        name = str(key).replace("-", "_")
        with blaming(name):
            if name == "function":
                plain[name] = str(typed).strip()
            elif name in IN_MONEY and str(typed).strip().endswith("%"):
                plain[SHARE] = parse_number(typed)
            elif name in IN_MONEY:
                plain[name] = parse_money(typed)
            elif name != "kind":
                plain[name] = parse_number(typed)
    checked = objective_from(plain, whole=1).to_dict()
    shares = {name: plain[name] for name in SHARES if name in plain}
    left_out = IN_MONEY if shares else ()  # until the whole is known
    return {name: value for name, value in checked.items() if name not in left_out} | shares


def _objective_schema() -> dict[str, Any]:
    forms: list[dict[str, Any]] = [{"type": "string"}]
    for name, kind in KINDS.items():
        names = [each.name for each in fields(kind) if not each.kw_only]
        names += SHARES if names[0] in IN_MONEY else ()
        keys = {each: {"type": ["number", "string", "array"]} for each in names}
        properties = {"kind": {"const": name}, **keys}
        forms.append({"type": "object", "properties": properties, "additionalProperties": False})
    return {"anyOf": forms}


class FundFlowSection(Section):
    """Money that is paid in, or out if it is negative: every year between two years, or once."""

    misplaced: ClassVar[dict[str, str]] = {
        f"{event}_age": f"only a household has ages: give {event}_year, in years from today"
        for event in ("from", "until", "at")
    }

    name: Text = Field(UNNAMED, description="What messages call it.")
    per_year: Money | None = Field(None, description="A yearly sum.")
    from_year: Number | None = Field(None, description="In years from today. By default, today.")
    until_year: Number | None = Field(None, description="It is no longer paid from this year on.")
    growth: Number = Field(0.0, description="A year, such as 3%.")
    amount: Money | None = Field(None, description="In place of those: one sum.")
    at_year: Number | None = Field(None, description="When that sum is paid.")


def _flows(value: object) -> str | list[Any] | None:
    """A file's name, a number for each period, or the keys of each flow."""
    if is_none(value):
        return None
    entries = as_list(value)
    if len(entries) == 1 and _TABLE_FILE.fullmatch(str(entries[0]).strip()):
        return str(entries[0]).strip()
    if isinstance(value, str):
        entries = value.split(",")
    if not any(isinstance(entry, Mapping) for entry in entries):
        return list(map(parse_money, entries))
    sections = [
        parse(FundFlowSection, entry, f"flow {place}") for place, entry in enumerate(entries, 1)
    ]
    flows = [section.model_dump(exclude_defaults=True) for section in sections]
    flows_from(flows)  # which checks them
    return flows


def _index(value: object) -> Any:
    if isinstance(value, str) and "=" not in value:
        return None if is_none(value) else value.strip()
    if not isinstance(value, Mapping | str):
        raise InputError("must be a name, or weights by name such as {bonds: 100%}")
    return parse_per_asset(value)


def _mix(value: object) -> Any:
    if not isinstance(value, Mapping | list):
        raise InputError("must be weights by name, such as {stocks: 60%, bonds: 40%}")
    return parse_per_asset(value)


ObjectiveEntry = Annotated[Any, BeforeValidator(_objective), WithJsonSchema(_objective_schema())]
Target = Annotated[Money, AfterValidator(lambda amount: Goal(amount).target)]
FundFlows = Annotated[
    Any,
    BeforeValidator(
        _flows, json_schema_input_type=str | FundFlowSection | list[FundFlowSection | Money]
    ),
]
Payout = Annotated[Number, AfterValidator(checked_payout)]
Index = Annotated[Any, BeforeValidator(_index), WithJsonSchema({"type": ["object", "string"]})]
Menu = dict[
    Text, Annotated[Any, BeforeValidator(_mix), WithJsonSchema({"type": ["object", "array"]})]
]


class LiabilitySection(Section):
    """What a pension fund owes."""

    value: Money | None = Field(None, description="Today. By default, the discounted benefits.")
    tracks: Index = Field(description="The mix, or the series of the scenarios, that it follows.")
    benefits: FundFlows = Field(None, description="Positive flows, or a CSV of years and amounts.")
    discount_rate: Number | None = Field(None, description="For payments projected in money.")
    valuation_year: int | None = Field(None, description="Today, if the CSV has calendar years.")


class SmoothingSection(Section):
    """A rule that steadies the payout."""

    years: Number | None = Field(None, description="Pay the share of so many years' average value.")
    last_year: Number | None = Field(None, description="Or blend in last year's, with this weight.")


def _liability(value: object) -> dict[str, Any] | None:
    if is_none(value):
        return None
    return parse(LiabilitySection, value, "").model_dump(exclude_none=True)


def _smoothing(value: object) -> dict[str, Any] | None:
    if is_none(value):
        return None
    typed = named_values(value) if isinstance(value, str) else value
    plain = parse(SmoothingSection, typed, "").model_dump(exclude_none=True)
    Smoothing(**plain)  # which checks them
    return plain


def _mix_or_glide_path(value: object) -> Any:
    if isinstance(value, Mapping) and any(isinstance(each, Mapping) for each in value.values()):
        return {parse_number(year): _mix(mix) for year, mix in value.items()}
    return parse_benchmark(value)


LiabilityEntry = Annotated[
    Any, BeforeValidator(_liability, json_schema_input_type=LiabilitySection | str)
]
SmoothingEntry = Annotated[
    Any, BeforeValidator(_smoothing, json_schema_input_type=SmoothingSection | str)
]
Compare = dict[
    Text,
    Annotated[
        Any,
        BeforeValidator(_mix_or_glide_path),
        WithJsonSchema({"type": ["object", "array", "string", "number"]}),
    ],
]
