"""A household file: the household itself, and how it wants its plan made."""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from dynfolio.core.errors import InputError, blaming
from dynfolio.files.atomic import PathLike
from dynfolio.problem.household.accounts import Account
from dynfolio.problem.household.annuity import Annuity
from dynfolio.problem.household.cash_flows import dates_of
from dynfolio.problem.household.claiming import (
    BEST,
    EARLIEST,
    FULL_AGE,
    LATEST,
    claimed_at,
    social_security,
)
from dynfolio.problem.household.household import Flow, Household, IncomeRisk, Partner
from dynfolio.problem.household.mortality import Gompertz
from dynfolio.problem.household.survivors import LARGER
from dynfolio.spec.config import Config
from dynfolio.spec.diagnosis import diagnosing
from dynfolio.spec.faults import FAULTY, Faults, sound
from dynfolio.spec.household_types import (
    RETIREMENT,
    AnnuitySection,
    FlowSection,
    GompertzSection,
    LifeTableSection,
)
from dynfolio.spec.key import HOUSEHOLD
from dynfolio.spec.locating import locate
from dynfolio.spec.model_types import WindowsSection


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
    model = household = FAULTY
    with config.checking() as faults:
        with faults.noting():
            model, model_files = config.model()
        with faults.noting():
            household, tables = household_of(config, [config.file.parent])
        with faults.noting():
            histories, history_files = _histories(config, household, model)
        with diagnosing(config, model):
            arguments = config.household_spec("", None).arguments("model", "household")
            if faults.has_failed:  # a sound file is matched to a model by `plan`, maybe another
                raise InputError
    choices = {name: value for name, value in arguments.items() if config.has(name)}
    if arguments["constraints"]:
        choices["constraints"] = arguments["constraints"]
    if histories:
        choices["test_on"] = histories
    files = [config.file, *tables, *map(Path, [*model_files, *history_files])]
    return replace(household, choices=choices | {"model": model}), files


