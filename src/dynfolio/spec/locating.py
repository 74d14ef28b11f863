"""Finding a file that another file names."""

import os
from pathlib import Path

from dynfolio.core.errors import InputError
from dynfolio.spec.design import is_outside


def locate(name: str, folders: list[Path], or_folder: bool = False) -> Path:
    file = find(name, folders, or_folder)
    if file is None:
        raise InputError(
            f"no file {name!r} beside the file that names it, or in the working directory"
        )
    return file


def find(name: str, folders: list[Path], or_folder: bool = False) -> Path | None:
    """A file beside the study files, the last given first, or else in the working directory."""
    try:
        typed = Path(name).expanduser()
        places = (folder / typed for folder in [*folders, Path()])
        found = next(filter(Path.exists if or_folder else Path.is_file, places), None)
    except (OSError, RuntimeError):  # a name that is too long, or `~` with an unknown user
        return None
    if found is None:
        return None
    relative = Path(os.path.relpath(found))
    if not is_outside(relative):
        return relative
    # A file that was named from the study's folder moves with it, so its path stays relative.
    return found.resolve() if typed.is_absolute() else Path(os.path.relpath(found.resolve()))
