"""The objective and the flows that keys state, with any files that they name read or found."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from dynfolio.core.errors import InputError, blaming
from dynfolio.problem.liability import Liability
from dynfolio.solvers.user.local_code import split_entry
from dynfolio.spec.locating import locate


def located_objective(plain: Mapping[str, Any], folders: list[Path]) -> dict[str, Any]:
    """With a user's function by its path from the working directory."""
    if "function" not in plain:
        return dict(plain)
    file, name = split_entry(plain["function"], "utility")
    return {**plain, "function": f"{locate(file, folders)}:{name}"}


def stated_liability(plain: Mapping[str, Any], folders: list[Path]) -> dict[str, Any]:
    """With any file of benefits read."""
    found = dict(plain)
    today = found.pop("valuation_year", 0)
    if today and not isinstance(found.get("benefits"), str):
        raise InputError("valuation_year is for a file of benefits: a list counts years from today")
    with blaming("benefits"):
        found["benefits"] = stated_flows(found.get("benefits", ()), folders, today)
    Liability.from_dict(found)  # which checks it
    return found


def stated_flows(entry: Any, folders: list[Path], today: int = 0) -> list[Any]:
    """Numbers, or each flow's keys. A file is read now, so an edit makes another problem."""
    if not isinstance(entry, str):
        return list(entry)
    from dynfolio.data.flows import read_flows  # slow to import

    return [flow.to_dict() for flow in read_flows(locate(entry, folders), today)]


# For the keys that may name a file of amounts
READERS: dict[str, Callable[..., Any]] = {"flows": stated_flows, "liability": stated_liability}
