"""The models that a study file names: built in, in a file, or to be fitted to data.

Each gets a key, which is part of its results' names. A key is safe in a path, and survives both
edits to the file and a move of the study. So a file within the working directory is known by its
path from there, and any other by its name alone.
"""

import itertools
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from dynfolio.core.errors import InputError, blaming
from dynfolio.core.market.model import Model
from dynfolio.files.model_file import BUILT_IN, load_model
from dynfolio.study.config.study_file import DataSection
from dynfolio.study.planning.design import DataModel, is_outside
from dynfolio.study.planning.layout import LONGEST_NAME, tagged

Aliases = Mapping[Path, str]  # what files outside the working directory are known by


def named_models(
    entry: str | DataSection, folders: list[Path], aliases: Aliases | None = None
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
    if entry.lower() in BUILT_IN:
        return {entry.lower(): load_model(entry)}
    with blaming("model"):
        file = _locate(entry, folders)
    return {tagged(file.stem, _known_as(file, aliases)): load_model(file)}


def data_model(
    entry: DataSection, folders: list[Path], aliases: Aliases | None = None, **switches: bool
) -> tuple[str, DataModel]:
    """A model to fit, after its key. `switches` are `shrink` and `debias`."""
    files = [_locate(name, folders) for name in entry.data]
    chosen = [name for name, wanted in switches.items() if wanted]
    not_options = {"data", "shrink", "debias"}
    options = entry.model_dump(by_alias=True, exclude=not_options, exclude_defaults=True)
    options |= dict.fromkeys(chosen, True)

    suffix = "".join(f"-{name}" for name in chosen)
    name = files[0].stem[: LONGEST_NAME - len(suffix)] + suffix
    known_as = tuple(_known_as(file, aliases) for file in files)
    return tagged(name, (known_as, options)), DataModel(tuple(map(str, files)), options)


def outside_aliases(entries: Iterable[str | DataSection], folders: list[Path]) -> Aliases:
    """Keep apart files of one name: each after the first adds as many folders as it needs."""
    names = [name for entry in entries for name in _file_names(entry)]
    files = list(filter(None, (_find(name, folders) for name in names)))
    taken = {str(file) for file in files if not is_outside(file)}
    aliases = {}
    for place in dict.fromkeys(file.resolve() for file in files if is_outside(file)):
        endings = (str(Path(*place.parts[-n:])) for n in range(1, len(place.parts) + 1))
        aliases[place] = next(ending for ending in endings if ending not in taken)
        taken.add(aliases[place])
    return aliases


def _file_names(entry: str | DataSection) -> list[str]:
    if isinstance(entry, DataSection):
        return entry.data
    return [] if entry.lower() in BUILT_IN else [entry]


def _known_as(file: Path, aliases: Aliases | None) -> str:
    if not is_outside(file):
        return str(file)
    return (aliases or {}).get(file.resolve(), file.name)


def _locate(name: str, folders: list[Path]) -> Path:
    file = _find(name, folders)
    if file is None:
        raise InputError(f"no file {name!r} beside the study file or in the working directory")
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
