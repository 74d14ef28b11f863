"""A household file: the household itself, and how it wants its plan made."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import Field

from dynfolio.core.errors import InputError, blaming
from dynfolio.core.market.model import Model
from dynfolio.files.atomic import PathLike
from dynfolio.files.model_file import US, load_model
from dynfolio.files.schema import Integer, Number, Setting, Start, Text, parse
from dynfolio.files.versions import check_version
from dynfolio.files.yaml_file import read_yaml
from dynfolio.households.household import Flow, Household, IncomeRisk, Partner
from dynfolio.households.mortality import Gompertz
from dynfolio.study.config.household_keys import (
    RETIREMENT,
    FlowSection,
    GompertzSection,
    HouseholdKeys,
    LifeTableSection,
)
from dynfolio.study.config.mandate import One, OneSet, check_nesting, model_of
from dynfolio.study.config.models import locate
from dynfolio.study.config.study_file import ConstraintsSection, ModelEntry

# The keys that `plan` takes as they are
CHOICES = ("gamma", "discount", "eis", "bequest", "inflation", "seed", "initial_state")
NO_COSTS = "a household's plan does not serve trading costs: its trades are taken to be free"

_OF_TRADING = ("costs", "holdings", "sell_at_horizon", "portfolio")
_OTHER_KINDS = {
    "households": "a study file: run it with `dynfolio run --configfile`",
    "experiments": "a study file: run it with `dynfolio run --configfile`",
    "return_intercept": "a model file: give it after --model",
    "horizon": "a mandate: give it to `dynfolio solve`",
}


class HouseholdFile(HouseholdKeys):
    """A dynfolio household. Money is after tax, and in today's purchasing power."""

    format_version: Integer = 1
    title: Text | None = None
    description: Text | None = None
    model: ModelEntry | None = Field(None, description="As in a study file. By default `us`.")
    inflation: One[Number] | None = Field(
        None, description="A year, for a nominal model and for flows that are fixed in money."
    )
    initial_state: OneSet[Start] | None = Field(None, description="As in a study file.")
    gamma: One[Number] | None = Field(None, description="Risk aversion. By default 5.")
    discount: One[Number] | None = Field(None, description="A factor per year. By default 0.97.")
    eis: One[Setting] = Field(None, description="How readily spending shifts between years.")
    bequest: One[Number] | None = Field(
        None, description="Periods of spending that what is left counts as. By default 0."
    )
    constraints: ConstraintsSection | None = Field(None, description="Long only by default.")
    seed: Integer | None = Field(None, description="Seeds the simulated lives.")


def load_household(path: PathLike, **changes: Any) -> Household:
    """Read a household file.

    Parameters
    ----------
    path
        A YAML file in the layout that docs/households.md describes.
    **changes
        Values to take the place of the file's, such as `retirement_age=62` or `wealth="750k"`.

    Returns
    -------
    Household
        Its `choices` hold any model, preferences and constraints that the file has, and `plan`
        uses those unless it is given others.

    Examples
    --------
    >>> import dynfolio
    >>> household = dynfolio.load_household("examples/household.yaml", retirement_age=62)
    >>> household.wealth, household.spend_from_age
    (600000.0, 62.0)
    """
    keys = read_household_file(Path(path), changes)
    household, _ = household_of(keys, Path(path))
    choices = choices_of(keys)
    choices["model"], _ = model_named(keys, Path(path))
    return replace(household, choices=choices)


def read_household_file(path: Path, changes: Mapping[str, Any] | None = None) -> HouseholdFile:
    content = read_yaml(path)
    for key in _OF_TRADING:
        if key in content:
            raise InputError(f"{path}: {key}: {NO_COSTS}")
    for key, kind in _OTHER_KINDS.items():
        if key in content and "wealth" not in content:
            raise InputError(f"{path} is no household, but {kind}")
    check_version("household", content.get("format_version", 1), path)
    check_nesting(content, path)
    return parse(HouseholdFile, content | dict(changes or {}), path)


def choices_of(keys: HouseholdFile) -> dict[str, Any]:
    """The arguments of `plan` that the file gives, but for the model."""
    choices = {key: getattr(keys, key) for key in CHOICES}
    choices["constraints"] = keys.constraints and keys.constraints.built()
    return {key: value for key, value in choices.items() if value is not None}


def model_named(keys: HouseholdFile, path: Path) -> tuple[Model, list[str]]:
    """The file's model or else the built-in one, and the files that it came from."""
    return model_of(keys.model, path) if keys.model else (load_model(US), [])


def household_of(keys: HouseholdFile, path: Path) -> tuple[Household, list[Path]]:
    """The household, and the files of its life tables."""
    builder = _Builder(keys, path.parent)
    with blaming(path):
        return builder.household(), builder.files


class _Builder:
    """It puts the retirement age wherever the file names it, and reads the life tables."""

    def __init__(self, keys: HouseholdFile, folder: Path) -> None:
        self._keys = keys
        self._folder = folder
        self._uses_retirement = False
        self._notes: list[str] = []
        self.files: list[Path] = []

    def household(self) -> Household:
        keys = self._keys
        parts: dict[str, Any] = {"spend_from_age": self._age(keys.spend_from_age)}
        for key in ("income", "needs"):
            with blaming(key):
                parts[key] = [self._flow(flow) for flow in getattr(keys, key) or []]
        parts["mortality"] = self._mortality(keys.mortality)
        if keys.partner:
            parts["partner"] = Partner(keys.partner.age, self._mortality(keys.partner.mortality))
        if risk := keys.income_risk:
            until_age = self._age(risk.until_age)
            parts["income_risk"] = IncomeRisk(risk.permanent, risk.transitory, until_age)
        if keys.retirement_age is not None and not self._uses_retirement:
            raise InputError(
                "retirement_age changes nothing until an age is given as `retirement`, as in "
                "`spend_from_age: retirement` or a flow's `until_age: retirement`"
            )
        parts["notes"] = tuple(self._notes)
        return Household(
            keys.age, keys.until_age, keys.wealth, reserve_rate=keys.reserve_rate, **parts
        )

    def _flow(self, flow: FlowSection) -> Flow:
        with blaming(repr(flow.name)):
            ages = {
                key: self._age(getattr(flow, key)) for key in ("from_age", "until_age", "at_age")
            }
            amounts = {key: self._amount(getattr(flow, key)) for key in ("per_year", "amount")}
        return Flow(
            flow.name, growth=flow.growth, fixed_in_money=flow.fixed_in_money, **ages, **amounts
        )

    def _age(self, age: Any) -> Any:
        return self._retirement_age() if age == RETIREMENT else age

    def _amount(self, amount: Any) -> Any:
        if not isinstance(amount, dict):
            return amount
        age = self._retirement_age()
        if age not in amount:
            raise InputError(f"has no amount for retiring at {age:g}")
        return amount[age]

    def _retirement_age(self) -> float:
        if self._keys.retirement_age is None:
            raise InputError("depends on when you retire: give retirement_age")
        self._uses_retirement = True
        return self._keys.retirement_age

    def _mortality(self, entry: Any) -> Any:
        with blaming("mortality"):
            if isinstance(entry, GompertzSection):
                return Gompertz(entry.modal_age, entry.dispersion)
            if not isinstance(entry, LifeTableSection):
                return entry
            from dynfolio.data.life_tables import read_life_table  # slow to import

            self.files.append(locate(entry.file, [self._folder]))
            table, note = read_life_table(self.files[-1], **entry.model_dump(exclude={"file"}))
        self._notes.append(note)
        return table
