"""Field types that accept what people type, and a line for each fault when that fails.

Each type also says in JSON Schema what it accepts, for editors.
"""

import math
import re
import reprlib
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import nullcontext
from decimal import Decimal
from typing import Annotated, Any, ClassVar, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    GetPydanticSchema,
    Tag,
    TypeAdapter,
    ValidationError,
    WithJsonSchema,
    model_validator,
)

from dynfolio.core.errors import InputError, blaming, unknown
from dynfolio.core.money import parse_money
from dynfolio.core.spelling import keyword, named_values, spellings
from dynfolio.market.starts import DEFAULT_START, number_label

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,4})?", re.IGNORECASE)
_POWER_OF_TWO = re.compile(r"2\s*(\^|\*\*)\s*(\d\d?)")
_NUMBER_TEXT = r"^\s*([-+\u2212]?[\d_.]+([eE][-+\u2212]?\d+)?\s*%?|2\s*(\^|\*\*)\s*\d\d?)\s*$"
_NEXT_PAIR = re.compile(r",(?=[^,=]+=)")
_ANY_TEXT = {"type": ["string", "number", "boolean"]}
_ASSET_VALUES = ["number", "string", "array", "object"]
_ROUNDED_MIX = 0.011  # so that 33/33/33 adds up
_FORMS = _LIST, _MAPPING = "[list]", "[mapping]"  # which pydantic puts in the place of a fault

AssetValues = float | tuple[float, ...] | dict[str, float]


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
    if is_none(value):
        return None
    number = parse_number(value)
    return int(number) if number.is_integer() else number


def parse_own_setting(value: object) -> Any:
    """A setting of a user's method: a number, true, false, none, any other text, or a list."""
    if isinstance(value, list | tuple):
        return tuple(map(parse_own_setting, value))
    if isinstance(value, Mapping):
        raise InputError("must be a number, text or a list, and not a mapping")
    word = str(value).strip()
    if word.lower() in ("true", "false"):
        return word.lower() == "true"
    try:
        return parse_setting(value)
    except InputError:
        return word


def parse_start(value: object) -> str:
    """The one label of an initial state.

    It comes from mean, q25, -3.5, "-3.5,0.01", [-3.5, 0.01], or numbers by name.
    """
    if _is_by_name(value):
        named = _by_name(value, parse_number)
        if not named:
            return DEFAULT_START
        return ",".join(f"{name}={number_label(number)}" for name, number in named.items())
    word = str(value).strip().lower()
    if word in (DEFAULT_START, "mean"):
        return word
    if quantile := re.fullmatch(r"q(\d\d?(\.\d+)?)", word):
        percent = float(quantile[1])
        if percent == 0:
            raise InputError(f"{word} is no quantile: give one from q1 to q99")
        return "mean" if percent == 50 else f"q{number_label(percent)}"
    parts = value if isinstance(value, list | tuple) else word.split(",")
    try:
        return ",".join(number_label(parse_number(part)) for part in parts or [""])
    except InputError:
        raise InputError(
            f"must be mean, a quantile such as q25, or finite numbers, not {reprlib.repr(value)}"
        ) from None


def parse_per_asset(value: object) -> AssetValues:
    """One number, a list, or numbers by name: 50bp, "0.5%,0.1%", or "stocks=0.5%,bonds=0.1%"."""
    if _is_by_name(value):
        return _by_name(value, _parse_fraction)
    if isinstance(value, list | tuple):
        return tuple(map(_parse_fraction, value))
    if isinstance(value, str) and "," in value:
        return tuple(map(_parse_fraction, value.split(",")))
    return _parse_fraction(value)


def parse_bounds(value: object) -> list[float] | dict[str, float]:
    """A list of one bound or of one for each asset, or bounds by name."""
    if _is_by_name(value):
        return _by_name(value, parse_number)
    return [parse_number(part) for part in as_list(value)]


def parse_benchmark(value: object) -> AssetValues:
    """As `parse_per_asset`, or in percent as a mix is spoken of: 60/40."""
    if not isinstance(value, str) or "/" not in value or _is_by_name(value):
        return parse_per_asset(value)
    weights = tuple(parse_number(part.strip().removesuffix("%")) / 100 for part in value.split("/"))
    if abs(sum(weights) - 1) > _ROUNDED_MIX:
        raise InputError(f"a mix such as 60/40 must add up to 100, but {value} does not")
    return weights


def _parse_fraction(value: object) -> float:
    """From 0.005, 0.5% or 50bp."""
    if points := re.fullmatch(r"(.*\d)\s*bps?", str(value).strip(), re.IGNORECASE):
        return float(_decimal(points[1]) / 10_000) + 0.0
    return parse_number(value)


def _is_by_name(value: object) -> bool:
    return isinstance(value, Mapping) or (isinstance(value, str) and "=" in value)


def _by_name(value: Any, parse_one: Callable[[object], float]) -> dict[str, float]:
    """From a mapping or "NAME=VALUE,...". It is sorted, so that the order typed changes nothing."""
    entries = value if isinstance(value, Mapping) else named_values(value)
    found = {}
    for name, entry in entries.items():
        with blaming(name):
            found[str(name)] = parse_one(entry)
    return dict(sorted(found.items()))


def parse_costs(value: object) -> AssetValues | None:
    """As `parse_per_asset`, or none."""
    return None if is_none(value) else parse_per_asset(value)


