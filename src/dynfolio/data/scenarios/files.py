"""The files that hold a set of scenarios. It imports little, since a study's plan uses it."""

from pathlib import Path

from dynfolio.core.errors import InputError

_TABLES = (".csv", ".tsv", ".txt", ".parquet", ".xlsx", ".xls", ".ods")


def files_in(source: Path) -> list[Path]:
    """The file itself, or the tables in a folder."""
    if not source.is_dir():
        return [source]
    files = [
        file
        for file in sorted(source.iterdir())
        if file.suffix.lower() in _TABLES and not file.name.lower().startswith((".", "~", "readme"))
    ]
    if not files:
        raise InputError(f"the folder {source} has no table: it needs one for each series")
    return files
