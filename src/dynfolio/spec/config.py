"""The merged configuration: one value for each key, and the specification that they make.

It is a file's keys with any flags laid over them, or one combination in a study's sweep.
"""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, Self, cast

from dynfolio.core.errors import DynfolioWarning, InputError, blaming
from dynfolio.files.model_file import load_model
from dynfolio.files.versions import check_version
from dynfolio.files.yaml_file import read_yaml
from dynfolio.market.model import Model
from dynfolio.market.starts import DEFAULT_START
from dynfolio.problem.constraints import Constraints
from dynfolio.problem.costs import Costs
from dynfolio.problem.household.defaults import DEFAULTS
from dynfolio.problem.portfolio import Portfolio
from dynfolio.problem.spending import Spending
from dynfolio.spec.faults import FAULTY, Faults, sound
from dynfolio.spec.key import BACKTEST, CONSTRAINTS, HOUSEHOLD, MANDATE, REQUIRED, Place
from dynfolio.spec.keys import KINDS, flat_keys, keys_at, problem_keys
from dynfolio.spec.money import READERS, located_objective
from dynfolio.spec.reading import Values, read_flags, read_keys
from dynfolio.spec.specification import (
    BacktestSpec,
    HouseholdSpec,
    MarketSpec,
    OwnCode,
    ProblemSpec,
    Specification,
)

# Keys that turn a feature on, each with what is said of the feature's other keys when it is off
_SWITCHES = {
    "discount": "is for an investor who spends",
    "costs": "makes no difference while trading is free",
}
_WANTS = ("gamma", "objective", "goal")
# Keys that show a file to be of some kind, with what to do about it
_OTHER_FILES = {
    **dict.fromkeys(KINDS, ("study file", "run it with `dynfolio run --configfile`")),
    "until_age": ("household", "give it to `dynfolio plan`"),
    "return_intercept": ("model file", "give it after --model"),
    "horizon": ("mandate", "give it to `dynfolio solve`"),
}


