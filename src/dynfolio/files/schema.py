"""Field types that accept what people type, and one-line messages when that fails.

Each type also says in JSON Schema what it accepts, for editors.
"""

import math
import re
import reprlib
from collections.abc import Callable, Collection, Mapping
from decimal import Decimal
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    GetPydanticSchema,
    ValidationError,
    WithJsonSchema,
    model_validator,
)

from dynfolio.core.errors import InputError, unknown
from dynfolio.core.market.starts import DEFAULT_START, number_label
from dynfolio.core.spelling import keyword, spellings

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,4})?", re.IGNORECASE)
_POWER_OF_TWO = re.compile(r"2\s*(\^|\*\*)\s*(\d\d?)")
_NUMBER_TEXT = r"^\s*([-+\u2212]?[\d_.]+([eE][-+\u2212]?\d+)?\s*%?|2\s*(\^|\*\*)\s*\d\d?)\s*$"
_ANY_TEXT = {"type": ["string", "number", "boolean"]}


def _decimal(value: object) -> Decimal:
    if value is None:
        raise InputError("has no value")
    text = str(value).strip().replace("\u2212", "-").replace("_", "")
    if power := _POWER_OF_TWO.fullmatch(text):
        return Decimal(2 ** int(power[2]))
    digits = text.removesuffix("%").strip()
    if not _NUMBER.fullmatch(digits) or not math.isfinite(float(digits)):
        hint = ": decimals take a point, and a list in a file is [a, b]" if "," in text else ""
        raise InputError(f"must be a finite number, not {reprlib.repr(value)}{hint}")
    return Decimal(digits) / (100 if text.endswith("%") else 1)


def parse_number(value: object) -> float:
    """From 0.06, "0.06", 6e-2 or 6%."""
    return float(_decimal(value)) + 0.0


def parse_integer(value: object) -> int:
    """From 16384, "16384", 16384.0, 1e5 or 2^14."""
    number = _decimal(value)
    if number != number.to_integral_value():
        raise InputError(f"must be a whole number, not {value}")
    return int(number)


def parse_setting(value: object) -> float | None:
    """A method's setting: a number, whole where it can be, or none."""
    if _is_none(value):
        return None
    number = parse_number(value)
    return int(number) if number.is_integer() else number


def parse_start(value: object) -> str:
    """The one label of an initial state, from mean, q25, -3.5, "-3.5,0.01" or [-3.5, 0.01]."""
    word = str(value).strip().lower()
    if word in (DEFAULT_START, "mean"):
        return word
    if quantile := re.fullmatch(r"q(\d\d?(\.\d+)?)", word):
        if not float(quantile[1]):
            raise InputError(f"{word} is no quantile: give one from q1 to q99")
        return "mean" if float(quantile[1]) == 50 else f"q{number_label(float(quantile[1]))}"
    parts = value if isinstance(value, list | tuple) else word.split(",")
    try:
        return ",".join(number_label(parse_number(part)) for part in parts or [""])
    except InputError:
        raise InputError(
            f"must be mean, a quantile such as q25, or finite numbers, not {reprlib.repr(value)}"
        ) from None


def parse_per_asset(value: object) -> float | tuple[float, ...]:
    """One number or several, from 0.005, 0.5%, 50bp, "0.005,0.001" or [0.005, 0.001]."""

    def one(part: object) -> float:
        if points := re.fullmatch(r"(.*\d)\s*bps?", str(part).strip(), re.IGNORECASE):
            return float(_decimal(points[1]) / 10_000) + 0.0
        return parse_number(part)

    if isinstance(value, list | tuple):
        return tuple(map(one, value))
    parts = value.split(",") if isinstance(value, str) else [value]
    return tuple(map(one, parts)) if len(parts) > 1 else one(value)


def parse_benchmark(value: object) -> float | tuple[float, ...]:
    """As `parse_per_asset`, or in percent as a mix is spoken of: 60/40."""
    if not isinstance(value, str) or "/" not in value:
        return parse_per_asset(value)
    weights = tuple(parse_number(part.strip().removesuffix("%")) / 100 for part in value.split("/"))
    if abs(sum(weights) - 1) > 0.011:
        raise InputError(f"a mix such as 60/40 must add up to 100, but {value} does not")
    return weights


