"""From a file's `own_methods` to where their code is."""

import inspect
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dynfolio.core.errors import DynfolioWarning, blaming
from dynfolio.core.spelling import listed
from dynfolio.entrants.local_code import split_entry
from dynfolio.methods.base import Method
from dynfolio.spec.specification import OwnCode
from dynfolio.study.config.method_keys import OwnMethodSection
from dynfolio.study.config.models import locate


def own_code(sections: Mapping[str, OwnMethodSection], folders: list[Path]) -> dict[str, OwnCode]:
    """Each method's files, once they are seen to exist."""
    found = {}
    for name, section in sections.items():
        with blaming(f"own_methods.{name}"):
            file, inner = split_entry(section.entry)
            others = tuple(str(locate(other, folders)) for other in section.files)
            found[name] = OwnCode(str(locate(file, folders)), inner, others)
    return found


def tell_how_lists_were_read(name: str, method: Method, lists: Mapping[str, Sequence[Any]]) -> None:
    """A list is swept. Say so, unless the setting's default shows that it takes no list."""
    parameters = inspect.signature(getattr(method, "function", type(method))).parameters
    for setting, values in lists.items():
        default = parameters[setting].default if setting in parameters else None
        distinct = list(dict.fromkeys(values))
        is_plain_sweep = isinstance(default, int | float | str) and len(distinct) == len(values)
        is_plain_value = len(values) == 1 and not isinstance(default, list | tuple)
        if is_plain_sweep or is_plain_value or any(isinstance(each, tuple) for each in values):
            continue
        reading = "a sweep over" if len(distinct) > 1 else "one run with"
        warnings.warn(
            f"settings.{name}.{setting} was read as {reading} {setting} = {listed(distinct)}. "
            f"To give it one list, write {as_one_list(setting, values)}",
            DynfolioWarning,
            stacklevel=2,
        )


def as_one_list(setting: str, values: Sequence[Any]) -> str:
    return f"{setting}: [[{', '.join(map(str, values))}]]"
