"""From a study file's `households` to their cases, each checked before any job runs."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from dynfolio.core.errors import blaming
from dynfolio.core.market.model import Model
from dynfolio.files.model_file import US
from dynfolio.households.choices import DEFAULTS, as_chosen
from dynfolio.households.timeline import ShortfallError
from dynfolio.spec.design import DataModel, Sweep
from dynfolio.spec.specification import HouseholdSpec
from dynfolio.study.config.household_file import choices_of, household_of, read_household_file
from dynfolio.study.config.models import Aliases, locate, named_models
from dynfolio.study.config.study_file import ConstraintsSection, HouseholdSection
from dynfolio.study.config.sweeps import check_size, combinations, count, refuse_empty

_OF_THE_HOUSEHOLD = ("retirement_age", "wealth", "spend_from_age", "until_age", "reserve_rate")
_SWEPT = ("household", *_OF_THE_HOUSEHOLD, "gamma", "discount", "eis", "bequest", "inflation")


class Surroundings(NamedTuple):
    """What the rest of the study gives a household, unless its section or its file has its own."""

    model: Any
    constraints: ConstraintsSection | None
    seed: int
    folders: list[Path]
    aliases: Aliases


def household_sweep(
    name: str, section: HouseholdSection, study: Surroundings, models: dict[str, Model | DataModel]
) -> Sweep[HouseholdSpec]:
    """The cases of one section. Their models are added to `models`."""
    lists = {key: getattr(section, key) for key in _SWEPT if getattr(section, key) is not None}
    refuse_empty(lists)
    check_size(count(lists))
    labels: dict[HouseholdSpec, dict[str, Any]] = {}
    for choice in combinations(lists):
        for case in _cases(choice, section, study, models):
            labels.setdefault(case, choice | {"household": Path(choice["household"]).name})
    return Sweep(name, section.title or name, section.description or "", labels)


def _cases(
    choice: dict[str, Any],
    section: HouseholdSection,
    study: Surroundings,
    models: dict[str, Model | DataModel],
) -> Iterator[HouseholdSpec]:
    """One, or one for each fit if the model sweeps shrinking or debiasing."""
    changes = dict(choice)
    with blaming("household"):
        file = locate(changes.pop("household"), study.folders)
    keys = read_household_file(file, changes)
    household, _ = household_of(keys, file)
    chosen = {**DEFAULTS, "seed": study.seed, **choices_of(keys)}
    if constraints := section.constraints or keys.constraints or study.constraints:
        chosen["constraints"] = constraints.built()
    is_the_files = keys.model and not section.model
    folders = [file.parent] if is_the_files else study.folders
    entry = section.model or keys.model or study.model or US
    for key, model in named_models(entry, folders, study.aliases).items():
        models[key] = model
        if isinstance(model, Model):
            with blaming(file), contextlib.suppress(ShortfallError):  # that is a row of the table
                as_chosen(model, household, chosen)
        yield HouseholdSpec(key, household, **chosen)
