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
    parse,
    parse_number,
    parse_per_asset,
)
from dynfolio.problem.budget import UNNAMED, checked_payout, flows_from
from dynfolio.problem.utilities import KINDS, Goal, objective_from

_IN_MONEY = ("target", "mean", "floor", "reference")
_TABLE_FILE = re.compile(r".*\.[A-Za-z]\w*")


def _objective(value: object) -> dict[str, Any] | None:
    """Its kind and keys, checked. A flag has them as KIND,KEY=VALUE,..."""
    if isinstance(value, str):
        kind, *rest = re.split(r"\s*[,:]\s*|\s+", value.strip(), maxsplit=1)
        if kind.lower() == "none":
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
            elif name in _IN_MONEY:
                plain[name] = parse_money(typed)
            elif name != "kind":
                plain[name] = parse_number(typed)
    return objective_from(plain).to_dict()


def _objective_schema() -> dict[str, Any]:
    forms: list[dict[str, Any]] = [{"type": "string"}]
    for name, kind in KINDS.items():
        keys = {
            each.name: {"type": ["number", "string", "array"]}
            for each in fields(kind)
            if not each.kw_only
        }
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
    if isinstance(value, str) and value.strip().lower() == "none":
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
        return None if value.strip().lower() == "none" else value.strip()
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
