"""The models that a study file names: built in, in a file, or to be fitted to data."""

import itertools
import os
from pathlib import Path

from dynfolio.core.errors import InputError, blaming
from dynfolio.core.market.model import Model
from dynfolio.files.model_file import BUILT_IN, load_model
from dynfolio.study.config.study_file import DataSection
from dynfolio.study.planning.design import DataModel
from dynfolio.study.planning.layout import tagged


def named_models(entry: str | DataSection, folders: list[Path]) -> dict[str, Model | DataModel]:
    """Each has a key that is safe in a path and survives edits to its file."""
    if isinstance(entry, DataSection):
        if [] in (entry.shrink, entry.debias):
            raise InputError("model: shrink or debias is an empty list")
        fits = itertools.product(entry.debias or [False], entry.shrink or [False])
        return dict(data_model(entry, folders, debias=d, shrink=s) for d, s in fits)
    if entry.lower() in BUILT_IN:
        return {entry.lower(): load_model(entry)}
    with blaming("model"):
        file = _locate(entry, folders)
    return {tagged(file.stem, str(file)): load_model(file)}


def data_model(entry: DataSection, folders: list[Path], **switches: bool) -> tuple[str, DataModel]:
    files = tuple(str(_locate(name, folders)) for name in entry.data)
    chosen = [name for name, wanted in switches.items() if wanted]
    options = entry.model_dump(
        by_alias=True, exclude={"data", "shrink", "debias"}, exclude_defaults=True
    ) | dict.fromkeys(chosen, True)
    name = "-".join([Path(files[0]).stem[: 40 - 7 * len(chosen)], *chosen])
    return tagged(name, (files, options)), DataModel(files, options)


def _locate(name: str, folders: list[Path]) -> Path:
    """A file beside the study files, the last given first, or else in the working directory."""
    places = [folder / Path(name).expanduser() for folder in [*folders, Path()]]
    found = next((place for place in places if place.is_file()), None)
    if found is None:
        raise InputError(f"no file {name!r} beside the study file or in the working directory")
    relative = Path(os.path.relpath(found))
    return found.resolve() if relative.parts[0] == ".." else relative
