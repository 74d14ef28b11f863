"""Flags that several commands share. Numbers arrive as text, and are read as they are in files."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Option

from dynfolio.core.errors import InputError, blaming
from dynfolio.methods.registry import METHODS

if TYPE_CHECKING:
    from dynfolio.core.investor.constraints import Constraints
    from dynfolio.core.investor.costs import Costs

Parsed = TypeVar("Parsed")


def flag(text: str, metavar: str | None = None, panel: str | None = None, *names: str) -> Any:
    return Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


_PER_ASSET = "one number for every asset, a list, or NAME=VALUE,..."
Gamma = Annotated[str, flag("Relative risk aversion, above 0. 1 is log utility.", "NUMBER")]
Horizon = Annotated[str, flag("Periods until wealth is counted.", "PERIODS")]
Json = Annotated[bool, flag("Print one JSON object, and nothing else.", None, None, "--json")]
MethodName = Annotated[str, flag(f"{', '.join(METHODS)}.", "NAME", "Method")]
PathCount = Annotated[str | None, flag("Paths to fit on.", "N", "Method")]
Seed = Annotated[str, flag("Seeds all paths.", "S", "Method")]
Lower = Annotated[str, flag(f"The least weight: {_PER_ASSET}.", "W[,W...]", "Constraints")]
Upper = Annotated[str | None, flag("The most weight, likewise.", "W[,W...]", "Constraints")]
MaxTotal = Annotated[str, flag("The cap on the weights' sum. Above 1 borrows.", "W", "Constraints")]
_ESTIMATION = "Estimation error"
Shrink = Annotated[
    bool,
    flag("Shrink the return slopes as far as the data suggest.", None, _ESTIMATION, "--shrink"),
]
Debias = Annotated[
    bool, flag("Remove the slopes' small-sample bias.", None, _ESTIMATION, "--debias")
]
COSTS = "Trading costs"
CostRates = Annotated[
    str | None,
    flag(f"The cost of trading, such as 0.5%: {_PER_ASSET}.", "K[,K...]", COSTS),
]
Holdings = Annotated[
    str | None,
    flag("The shares of wealth held at the start, likewise. By default 0.", "Y[,Y...]", COSTS),
]


def _parsed(name: str, text: str, parse: Callable[[object], Parsed]) -> Parsed:
    with blaming(name):
        return parse(text)


def number(name: str, text: str) -> float:
    from dynfolio.files.schema import parse_number

    return _parsed(name, text, parse_number)


def integer(name: str, text: str) -> int:
    from dynfolio.files.schema import parse_integer

    return _parsed(name, text, parse_integer)


def mix(name: str, text: str) -> float | tuple[float, ...] | dict[str, float]:
    from dynfolio.files.schema import parse_benchmark

    return _parsed(name, text, parse_benchmark)


def check_report(report: Path | None) -> None:
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"the report is a web page, so {report} must end in .html")


def constraints(lower: str, upper: str | None, max_total: str) -> "Constraints":
    from dynfolio.core.investor.constraints import Constraints

    least = _bounds("--lower", lower)
    most = None if upper is None else _bounds("--upper", upper)
    return Constraints(least, most, number("--max-total", max_total))


def _bounds(name: str, text: str) -> list[float] | dict[str, float]:
    from dynfolio.files.schema import parse_bounds

    with blaming(name):
        return parse_bounds(text if "=" in text else text.split(","))


def costs(rates: str | None, holdings: str | None, sell_at_horizon: bool = False) -> "Costs | None":
    from dynfolio.core.investor.costs import Costs
    from dynfolio.files.schema import parse_per_asset

    if rates is None:
        if holdings is not None or sell_at_horizon:
            name = "--sell-at-horizon" if holdings is None else "--holdings"
            raise InputError(f"{name} makes no difference while trading is free: give --costs too")
        return None
    held = 0.0 if holdings is None else _parsed("--holdings", holdings, parse_per_asset)
    return Costs(_parsed("--costs", rates, parse_per_asset), held, sell_at_horizon)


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
