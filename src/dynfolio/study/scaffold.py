"""Copy the workflow into a new study's folder."""

from pathlib import Path

from dynfolio.core.errors import InputError
from dynfolio.files.atomic import replacing

_PACKAGE = Path(__file__).parents[1]
_PARTS = ("Snakefile", "environment.yml", "workflow", "profiles", "examples")
_CONFIG = Path("config/config.yaml")


def lay_out(folder: Path, paper: bool) -> None:
    """Write every file, or none if one of them would replace something else."""
    sources = {folder / name: source for name, source in _sources(paper).items()}
    for target, source in sources.items():
        is_same = target.is_file() and target.read_bytes() == source.read_bytes()
        if target.exists() and not is_same:
            raise InputError(f"{target} exists already, so nothing was written: use another folder")
    for target, source in sources.items():
        if not target.exists():
            with replacing(target) as draft:
                draft.write_bytes(source.read_bytes())  # not its mode, which may be read-only


def _sources(paper: bool) -> dict[Path, Path]:
    """The file to copy, under its name in the new folder."""
    root = _PACKAGE / "scaffold"  # where a wheel carries the repository's files
    if not root.is_dir():
        root = _PACKAGE.parents[1]  # the top of a checkout
    sources = {}
    for part in _PARTS:
        for file in [root / part, *sorted((root / part).rglob("*"))]:
            if file.is_file() and "__pycache__" not in file.parts:
                sources[file.relative_to(root)] = file
    study = _CONFIG if paper else Path("examples/starter.yaml")
    sources[_CONFIG] = root / study
    return sources