def _histories(config: Config, household: Any, model: Any) -> tuple[tuple[Any, ...], list[str]]:
    """The windows of each history in `test_on`, and their files."""
    if not (config.file and config.has("test_on")):
        return (), []
    from dynfolio.spec.other_markets import markets_to_test_on  # most plans do not need it

    entries = config["test_on"]
    if not all(isinstance(entry, WindowsSection) for entry in entries):
        raise InputError(
            f"{config.source('test_on')}: a household's plan is replayed only in a history: give "
            "each entry as `history: FILE`, with the columns to read"
        )
    per_year = sound(model).periods_per_year
    years = len(dates_of(sound(household), per_year)) / per_year
    return markets_to_test_on(entries, config["model"], model, years, config.file)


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
        self._retiring: set[str] = set()  # those whose age of retiring is used
        self._notes: list[str] = []
        self.files: list[Path] = []

    def household(self) -> Household:
        config = self._config
        names = ("age", "until_age", "wealth", "reserve_rate")
        parts = {name: Faults().attempt(config.__getitem__, name) for name in names}
        with Faults() as faults:
            if not config.has("wealth"):
                parts["wealth"] = 0.0
                with faults.noting():
                    if not config["accounts"]:
                        raise InputError("wealth: is missing")
            for name, build in self._builders().items():
                if config.has(name):
                    with faults.noting(name):
                        parts[name] = build(config[name])
        if config.has("retirement_age") and "me" not in self._retiring:
            raise InputError(
                "retirement_age changes nothing until an age is given as `retirement`, as in "
                "`spend_from_age: retirement` or a flow's `until_age: retirement`"
            )
        if self._partners_retirement("partner") is not None and "partner" not in self._retiring:
            raise InputError(
                "partner.retirement_age changes nothing until a flow with `owner: partner` gives "
                "an age as `retirement`"
            )
        parts = {name: sound(part) for name, part in parts.items()}  # `diagnosing` names any gap
        return Household(**parts, notes=tuple(self._notes))

    def _builders(self) -> dict[str, Callable[[Any], Any]]:
        """For each key that is not yet what `Household` takes."""
        return {
            "spend_from_age": self._age,
            **dict.fromkeys(["income", "needs"], lambda flows: list(map(self._flow, flows))),
            "mortality": self._mortality,
            "partner": lambda partner: Partner(
                partner.age, self._mortality(partner.mortality), partner.survivor_spending
            ),
            "accounts": lambda accounts: [Account(**each.model_dump()) for each in accounts],
            "annuity": self._annuity,
            "income_risk": lambda risk: IncomeRisk(
                risk.permanent, risk.transitory, self._age(risk.until_age)
            ),
        }

    def _flow(self, flow: FlowSection) -> Flow:
        keys = flow.model_dump(exclude={"social_security", "full_age"})
        with blaming(repr(flow.name)):
            for key in ("from_age", "until_age", "at_age"):
                keys[key] = self._age(keys[key], flow.owner)
            if flow.social_security is not None:
                keys |= self._social_security(flow, keys["from_age"])
            elif flow.full_age is not None:
                raise InputError("full_age goes with social_security")
            elif keys["from_age"] == BEST:
                if not isinstance(flow.per_year, dict):
                    raise InputError(
                        f"`from_age: {BEST}` needs a sum for each age, as in `per_year: "
                        "{62: 21k, 67: 30k, 70: 37k}`, or else `social_security`"
                    )
                keys |= {"claims": flow.per_year, "per_year": None, "from_age": None}
            keys |= {key: self._amount(keys[key], flow) for key in ("per_year", "amount")}
        return Flow(**keys)

    def _social_security(self, flow: FlowSection, from_age: Any) -> dict[str, Any]:
        """The keys that it stands for. It is sure, and a survivor keeps the larger of two."""
        if flow.per_year is not None or flow.amount is not None:
            raise InputError("social_security takes the place of per_year: give one")
        partner = self._config["partner"]
        if partner and flow.owner is None:
            raise InputError("say whose Social Security it is: `owner: me` or `owner: partner`")
        keys: dict[str, Any] = {}
        if partner and flow.survivor is None:
            keys["survivor"] = LARGER
        if self._config.has("income_risk") and flow.sure is None:
            keys["sure"] = 1.0
        terms: Any = flow.social_security, FULL_AGE if flow.full_age is None else flow.full_age
        if from_age not in (BEST, None):
            return keys | {"per_year": claimed_at(from_age, *terms)}
        claims = social_security(*terms)
        age = partner.age if partner and flow.owner == "partner" else self._config["age"]
        if EARLIEST < age < LATEST:  # it can also be claimed today
            claims[age] = claimed_at(age, *terms)
        return keys | {"claims": claims, "from_age": None}

    def _annuity(self, annuity: AnnuitySection) -> Annuity:
        keys = annuity.model_dump() | {"from_age": self._age(annuity.from_age, annuity.owner)}
        if annuity.owner == "both":
            keys["owner"] = None
        return Annuity(**keys)

    def _age(self, age: Any, owner: str | None = None) -> Any:
        return self._retirement_age(owner) if age == RETIREMENT else age

    def _amount(self, amount: Any, flow: FlowSection) -> Any:
        """Of several, that for the age of retiring, or in a file without one, of claiming."""
        if not isinstance(amount, dict):
            return amount
        from_age = flow.from_age
        retires = self._config.has("retirement_age") or self._partners_retirement(flow.owner)
        if isinstance(from_age, float) and not retires:
            if from_age not in amount:
                raise InputError(f"has no amount for claiming at {from_age:g}")
            return amount[from_age]
        age = self._retirement_age(flow.owner)
        if age not in amount:
            raise InputError(f"has no amount for retiring at {age:g}")
        return amount[age]

    def _partners_retirement(self, owner: str | None) -> float | None:
        """The age, if the partner is the owner and has one."""
        partner = self._config["partner"] if owner == "partner" else None
        return partner.retirement_age if partner else None

    def _retirement_age(self, owner: str | None) -> float:
        if (own := self._partners_retirement(owner)) is not None:
            self._retiring.add("partner")
            return own
        if not self._config.has("retirement_age"):
            raise InputError("depends on when you retire: give retirement_age")
        self._retiring.add("me")
        age = float(self._config["retirement_age"])
        note = f"Your partner is taken to retire on turning {age:g}, since no other age is given"
        if owner == "partner" and note not in self._notes:
            self._notes.append(note)
        return age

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