def parse_treat(value: object) -> dict[str, str]:
    """Each symbol's asset, from a mapping, or from "SYMBOL=ASSET,..." or a list of those."""
    if isinstance(value, Mapping):
        return {_text(symbol): _text(asset) for symbol, asset in value.items()}
    found: dict[str, str] = {}
    for entry in as_list(value):
        for pair in _NEXT_PAIR.split(str(entry).strip().removesuffix(",")):
            # Either side may have an equals sign of its own, as the symbol GC=F does.
            symbol, _, asset = pair.partition("=") if "==" in pair else pair.rpartition("=")
            if not symbol.strip() or not asset.strip():
                raise InputError(f"takes SYMBOL=ASSET for each entry, not {pair!r}")
            if found.setdefault(symbol.strip(), asset.strip()) != asset.strip():
                raise InputError(f"names {symbol.strip()!r} twice")
    return found


def is_none(value: object) -> bool:
    return value is None or str(value).strip().lower() in ("none", "null")


def as_list(value: object) -> list[Any]:
    """An array, or an index of pandas, counts as a list."""
    is_several = isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1
    return list(value) if is_several else [value]  # type: ignore[call-overload]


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
Money = Annotated[
    float, BeforeValidator(parse_money), WithJsonSchema({"type": ["number", "string"]})
]
Text = Annotated[str, BeforeValidator(_text), WithJsonSchema(_ANY_TEXT)]
Texts = Many[Text]
Switch = bool
OrNone = Annotated[  # `none` leaves it out
    Item | None, BeforeValidator(lambda value: None if is_none(value) else value)
]
OrByName = Annotated[  # a list in the model's order, or a mapping from its names
    Annotated[Many[Item], Tag(_LIST)] | Annotated[dict[str, Item], Tag(_MAPPING)],
    Discriminator(lambda value: _MAPPING if isinstance(value, Mapping) else _LIST),
    described(lambda either: {"anyOf": either["oneOf"]}),
]
Start = Annotated[
    str,
    BeforeValidator(parse_start),
    WithJsonSchema({"type": _ASSET_VALUES, "examples": ["mean", "q25", "q75"]}),
]
PerAsset = Annotated[Any, BeforeValidator(parse_per_asset), WithJsonSchema({"type": _ASSET_VALUES})]
Bounds = Annotated[Any, BeforeValidator(parse_bounds), WithJsonSchema({"type": _ASSET_VALUES})]
Mix = Annotated[Any, BeforeValidator(parse_benchmark), WithJsonSchema({"type": _ASSET_VALUES})]
Treat = Annotated[
    Any, BeforeValidator(parse_treat), WithJsonSchema({"type": ["object", "string", "array"]})
]
CostRates = Annotated[
    Any, BeforeValidator(parse_costs), WithJsonSchema({"type": [*_ASSET_VALUES, "null"]})
]
Setting = Annotated[
    Any, BeforeValidator(parse_setting), WithJsonSchema({"type": ["number", "string", "null"]})
]


class Section(BaseModel):
    """A mapping in a file. An unknown key is named with the nearest valid one."""

    model_config = ConfigDict(frozen=True, populate_by_name=True, defer_build=True, extra="forbid")

    misplaced: ClassVar[dict[str, str]] = {}  # what to say of keys that are often given in error

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, content: object) -> object:
        """An unknown key's fault takes its value's place, to be reported with all the others."""
        if not isinstance(content, Mapping):
            raise not_a_mapping(content)
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        strangers = [key for key in content if key not in keys and key not in cls.model_fields]
        return {**content, **{key: unknown_key(key, keys, cls.misplaced) for key in strangers}}


def not_a_mapping(content: object) -> InputError:
    return InputError(f"must hold `key: value` lines, not {reprlib.repr(content)}")


def unknown_key(key: str, keys: Iterable[str], misplaced: Mapping[str, str]) -> InputError:
    return InputError(misplaced[key]) if key in misplaced else unknown("key", key, keys)


def suggests(fault: object, key: object) -> bool:
    """Whether the fault is an unknown key that was probably meant as this one."""
    return f"did you mean {key!r}" in str(fault)


Parsed = TypeVar("Parsed", bound=Section)


def parse(kind: type[Parsed], content: object, source: object) -> Parsed:
    """Validate a file's content. Each fault is reported with the file, the key and the cause."""
    with blaming(source) if source else nullcontext():
        return validated(TypeAdapter(kind), content)


def validated(
    kind: TypeAdapter[Item], value: object, path: str = "", context: object = None
) -> Item:
    """`path` has the keys that lead to the value."""
    try:
        return kind.validate_python(value, context=context)
    except ValidationError as error:
        faults = error.errors()
    strangers = [fault["input"] for fault in faults if isinstance(fault["input"], InputError)]
    lines = []
    for fault in faults:
        parts = fault["loc"]
        cause = fault["msg"].removeprefix("Value error, ")
        if isinstance(fault["input"], InputError):
            parts = parts[:-1]
            cause = str(fault["input"])
        elif fault["type"] == "missing":
            cause = "is missing"
            if any(suggests(stranger, parts[-1]) for stranger in strangers):
                continue
        lines.append(": ".join(filter(None, [_key_path(path, parts), cause])))
    raise InputError(*lines)


def _key_path(path: str, parts: Iterable[int | str]) -> str:
    for part in parts:
        if isinstance(part, int):
            path += f"[{part}]"
        elif part not in ("[key]", *_FORMS):
            path += f".{part}"
    return path.lstrip(".")
