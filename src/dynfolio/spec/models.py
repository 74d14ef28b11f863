"""The models that a file names: built in, in a file, assumed, or to be fitted to data.

Assumptions, and views on a model that exists, are quick to read. So they are read here, and their
model is then stored and checked like any other. A view on a fit waits for the fit's job.

Each gets a key, which is part of its results' names. A key is safe in a path, and survives both
edits to the file and a move of the study. So a file within the working directory is known by its
path from there, and any other by its name alone.
"""

import itertools
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dynfolio.core.errors import InputError, blaming
from dynfolio.data.scenarios.files import files_in
from dynfolio.files.model_file import BUILT_IN, load_model
from dynfolio.market.model import Model
from dynfolio.solvers.user.local_code import split_entry
from dynfolio.spec.design import DataModel, MarketSource, ViewsFile, is_outside
from dynfolio.spec.faults import Faults
from dynfolio.spec.identity import LONGEST_NAME, tagged
from dynfolio.spec.locating import find, locate
from dynfolio.spec.markets import read_market
from dynfolio.spec.model_types import (
    AssumptionsSection,
    BootstrapSection,
    DataSection,
    MarketSection,
    NamedModel,
    ScenariosSection,
    SimulatorSection,
    ViewedSection,
    ViewsSection,
)
from dynfolio.spec.specification import OwnCode

if TYPE_CHECKING:
    from dynfolio.estimation.fitting import FittedModel

Aliases = Mapping[Path, str]  # what files outside the working directory are known by

TABLE_KEYS = ("assumptions", "correlations", "covariance")  # those keys that name files
_MODEL_KEYS = {
    field.alias or name
    for section in (DataSection, AssumptionsSection)
    for name, field in section.model_fields.items()
}


def named_models(
    entry: NamedModel, folders: list[Path], aliases: Aliases | None = None
) -> dict[str, Model | DataModel]:
    """By key: the one model that an entry names, or each fit that it sweeps."""
    if isinstance(entry, MarketSection):
        return dict([_market_source(entry, folders, aliases)])
    if isinstance(entry, DataSection):
        if [] in (entry.shrink, entry.debias):
            raise InputError("model: shrink or debias is an empty list")
        fits = itertools.product(entry.debias or [False], entry.shrink or [False])
        return dict(
            data_model(entry, folders, aliases, debias=debias, shrink=shrink)
            for debias, shrink in fits
        )
    if isinstance(entry, str):
        return dict([_stored_model(entry, folders, aliases)])
    if isinstance(entry, ViewedSection):
        key, model = _stored_model(entry.model, folders, aliases)
    else:
        key, model = _assumed_model(entry, folders, aliases)
    if entry.views is None:
        return {key: model}
    views = _views_file(entry.views, folders)
    with blaming("model.views"):
        model = _assume(views.file, model=model, **views.options)
    return {_with_views(key, views, aliases): model}


def data_model(
    entry: DataSection, folders: list[Path], aliases: Aliases | None = None, **switches: bool
) -> tuple[str, DataModel]:
    """A model to fit, after its key. `switches` are `shrink` and `debias`."""
    with Faults() as faults:
        with faults.noting("model.data"):
            files = [locate(name, folders) for name in entry.data]
        views = _views_file(entry.views, folders) if entry.views else None
    chosen = [name for name, wanted in switches.items() if wanted]
    not_options = {"data", "shrink", "debias", "views"}
    options = entry.model_dump(by_alias=True, exclude=not_options, exclude_defaults=True)
    options |= dict.fromkeys(chosen, True)

    suffix = "".join(f"-{name}" for name in chosen)
    name = files[0].stem[: LONGEST_NAME - len(suffix)] + suffix
    aliased = tuple(known_as(file, aliases) for file in files)
    key = tagged(name, (aliased, options))
    if views:
        key = _with_views(key, views, aliases, suffix)
    return key, DataModel(tuple(map(str, files)), options, views)


def one_model(entry: NamedModel, file: Path) -> Model | DataModel:
    """The model of a file that states one problem."""
    with blaming(file):
        first, *others = named_models(entry, [file.parent]).values()
        if others:
            raise InputError(
                "model: shrink and debias take one value: to sweep them, use a study file"
            )
    return first


def model_of(entry: NamedModel, file: Path) -> tuple[Any, list[str]]:
    """Such a file's model, fitted now if it names data; and the files that it reads."""
    try:
        model = one_model(entry, file)
        if isinstance(model, MarketSource):
            return read_market(model), [
                *model.files,
                *filter(None, [model.code and model.code.file]),
            ]
        if isinstance(model, DataModel):
            from dynfolio.estimation.fitting import fit  # slow to import

            model = under_views(fit(list(model.files), **model.options), model)
    except InputError as error:
        raise InputError(*(naming_keys(fault, entry) for fault in error.args)) from None
    return model, list(map(str, files_of(entry, [file.parent])))


def under_views(fitted: "FittedModel", model: DataModel) -> Model:
    """The fit's model, with the view that is named, if one is."""
    if model.views is None:
        return fitted.model
    return _assume(model.views.file, model=fitted.model, **model.views.options)