def parse_costs(value: object) -> float | tuple[float, ...] | None:
    """As `parse_per_asset`, or none."""
    return None if _is_none(value) else parse_per_asset(value)


def _is_none(value: object) -> bool:
    return value is None or str(value).strip().lower() in ("none", "null")


def as_list(value: object) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _text(value: object) -> str:
    if not isinstance(value, str | int | float) or not str(value).strip():
        raise InputError(f"must be text, not {reprlib.repr(value)}")
    return str(value).strip()


def one_of(kind: str, choices: Collection[str], **synonyms: str) -> GetPydanticSchema:
    """For a field that takes a keyword."""

    def choose(typed: object) -> str:
        return keyword(kind, synonyms.get(str(typed).strip().lower(), typed), choices)

    others = {"type": "string", "pattern": spellings([*choices, *synonyms])}
    return GetPydanticSchema(
        BeforeValidator(choose).__get_pydantic_core_schema__,
        lambda *_: {"anyOf": [{"enum": list(choices)}, others]},
    )


def described(change: Callable[[dict[str, Any]], dict[str, Any]]) -> GetPydanticSchema:
    """For a field whose JSON Schema is a change to that of its type."""
    return GetPydanticSchema(get_pydantic_json_schema=lambda core, inner: change(inner(core)))


Item = TypeVar("Item")
Many = Annotated[  # a single value needs no list
    list[Item], BeforeValidator(as_list), described(lambda many: {"anyOf": [many["items"], many]})
]
Number = Annotated[
    float,
    BeforeValidator(parse_number),
    WithJsonSchema({"type": ["number", "string"], "pattern": _NUMBER_TEXT}),
]
Integer = Annotated[
    int,
    BeforeValidator(parse_integer),
    WithJsonSchema({"type": ["integer", "string"], "pattern": _NUMBER_TEXT}),
]
Text = Annotated[str, BeforeValidator(_text), WithJsonSchema(_ANY_TEXT)]
Start = Annotated[
    str,
    BeforeValidator(parse_start),
    WithJsonSchema({"type": ["string", "number", "array"], "examples": ["mean", "q25", "q75"]}),
]
PerAsset = Annotated[
    Any, BeforeValidator(parse_per_asset), WithJsonSchema({"type": ["number", "string", "array"]})
]
Mix = Annotated[
    Any, BeforeValidator(parse_benchmark), WithJsonSchema({"type": ["number", "string", "array"]})
]
CostRates = Annotated[
    Any,
    BeforeValidator(parse_costs),
    WithJsonSchema({"type": ["number", "string", "array", "null"]}),
]
Setting = Annotated[
    Any, BeforeValidator(parse_setting), WithJsonSchema({"type": ["number", "string", "null"]})
]


class Section(BaseModel):
    """A mapping in a file. An unknown key is named with the nearest valid one."""

    model_config = ConfigDict(frozen=True, populate_by_name=True, defer_build=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, content: object) -> object:
        if not isinstance(content, Mapping):
            raise InputError(f"must hold `key: value` lines, not {reprlib.repr(content)}")
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        for key in content:
            if key not in keys and key not in cls.model_fields:
                raise unknown("key", key, keys)
        return content


Parsed = TypeVar("Parsed", bound=Section)


def parse(kind: type[Parsed], content: object, source: object) -> Parsed:
    """Validate a file's content. A fault is reported with the file, the key and the cause."""
    try:
        return kind.model_validate(content)
    except ValidationError as faults:
        fault = faults.errors()[0]
    key = "".join(
        f"[{part}]" if isinstance(part, int) else f".{part}"
        for part in fault["loc"]
        if part != "[key]"
    )
    cause = (
        "is missing" if fault["type"] == "missing" else fault["msg"].removeprefix("Value error, ")
    )
    raise InputError(": ".join(filter(None, [str(source), key.lstrip("."), cause])))
