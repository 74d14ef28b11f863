"""A method in a user's own file: which local files it is made of."""

import ast
from collections.abc import Iterator
from pathlib import Path

from dynfolio.core.errors import InputError


def split_entry(entry: str, default: str = "solve") -> tuple[str, str]:
    """The file and the name in "methods/mine.py:solve". The name may be left to its default."""
    file, colon, name = entry.strip().rpartition(":")
    if not colon or not name.isidentifier():
        file, name = entry.strip(), default
    if not file.endswith(".py"):
        raise InputError(
            f"{entry!r} must be a Python file and a name in it, as in mine.py:{default}"
        )
    return file, name


def local_files(file: Path) -> list[Path]:
    """The file, and all that it imports from beside it or from the working directory, in turn.

    Imports are read from the text, so that those inside functions count too.
    """
    found = [file]
    for source in found:  # which grows
        for imported in _imported_files(source, roots=[file.parent, Path()]):
            if all(imported.resolve() != known.resolve() for known in found):
                found.append(imported)
    return found


def parsed(file: Path) -> ast.Module:
    try:
        return ast.parse(file.read_bytes(), str(file))
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    except SyntaxError as error:
        raise InputError(f"{file}, line {error.lineno}: SyntaxError: {error.msg}") from None


def _imported_files(source: Path, roots: list[Path]) -> Iterator[Path]:
    for node in ast.walk(parsed(source)):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _along(alias.name.split("."), roots)
        elif isinstance(node, ast.ImportFrom):
            within = [source.parent.joinpath(*[".."] * (node.level - 1))] if node.level else roots
            parts = node.module.split(".") if node.module else []
            for alias in node.names:
                yield from _along([*parts, alias.name], within)


def _along(parts: list[str], roots: list[Path]) -> Iterator[Path]:
    """The files that importing a dotted name would run."""
    if parts[0] == "dynfolio":
        return
    for root in roots:
        places = [root.joinpath(*parts[: count + 1]) for count in range(len(parts))]
        files = [file for place in places for file in (place / "__init__.py", Path(f"{place}.py"))]
        if found := list(filter(Path.is_file, files)):
            yield from found
            return
