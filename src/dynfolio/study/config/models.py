"""The models that a study file names: built in, in a file, assumed, or to be fitted to data.

Assumptions, and views on a model that exists, are quick to read. So they are read here, and their
model is then stored and checked like any other. A view on a fit waits for the fit's job.

Each gets a key, which is part of its results' names. A key is safe in a path, and survives both
edits to the file and a move of the study. So a file within the working directory is known by its
path from there, and any other by its name alone.
"""

import itertools
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from dynfolio.core.errors import InputError, blaming
from dynfolio.core.market.model import Model
from dynfolio.files.model_file import BUILT_IN, load_model
from dynfolio.spec.design import DataModel, ViewsFile, is_outside
from dynfolio.spec.identity import LONGEST_NAME, tagged
from dynfolio.study.config.study_file import (
    AssumptionsSection,
    DataSection,
    NamedModel,
    ViewedSection,
    ViewsSection,
)

Aliases = Mapping[Path, str]  # what files outside the working directory are known by

TABLE_KEYS = (
    "assumptions",
    "correlations",
    "covariance",
)  # the keys of assumptions that name files


def named_models(
    entry: NamedModel, folders: list[Path], aliases: Aliases | None = None
) -> dict[str, Model | DataModel]:
    """By key: the one model that an entry names, or each fit that it sweeps."""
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
    files = [locate(name, folders) for name in entry.data]
    chosen = [name for name, wanted in switches.items() if wanted]
    not_options = {"data", "shrink", "debias", "views"}
    options = entry.model_dump(by_alias=True, exclude=not_options, exclude_defaults=True)
    options |= dict.fromkeys(chosen, True)

    suffix = "".join(f"-{name}" for name in chosen)
    name = files[0].stem[: LONGEST_NAME - len(suffix)] + suffix
    aliased = tuple(known_as(file, aliases) for file in files)
    key = tagged(name, (aliased, options))
    views = _views_file(entry.views, folders) if entry.views else None
    if views:
        key = _with_views(key, views, aliases, suffix)
    return key, DataModel(tuple(map(str, files)), options, views)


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
    return list(filter(None, (_find(name, folders) for name in _file_names(entry))))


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


def locate(name: str, folders: list[Path]) -> Path:
    file = _find(name, folders)
    if file is None:
        raise InputError(
            f"no file {name!r} beside the file that names it, or in the working directory"
        )
    return file


def _find(name: str, folders: list[Path]) -> Path | None:
    """A file beside the study files, the last given first, or else in the working directory."""
    try:
        typed = Path(name).expanduser()
        places = (folder / typed for folder in [*folders, Path()])
        found = next(filter(Path.is_file, places), None)
    except (OSError, RuntimeError):  # a name that is too long, or `~` with an unknown user
        return None
    if found is None:
        return None
    relative = Path(os.path.relpath(found))
    if not is_outside(relative):
        return relative
    # A file that was named from the study's folder moves with it, so its path stays relative.
    return found.resolve() if typed.is_absolute() else Path(os.path.relpath(found.resolve()))
