"""Flags that several commands share. Numbers arrive as text, and are read as they are in files.

A flag that a mandate file can set is None unless it is typed, so its help states its default.
"""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from dynfolio.core.errors import InputError, blaming
from dynfolio.entrants.names import NAMES
from dynfolio.methods.registry import DEFAULT_METHOD


def flag(text: str, metavar: str | None = None, panel: str | None = None, *names: str) -> Any:
    return Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


_PER_ASSET = "one number for every asset, a list, or NAME=VALUE,..."
Gamma = Annotated[str | None, flag("Relative risk aversion, above 0. 1 is log utility.", "NUMBER")]
Horizon = Annotated[str | None, flag("Periods until wealth is counted.", "PERIODS")]
InitialState = Annotated[
    str | None,
    flag("Numbers, NAME=VALUE,..., mean, or a long-run quantile such as q25.", "Z[,Z...]"),
]
Json = Annotated[bool, flag("Print one JSON object, and nothing else.", None, None, "--json")]
MethodName = Annotated[
    str | None,
    flag(
        f"{', '.join(NAMES)}, or your own FILE.py:NAME. By default {DEFAULT_METHOD}.",
        "NAME",
        "Method",
    ),
]
Settings = Annotated[
    list[str] | None, flag("Any setting of the method.", "KEY=VALUE", "Method", "--set")
]
PathCount = Annotated[str | None, flag("Paths to fit on.", "N", "Method")]
Seed = Annotated[str | None, flag("Seeds all paths. By default 0.", "S", "Method")]
_CONSTRAINTS = "Constraints"
Lower = Annotated[
    str | None, flag(f"The least weight, by default 0: {_PER_ASSET}.", "W[,W...]", _CONSTRAINTS)
]
Upper = Annotated[str | None, flag("The most weight, likewise.", "W[,W...]", _CONSTRAINTS)]
MaxTotal = Annotated[
    str | None, flag("The cap on their sum, by default 1. Above 1 borrows.", "W", _CONSTRAINTS)
]
MinTotal = Annotated[str | None, flag("The least that they may sum to.", "W", _CONSTRAINTS)]
FullyInvested = Annotated[bool | None, flag("Hold no cash.", None, _CONSTRAINTS)]
Limits = Annotated[
    list[str] | None,
    flag(
        'Such as "A + B <= 30%", "20% <= A <= 50%" or "cash = 0". It may be repeated.',
        "LIMIT",
        _CONSTRAINTS,
        "--limit",
    ),
]
Groups = Annotated[
    list[str] | None,
    flag("A name for the limits to use. It may be repeated.", "NAME=A,B", _CONSTRAINTS, "--group"),
]
_ESTIMATION = "Estimation error"
SHRINK = flag("Shrink the return slopes as far as the data suggest.", None, _ESTIMATION)
DEBIAS = flag("Remove the slopes' small-sample bias.", None, _ESTIMATION)
Shrink = Annotated[bool, SHRINK]
Debias = Annotated[bool, DEBIAS]
COSTS = "Trading costs"
CostRates = Annotated[
    str | None,
    flag(f"The cost of trading, such as 0.5%: {_PER_ASSET}.", "K[,K...]", COSTS),
]
Holdings = Annotated[
    str | None,
    flag("The shares of wealth held at the start, likewise. By default 0.", "Y[,Y...]", COSTS),
]


def integer(name: str, text: str) -> int:
    from dynfolio.files.schema import parse_integer

    with blaming(name):
        return parse_integer(text)


def check_report(report: Path | None) -> None:
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"the report is a web page, so {report} must end in .html")


def pairs(name: str, entries: list[str]) -> dict[str, str]:
    """Repeated KEY=VALUE flags."""
    result: dict[str, str] = {}
    for entry in entries:
        key, equals, value = entry.partition("=")
        key = key.strip().replace("-", "_")
        if not equals or key in result:
            raise InputError(f"{name} takes KEY=VALUE, once for each key, not {entry!r}")
        result[key] = value.strip()
    return result


def settings(entries: list[str] | None, **flags: str | None) -> dict[str, str]:
    """The method's settings as typed, from `--set` and from the flags that some have."""
    typed = pairs("--set", entries or [])
    for key, value in flags.items():
        if value is not None:
            if key in typed:
                raise InputError(f"{key} is given both as --{key.replace('_', '-')} and with --set")
            typed[key] = value
    return typed
