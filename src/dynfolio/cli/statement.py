"""What the user asked for: the keys of any mandate file, with the flags laid over them."""

import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from dynfolio.core.errors import DynfolioWarning, InputError, blaming
from dynfolio.core.investor.constraints import Constraints
from dynfolio.core.investor.costs import Costs
from dynfolio.core.investor.portfolio import Portfolio
from dynfolio.core.investor.problem import STRATEGIES
from dynfolio.core.investor.spending import Spending
from dynfolio.core.market.model import Model
from dynfolio.core.money import parse_money
from dynfolio.core.spelling import keyword
from dynfolio.entrants.choosing import make_method
from dynfolio.entrants.names import NAMES, name_or_entry
from dynfolio.files import schema
from dynfolio.files.model_file import load_model
from dynfolio.methods.base import Method
from dynfolio.methods.registry import DEFAULT_METHOD


def _bounds(text: str) -> list[float] | dict[str, float]:
    return schema.parse_bounds(text if "=" in text else text.split(","))


def _groups(entries: list[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for entry in entries:
        name, equals, members = map(str.strip, entry.partition("="))
        if not equals or name in groups:
            raise InputError(f"takes NAME=ASSET,ASSET,... once for each group, not {entry!r}")
        groups[name] = [member.strip() for member in re.split(r",|\s\+\s", members)]
    return groups


# How each flag's text becomes the value of its key. The others need no reading.
_PARSERS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(["gamma", "multiplier", "max_total", "min_total"], schema.parse_number),
    **dict.fromkeys(["horizon", "n_paths", "seed", "train"], schema.parse_integer),
    **dict.fromkeys(["discount", "eis"], schema.parse_setting),
    **dict.fromkeys(["lower", "upper"], _bounds),
    **dict.fromkeys(["bequest", "inflation", "retirement_age"], schema.parse_number),
    "initial_state": schema.parse_start,
    "strategy": partial(keyword, "strategy", choices=STRATEGIES),
    "groups": _groups,
    "costs": schema.parse_costs,
    "holdings": schema.parse_per_asset,
    "treat": schema.parse_treat,
    **dict.fromkeys(["deposit", "withdraw", "wealth"], parse_money),
    "benchmark": schema.parse_benchmark,
}
_FLAGS = {"limits": "--limit", "groups": "--group"}  # where a flag is not named as its key is


class Statement:
    """`flags` has None for each that was not typed. Keys are those of a mandate file."""

    def __init__(self, mandate: Path | None, **flags: Any) -> None:
        self.mandate = mandate
        self.written = _read(mandate) if mandate else {}
        self.typed = {}
        for key, text in flags.items():
            if text is not None:
                with blaming(_flag(key)):
                    self.typed[key] = _PARSERS[key](text) if key in _PARSERS else text

    def lay_over(self, file: Path, written: dict[str, Any]) -> None:
        """Take the values of another kind of file, in place of a mandate's."""
        self.mandate = file
        self.written = written

    def get(self, key: str, default: Any = None) -> Any:
        """A flag of `none` takes the mandate's value away."""
        value = self.typed.get(key, self.written.get(key))
        return default if value is None else value

    def require(self, key: str) -> Any:
        if self.get(key) is None:
            other = f"{key} in {self.mandate}" if self.mandate else "a mandate file"
            raise InputError(f"{key} is missing: give {_flag(key)}, or {other}")
        return self.get(key)

    def source(self, key: str) -> str:
        """The flag, or the file and key, to name in a message about a value."""
        is_written = key in self.written and key not in self.typed
        return f"{self.mandate}: {key}" if is_written else _flag(key)

    def preface(self) -> list[str]:
        """Lines that name the mandate, if there is one."""
        if self.mandate is None:
            return []
        title = f" ({self.written['title']})" if "title" in self.written else ""
        lines = [f"Mandate: {self.mandate.name}{title}", self.get("description")]
        return list(filter(None, lines))

    def model(self) -> tuple[Model, list[str]]:
        """The model, and the files that it came from."""
        if self.mandate and self._is_model_written:
            from dynfolio.study.config.mandate import model_of

            return model_of(self.written["model"], self.mandate)
        name = self.get("model", "paper")
        return load_model(name), [name]

    def worded(self, caution: str) -> str:
        """A caution about the model, with the file's key for any flag that it suggests."""
        if not self._is_model_written:
            return caution
        from dynfolio.study.config.mandate import naming_keys

        return naming_keys(caution, self.written["model"])

    @property
    def _is_model_written(self) -> bool:
        return "model" in self.written.keys() - self.typed.keys()

    def data(self, typed_files: list[Path]) -> tuple[list[Path], dict[str, Any]]:
        """For a back-test: the data files, and any options that the mandate gives for them."""
        if self.mandate is None:
            return typed_files, {}
        from dynfolio.study.config.mandate import data_of

        return data_of(self.written.get("model"), self.mandate, typed_files)

    def constraints(self) -> Constraints:
        keys = self._given(field.name for field in fields(Constraints))
        # The file's limits may need its groups, so those that are typed only join them.
        keys["groups"] = self.written.get("groups", {}) | self.typed.get("groups", {})
        if "limits" in self.typed and self.written.get("limits"):
            warnings.warn(
                f"--limit replaces all the limits in {self.mandate}: "
                f"{'; '.join(self.written['limits'])}",
                DynfolioWarning,
                stacklevel=2,
            )
        return Constraints(**keys)

    def spending(self) -> Spending | None:
        keys = self._given(["discount", "eis", "bequest"])
        spending = Spending(**keys)
        if "discount" in keys:
            return spending
        self._refuse_without("discount", keys, "is for an investor who spends")
        return None

    def costs(self, portfolio: Portfolio | None = None) -> Costs | None:
        """A portfolio takes the place of any holdings."""
        keys = self._given(["sell_at_horizon"] if portfolio else ["holdings", "sell_at_horizon"])
        if self.get("costs") is not None:
            if portfolio:
                keys["holdings"] = portfolio.holdings
            return Costs(self.get("costs"), **keys)
        if not keys.get("sell_at_horizon"):
            keys.pop("sell_at_horizon", None)
        self._refuse_without("costs", keys, "makes no difference while trading is free")
        return None

    def method(self, typed_settings: Mapping[str, str]) -> Method:
        own = self.written.get("own_methods", {})
        with blaming(self.source("method")):
            name = name_or_entry(self.get("method", DEFAULT_METHOD), own)
        written = self.written.get("settings", {})
        for other in written.keys() - {name, self.written.get("method", DEFAULT_METHOD)}:
            raise InputError(f"{self.mandate}: settings.{other}: {other} is not its method")
        settings = dict(written.get(name, {}))
        for key, text in typed_settings.items():
            with blaming(key):
                parse = schema.parse_setting if name in NAMES else schema.parse_own_setting
                settings[key] = parse(text)
        if name not in own:
            return make_method(name, **settings)
        from dynfolio.spec.entering import entered
        from dynfolio.study.config.own_methods import own_code

        assert self.mandate
        with blaming(self.mandate):
            return entered(name, own_code(own, [self.mandate.parent])[name], settings)

    def _given(self, keys: Iterable[str]) -> dict[str, Any]:
        return {key: self.get(key) for key in keys if self.get(key) is not None}

    def _refuse_without(self, switch: str, keys: Iterable[str], reason: str) -> None:
        """A flag that turns a feature off takes the mandate's other keys for it along."""
        for key in keys:
            if key in self.typed:
                raise InputError(f"{_flag(key)} {reason}: give {_flag(switch)} too")
            if switch not in self.typed:
                raise InputError(f"{self.mandate}: {key} {reason}: give {switch} too")


def is_mandate(file: Path) -> bool:
    return file.suffix.lower() in (".yaml", ".yml")


def _read(mandate: Path) -> dict[str, Any]:
    from dynfolio.study.config.mandate import read_mandate  # slow to import, and often not needed

    return read_mandate(mandate)


def _flag(key: str) -> str:
    return _FLAGS.get(key, f"--{key.replace('_', '-')}")
