"""How a study's values are spelt in file names and digests, so that the spelling never changes.

A field that is added to one of these classes is left out wherever it has its default. Results that
were stored before it came then keep their names, and stay current.
"""

import dataclasses
import hashlib
import re
from collections.abc import Mapping
from typing import Any

# The fields that are always spelt. Adding to this list would rename every stored result.
_FIRST_FIELDS = {
    "Constraints": "lower upper max_total",
    "Spending": "discount eis bequest",
    "Costs": "rate holdings sell_at_horizon",
    "MarketSpec": "model multiplier start",
    "ProblemSpec": "market gamma horizon strategy constraints spending costs",
    "Solver": "method settings n_paths",
    "Batch": "seed first last",
    "Simulation": "market n_paths periods batch",
    "Solving": "cell solver batch",
    "Benchmarking": "cell seed n_paths",
    "BacktestSpec": "data gamma horizon costs shrink debias train rolling constraints benchmark "
    "method n_paths seed",
}
_REQUIRED = object()  # in place of the default of a field that has none

# Stored results are found by name, so these two cannot change.
LONGEST_NAME = 40  # of the text before a digest, which is only there to be recognised
_DIGEST_LENGTH = 8  # 32 bits, to tell apart the few files that share that text


def tagged(name: str, identity: object) -> str:
    """Any text as part of a path: its safe characters, and a digest that keeps it distinct."""
    return with_digest(name, repr(identity))


def with_digest(name: str, spelling: str) -> str:
    safe = re.sub(r"[^A-Za-z0-9-]+", "_", name)[:LONGEST_NAME]
    digest = hashlib.sha256(spelling.encode()).hexdigest()
    return f"{safe}-{digest[:_DIGEST_LENGTH]}"


def is_record(value: object) -> bool:
    """Whether it is a dataclass or a named tuple."""
    return dataclasses.is_dataclass(value) or hasattr(value, "_fields")


def first_fields(record: Any) -> list[str]:
    """The names of the fields that a record had when results were first stored under it."""
    return _FIRST_FIELDS.get(type(record).__name__, "").split()


def telling_fields(record: Any) -> dict[str, Any]:
    """A record's first fields, and then any added ones that differ from their defaults."""
    first = {name: getattr(record, name) for name in first_fields(record)}
    return first | added_fields(record)


def added_fields(record: Any) -> dict[str, Any]:
    """The fields that came after a record's first ones, where they differ from their defaults."""
    first = first_fields(record)
    added = {}
    for name, default in sorted(_defaults(record).items()):
        value = getattr(record, name)
        if name not in first and value != default:
            added[name] = value
    return added


def spelt(value: object) -> str:
    """Like `repr`, but with only a record's telling fields, and with mappings in order of name."""
    if is_record(value):
        parts = [f"{name}={spelt(part)}" for name, part in telling_fields(value).items()]
        return f"{type(value).__name__}({', '.join(parts)})"
    if isinstance(value, Mapping):
        parts = [f"{name!r}: {spelt(value[name])}" for name in sorted(value)]
        return f"{{{', '.join(parts)}}}"
    if isinstance(value, tuple):
        comma = "," if len(value) == 1 else ""
        return f"({', '.join(map(spelt, value))}{comma})"
    return repr(value)


def _defaults(record: Any) -> dict[str, object]:
    if not dataclasses.is_dataclass(record):
        return {name: record._field_defaults.get(name, _REQUIRED) for name in record._fields}
    return {field.name: _default(field) for field in dataclasses.fields(record) if field.init}


def _default(field: dataclasses.Field[Any]) -> object:
    if field.default_factory is not dataclasses.MISSING:
        return field.default_factory()
    return _REQUIRED if field.default is dataclasses.MISSING else field.default
