"""A household file: the household itself, and how it wants its plan made."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from dynfolio.core.errors import InputError, blaming
from dynfolio.files.atomic import PathLike
from dynfolio.problem.household.household import Flow, Household, IncomeRisk, Partner
from dynfolio.problem.household.mortality import Gompertz
from dynfolio.spec.config import Config
from dynfolio.spec.diagnosis import diagnosing
from dynfolio.spec.faults import FAULTY, Faults, sound
from dynfolio.spec.household_types import RETIREMENT, FlowSection, GompertzSection, LifeTableSection
from dynfolio.spec.key import HOUSEHOLD
from dynfolio.spec.locating import locate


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
    household, _ = stated_household(Config.read(Path(path), HOUSEHOLD, changes=changes))
    return household


def stated_household(config: Config) -> tuple[Household, list[Path]]:
    """The household of a file and any flags, with its `choices`; and the files that were read."""
    assert config.file
    model = FAULTY
    with config.checking() as faults:
        with faults.noting():
            model, model_files = config.model()
        with faults.noting():
            household, tables = household_of(config, [config.file.parent])
        with diagnosing(config, model):
            arguments = config.household_spec("", None).arguments("model", "household")
            if faults.has_failed:  # a sound file is matched to a model by `plan`, maybe another
                raise InputError
    choices = {name: value for name, value in arguments.items() if config.has(name)}
    if arguments["constraints"]:
        choices["constraints"] = arguments["constraints"]
    files = [config.file, *tables, *map(Path, model_files)]
    return replace(household, choices=choices | {"model": model}), files


def household_of(config: Config, folders: list[Path]) -> tuple[Household, list[Path]]:
    """The household, and the files of its life tables, which are looked for in `folders`."""
    builder = _Builder(config, folders)
    with blaming(config.file) if config.file else nullcontext():
        return builder.household(), builder.files


class _Builder:
    """It puts the retirement age wherever the file names it, and reads the life tables."""

    def __init__(self, config: Config, folders: list[Path]) -> None:
        self._config = config
        self._folders = folders
        self._uses_retirement = False
        self._notes: list[str] = []
        self.files: list[Path] = []

    def household(self) -> Household:
        config = self._config
        names = ("age", "until_age", "wealth", "reserve_rate")
        parts = {name: Faults().attempt(config.__getitem__, name) for name in names}
        with Faults() as faults:
            for name, build in self._builders().items():
                if config.has(name):
                    with faults.noting(name):
                        parts[name] = build(config[name])
        if config.has("retirement_age") and not self._uses_retirement:
            raise InputError(
                "retirement_age changes nothing until an age is given as `retirement`, as in "
                "`spend_from_age: retirement` or a flow's `until_age: retirement`"
            )
        parts = {name: sound(part) for name, part in parts.items()}  # `diagnosing` names any gap
        return Household(**parts, notes=tuple(self._notes))

    def _builders(self) -> dict[str, Callable[[Any], Any]]:
        """For each key that is not yet what `Household` takes."""
        return {
            "spend_from_age": self._age,
            **dict.fromkeys(["income", "needs"], lambda flows: list(map(self._flow, flows))),
            "mortality": self._mortality,
            "partner": lambda partner: Partner(partner.age, self._mortality(partner.mortality)),
            "income_risk": lambda risk: IncomeRisk(
                risk.permanent, risk.transitory, self._age(risk.until_age)
            ),
        }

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
        if not self._config.has("retirement_age"):
            raise InputError("depends on when you retire: give retirement_age")
        self._uses_retirement = True
        return float(self._config["retirement_age"])

    def _mortality(self, entry: Any) -> Any:
        if isinstance(entry, GompertzSection):
            return Gompertz(entry.modal_age, entry.dispersion)
        if not isinstance(entry, LifeTableSection):
            return entry
        from dynfolio.data.life_tables import read_life_table  # slow to import

        self.files.append(locate(entry.file, self._folders))
        table, note = read_life_table(self.files[-1], **entry.model_dump(exclude={"file"}))
        self._notes.append(note)
        return table
