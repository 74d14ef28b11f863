"""Copy the workflow into a new study's folder."""

from pathlib import Path

from dynfolio.core.errors import InputError
from dynfolio.files.atomic import replacing

_PACKAGE = Path(__file__).parents[1]
_PARTS = ("Snakefile", "environment.yml", "workflow", "profiles", "examples")


def lay_out(folder: Path, paper: bool) -> None:
    # A wheel carries the repository's files in `scaffold`; a checkout has them at its top.
    root = _PACKAGE / "scaffold" if (_PACKAGE / "scaffold").is_dir() else _PACKAGE.parents[1]
    files = {
        folder / file.relative_to(root): file
        for part in _PARTS
        for file in [root / part, *sorted((root / part).rglob("*"))]
        if file.is_file() and "__pycache__" not in file.parts
    }
    files[folder / "config/config.yaml"] = root / (
        "config/config.yaml" if paper else "examples/starter.yaml"
    )
    for target, source in files.items():
        if target.exists() and not (
            target.is_file() and target.read_bytes() == source.read_bytes()
        ):
            raise InputError(f"{target} exists already, so nothing was written: use another folder")
    for target, source in files.items():
        if not target.exists():
            with replacing(target) as draft:
                draft.write_bytes(source.read_bytes())  # not its mode, which may be read-only