class Config:
    """`written` are the values in `file`, or in a study's section. `flags` is their text as typed.

    Nothing is raised for the `faults` that were found in reading: see `checking`.
    """

    def __init__(
        self,
        place: Place,
        written: Values,
        file: Path | None = None,
        faults: Iterable[str] = (),
        flags: Mapping[str, Any] | None = None,
    ) -> None:
        self.keys = flat_keys(place)
        self.file = file
        self.written = _flattened(written)
        self.typed, flag_faults = read_flags(flags or {}, place)
        self.faults = [*(f"{file}: {fault}" for fault in faults), *flag_faults]
        self._is_commanded = flags is not None and not place & HOUSEHOLD

    @classmethod
    def read(
        cls,
        file: Path,
        place: Place,
        flags: Mapping[str, Any] | None = None,
        changes: Mapping[str, Any] | None = None,
    ) -> Self:
        """A household's file or else a mandate, with `changes` in place of some of its keys."""
        kind = "household" if place is HOUSEHOLD else "mandate"
        content = read_yaml(file)
        is_household = (
            place is HOUSEHOLD and "age" in content and {"wealth", "accounts"} & content.keys()
        )
        for name, (other, advice) in _OTHER_FILES.items():
            if name in content and other != kind and not is_household:
                raise InputError(f"{file} is no {kind}, but a {other}: {advice}")
        check_version(kind, content.get("format_version", 1), file)
        for name, value in (changes or {}).items():
            content[name] = str(value) if isinstance(value, Path) else value
        written, faults = read_keys(content, place if place is HOUSEHOLD else MANDATE)
        return cls(place, written, file, faults, flags)

    def __getitem__(self, name: str) -> Any:
        """A key's value, or else its default. A flag of `none` takes the file's value away."""
        if self.has(name):
            return sound(self.typed.get(name, self.written.get(name)))
        default = self.keys[name].default if name in self.keys else None
        if default is not REQUIRED:
            return default
        if self._is_commanded:
            other = f"{name} in {self.file}" if self.file else "a mandate file"
            raise InputError(f"{name} is missing: give {self.keys[name].flag_name}, or {other}")
        raise InputError(f"{self.source(name)}: is missing")

    def has(self, name: str) -> bool:
        return self.typed.get(name, self.written.get(name)) is not None

    def given(self, names: Iterable[str]) -> Values:
        return {name: self[name] for name in names if self.has(name)}

    def source(self, name: str) -> str:
        """The flag, or the file and key, to name in a message about a value."""
        if name in self.typed:
            return self.keys[name].flag_name
        path = f"constraints.{name}" if name in keys_at(CONSTRAINTS) else name
        return f"{self.file}: {path}" if self.file else path

    def is_written(self, name: str) -> bool:
        return name in self.written and name not in self.typed

    def preface(self) -> list[str]:
        """Lines that name the mandate, if there is one."""
        if self.file is None:
            return []
        title = f" ({self['title']})" if self.has("title") else ""
        return list(filter(None, [f"Mandate: {self.file.name}{title}", self["description"]]))

    def checking(self) -> Faults:
        """The block in which to build what it states."""
        return Faults(self.faults)

    def model(self) -> tuple[Model, list[str]]:
        """The model, and the files that it came from."""
        if self.file and self.is_written("model"):
            from dynfolio.spec.models import model_of  # flags alone do not need it

            return model_of(self["model"], self.file)
        return load_model(self["model"]), [self["model"]]

    def problem_spec(
        self, model: str, portfolio: Portfolio | None = None, folders: list[Path] | None = None
    ) -> ProblemSpec:
        """`model` is its key. `folders` are where a study's files are looked for."""
        self.refuse_idle_keys()
        spending = Spending(**self.given(["discount", "eis", "bequest"]))
        built = "multiplier", "initial_state", "n_paths", "flows", "liability", "wealth", *_WANTS
        market = MarketSpec(model, self["multiplier"], self["initial_state"] or DEFAULT_START)
        return ProblemSpec.of(
            market=market,
            constraints=self.constraints(),
            spending=spending if self.has("discount") else None,
            costs=self._costs(portfolio.holdings if portfolio else None),
            **self._arguments(ProblemSpec, problem_keys(), *built),
            **self._money(portfolio, folders),
        )

    def wants(self) -> str:
        """The key that says what the investor wants. A flag for one replaces the file's other."""
        for given in (self.typed, self.written):
            names = [name for name in _WANTS if name in given and self.has(name)]
            if len(names) > 1:
                both = " and ".join(map(self.source, names[:2]))
                raise InputError(f"{both} both say what the investor wants: give only one")
            if names:
                return names[0]
        return "gamma"

    def _money(self, portfolio: Portfolio | None, folders: list[Path] | None) -> Values:
        """The objective, and the money that it counts."""
        wants = self.wants()
        found: Values = {"gamma": self["gamma"] if wants == "gamma" else None}
        if wants == "goal":
            found["objective"] = {"kind": "goal", "target": self["goal"]}
        elif wants == "objective":
            with blaming(self.source(wants)):
                found[wants] = located_objective(self[wants], self.folders_of(wants, folders))
        for name, read in READERS.items():
            if self.has(name):
                with blaming(self.source(name)):
                    found[name] = read(self[name], self.folders_of(name, folders))
        counts_money = wants != "gamma" or self.has("flows") or self.has("liability")
        if self.has("wealth") or (portfolio and counts_money):
            found["wealth"] = self["wealth"] if self.has("wealth") else cast(Any, portfolio).wealth
        return found

    def folders_of(self, name: str, folders: list[Path] | None = None) -> list[Path]:
        """Where a file that a key names is looked for, before the working directory."""
        return folders or ([self.file.parent] if self.file and self.is_written(name) else [])

    def backtest_spec(self, data: str, own: OwnCode | None = None) -> BacktestSpec:
        """`data` is its key, and `own` the code of its method."""
        self.refuse_idle_keys()
        arguments = self._arguments(BacktestSpec, keys_at(BACKTEST), "title", "description")
        arguments |= {name: bool(arguments[name]) for name in ("shrink", "debias")}
        built = {"constraints": self.constraints(), "costs": self._costs()}
        return BacktestSpec.of(data=data, own=own, **built, **arguments)

    def household_spec(self, model: str, household: Any) -> HouseholdSpec:
        """`model` is its key."""
        arguments = {name: self[name] for name in ("discount", "eis", "bequest")}
        arguments |= self._arguments(HouseholdSpec, DEFAULTS)
        is_constrained = any(map(self.has, ["constraints", *keys_at(CONSTRAINTS)]))
        constraints = self.constraints() if is_constrained else None
        return HouseholdSpec.of(
            model=model, household=household, constraints=constraints, **arguments
        )

    def constraints(self) -> Constraints:
        given = self.given(keys_at(CONSTRAINTS))
        given["groups"] = self.joined("groups")
        if "limits" in self.typed and sound(self.written.get("limits")):
            dropped = "; ".join(self.written["limits"])
            message = f"--limit replaces all the limits in {self.file}: {dropped}"
            warnings.warn(message, DynfolioWarning, stacklevel=2)
        return Constraints(**given)

    def joined(self, name: str) -> dict[str, Any]:
        """For a flag that adds to the file's mapping, whose other entries may still be needed."""
        return sound(self.written.get(name) or {}) | sound(self.typed.get(name, {}))

    def _arguments(self, kind: type[Specification], names: Iterable[str], *used: str) -> Values:
        """The keys that pass as they are. One with no field is left out while at its default."""
        built = {"model", "constraints", *_SWITCHES, *used}
        keys = [self.keys[name] for name in names if name not in built]
        named = {field.name for field in fields(kind)}
        return {
            key.name: self[key.name]
            for key in keys
            if key.needs not in _SWITCHES and (key.name in named or self[key.name] != key.default)
        }

    def _costs(self, holdings: Mapping[str, float] | None = None) -> Costs | None:
        if not self.has("costs"):
            return None
        held = self["holdings"] if holdings is None else holdings
        return Costs(self["costs"], held, bool(self["sell_at_horizon"]))

    def refuse_idle_keys(self) -> None:
        """A flag that turns a feature off takes the file's other keys for it along."""
        idle = []
        for name, key in self.keys.items():
            if not key.needs or not self.has(name) or self[key.needs] is not None:
                continue
            if not (self[name] or key.default):  # such as `sell_at_horizon: false`
                continue
            if name == "holdings" and "portfolio" in self.typed:  # which takes their place
                continue
            reason = _SWITCHES.get(key.needs, "means nothing by itself")
            if name in self.typed:
                idle.append(f"{key.flag_name} {reason}: give {self.keys[key.needs].flag_name} too")
            elif key.needs not in self.typed:
                idle.append(f"{self.source(name)} {reason}: give {key.needs} too")
        if idle:
            raise InputError(*idle)


def _flattened(written: Values) -> Values:
    constraints = written.get("constraints") or {}
    if constraints is FAULTY:
        constraints = dict.fromkeys(keys_at(CONSTRAINTS), FAULTY)
    return written | constraints
