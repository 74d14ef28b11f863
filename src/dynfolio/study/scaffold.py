"""Copy the workflow into a new study's folder."""

from pathlib import Path

import dynfolio
from dynfolio.core.errors import InputError
from dynfolio.files.atomic import replacing

_PACKAGE = Path(dynfolio.__file__).parent
_PARTS = ("Snakefile", "environment.yml", "workflow", "profiles", "examples", "config/config.yaml")
_CONFIG = Path("config/config.yaml")
_README = Path("README.md")
# The files of one of these two go at the top of the new folder.
_STARTER = Path("examples/starter")
_SUITE = Path("examples/suite")


def lay_out(folder: Path, paper: bool, suite: bool = False) -> None:
    """Write every file, or none if one of them would replace something else."""
    if paper and suite:
        raise InputError("--paper and --suite are different studies: give one of them")
    chosen = _sources(_SUITE if suite else _STARTER, paper)
    sources = {folder / name: source for name, source in chosen.items()}
    if (folder / _README).exists():  # the folder has its own
        del sources[folder / _README]
    for target, source in sources.items():
        is_same = target.is_file() and target.read_bytes() == source.read_bytes()
        if target.exists() and not is_same:
            raise InputError(f"{target} exists already, so nothing was written: use another folder")
    for target, source in sources.items():
        if not target.exists():
            with replacing(target) as draft:
                draft.write_bytes(source.read_bytes())  # not its mode, which may be read-only


def _sources(study: Path, paper: bool) -> dict[Path, Path]:
    """The file to copy, under its name in the new folder."""
    files = _scaffold_files()
    sources = {name: files[name] for name in files if {_STARTER, _SUITE}.isdisjoint(name.parents)}
    sources |= {name.relative_to(study): files[name] for name in files if study in name.parents}
    if paper:
        sources[_CONFIG] = files[_CONFIG]
    return sources


def _scaffold_files() -> dict[Path, Path]:
    """The repository's files that a wheel carries, under their names in the repository."""
    root = _PACKAGE / "scaffold"
    if not root.is_dir():
        root = _PACKAGE.parents[1]  # the top of a checkout
    if not (root / _STARTER).is_dir():
        raise InputError(
            "this dynfolio came in an archive, and has no study to lay out: copy the archive's "
            "folder, and edit its config/config.yaml"
        )
    return {file.relative_to(root): file for part in _PARTS for file in files_under(root / part)}


def files_under(place: Path) -> list[Path]:
    """A file, or those in a folder, without any that Python or an editor has left there."""
    found = filter(Path.is_file, [place, *sorted(place.rglob("*"))])
    return [
        file
        for file in found
        if not any(part.startswith((".", "__pycache__")) for part in file.relative_to(place).parts)
    ]