def naming_keys(message: str, entry: Any, place: str = "model's section") -> str:
    """Messages about a model name the flags of `fit` and `assume`, which a file has as keys."""
    flags = re.findall(r"(?<!\S)--([a-z-]+)", message)
    keys = [key for flag in flags if (key := flag.replace("-", "_")) in _MODEL_KEYS]
    if not keys or isinstance(entry, str):
        return message
    spelt = " or ".join(f"`{key}:`" for key in dict.fromkeys(keys))
    return f"{message} (in this file, write {spelt} in the {place})"


def outside_aliases(entries: Iterable[NamedModel], folders: list[Path]) -> Aliases:
    """Keep apart files of one name: each after the first adds as many folders as it needs."""
    files = [file for entry in entries for file in files_of(entry, folders)]
    taken = {str(file) for file in files if not is_outside(file)}
    aliases = {}
    for place in dict.fromkeys(file.resolve() for file in files if is_outside(file)):
        endings = (str(Path(*place.parts[-n:])) for n in range(1, len(place.parts) + 1))
        aliases[place] = next(ending for ending in endings if ending not in taken)
        taken.add(aliases[place])
    return aliases


def files_of(entry: NamedModel, folders: list[Path]) -> list[Path]:
    """Those of the files that an entry names which exist."""
    or_folder = isinstance(entry, ScenariosSection)
    return list(filter(None, (find(name, folders, or_folder) for name in _file_names(entry))))


def _market_source(
    entry: MarketSection, folders: list[Path], aliases: Aliases | None
) -> tuple[str, MarketSource]:
    """After its key."""
    kind = next(name for name in ("scenarios", "bootstrap", "simulator") if hasattr(entry, name))
    options = entry.model_dump(by_alias=True, exclude={kind, "files"}, exclude_defaults=True)
    with blaming(f"model.{kind}"):
        first, *others = (locate(name, folders, kind == "scenarios") for name in _file_names(entry))
        code = None
        files = [first, *others] if kind == "bootstrap" else files_in(first)
        if isinstance(entry, SimulatorSection):
            files = others
            code = OwnCode(str(first), split_entry(entry.simulator, "market")[1], ())
    known = [known_as(file, aliases) for file in (first, *others)]
    key = tagged(first.resolve().stem, (kind, known, code and code.name, options))
    return key, MarketSource(tuple(map(str, files)), options, None, kind, str(first), code)


def _stored_model(name: str, folders: list[Path], aliases: Aliases | None) -> tuple[str, Model]:
    if name.lower() in BUILT_IN:
        return name.lower(), load_model(name)
    with blaming("model"):
        file = locate(name, folders)
    return tagged(file.stem, known_as(file, aliases)), load_model(file)


def _assumed_model(
    entry: AssumptionsSection, folders: list[Path], aliases: Aliases | None
) -> tuple[str, Model]:
    options = entry.model_dump(exclude={"views"}, exclude_defaults=True)
    with blaming("model"):
        files = {key: locate(options[key], folders) for key in TABLE_KEYS if key in options}
        aliased = {key: known_as(file, aliases) for key, file in files.items()}
        table = files.pop("assumptions")
        key = tagged(table.stem, options | aliased)
        del options["assumptions"]
        return key, _assume(table, **options | files)


def _assume(table: Path | str, **options: Any) -> Model:
    from dynfolio.estimation.assuming import assume  # it loads pandas, which most plans need not

    return assume(table, **options)


def _views_file(section: ViewsSection, folders: list[Path]) -> ViewsFile:
    with blaming("model.views"):
        file = locate(section.file, folders)
    return ViewsFile(str(file), section.model_dump(exclude={"file"}, exclude_defaults=True))


def _with_views(key: str, views: ViewsFile, aliases: Aliases | None, suffix: str = "") -> str:
    """The key of a model under a view, which shows the view's name and any `suffix`."""
    file = Path(views.file)
    name = file.stem[: LONGEST_NAME - len(suffix)] + suffix
    return tagged(name, (key, known_as(file, aliases), views.options))


def _file_names(entry: NamedModel) -> list[str]:
    if isinstance(entry, str):
        return [] if entry.lower() in BUILT_IN else [entry]
    if isinstance(entry, ScenariosSection):
        return [entry.scenarios]
    if isinstance(entry, BootstrapSection):
        return entry.bootstrap
    if isinstance(entry, SimulatorSection):
        return [split_entry(entry.simulator, "market")[0], *entry.files]
    if isinstance(entry, DataSection):
        names = entry.data
    elif isinstance(entry, ViewedSection):
        names = _file_names(entry.model)
    else:
        names = list(filter(None, (getattr(entry, key) for key in TABLE_KEYS)))
    return [*names, entry.views.file] if entry.views else names


def known_as(file: Path, aliases: Aliases | None) -> str:
    """What a file's results know it by."""
    if not is_outside(file):
        return str(file)
    return (aliases or {}).get(file.resolve(), file.name)
