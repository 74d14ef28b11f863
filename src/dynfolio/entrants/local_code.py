"""A method in a user's own file: which local files it is made of, and how it is imported."""

import ast
import contextlib
import hashlib
import importlib
import sys
from collections.abc import Iterator
from importlib.util import cache_from_source
from pathlib import Path
from types import ModuleType
from typing import Any

from dynfolio.core.errors import InputError, unknown
from dynfolio.entrants.faults import cause_of

_loaded: set[Path] = set()  # every local file that this process may have imported
_folders: list[str] = []  # what it has put in front of `sys.path`


def split_entry(entry: str) -> tuple[str, str]:
    """The file and the name in "methods/mine.py:solve". The name is `solve` by default."""
    file, colon, name = entry.strip().rpartition(":")
    if not colon or not name.isidentifier():
        file, name = entry.strip(), "solve"
    if not file.endswith(".py"):
        raise InputError(f"{entry!r} must be a Python file and a name in it, as in mine.py:solve")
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


def load(file: Path, name: str) -> Any:
    """What the file calls `name`, as its code and its helpers' stand now."""
    files = local_files(file)
    _forget([each.resolve() for each in files])
    folder = str(file.resolve().parent)
    _search_first(folder)
    try:
        module = importlib.import_module(f"{_package(folder)}.{file.stem}")
    except (Exception, SystemExit) as error:
        raise InputError(f"importing {file} failed: {cause_of(error, file)}") from error
    if not callable(getattr(module, name, None)):
        raise InputError(f"{file}: {unknown('function', name, _own_names(module))}")
    return getattr(module, name)


def has_loaded_any() -> bool:
    return bool(_loaded)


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


def _forget(files: list[Path]) -> None:
    """So that neither an earlier import, nor another method's helper of one name, is served."""
    _loaded.update(files)
    names = {file.name for file in _loaded}
    for name, module in list(sys.modules.items()):
        origin = Path(vars(module).get("__file__") or "") if hasattr(module, "__dict__") else Path()
        if origin.name in names and origin.resolve() in _loaded and name != "__main__":
            del sys.modules[name]
            parent, _, child = name.rpartition(".")
            vars(sys.modules.get(parent, ModuleType(parent))).pop(child, None)
    for file in files:  # Python misses an edit that keeps a file's size and its second
        with contextlib.suppress(OSError):
            Path(cache_from_source(str(file))).unlink()
    importlib.invalidate_caches()


def _search_first(folder: str) -> None:
    """As if the file were run as a script. The working directory is searched last."""
    while _folders:
        with contextlib.suppress(ValueError):
            sys.path.remove(_folders.pop())
    _folders.extend([folder, str(Path.cwd())])
    sys.path.insert(0, folder)
    sys.path.append(str(Path.cwd()))


def _package(folder: str) -> str:
    """A package for the folder, so that relative imports work and the file's name hides nothing."""
    name = f"_own_methods_{hashlib.sha256(folder.encode()).hexdigest()[:8]}"
    sys.modules[name] = ModuleType(name)
    sys.modules[name].__path__ = [folder]
    return name


def _own_names(module: ModuleType) -> list[str]:
    members = vars(module).items()
    return [name for name, own in members if getattr(own, "__module__", "") == module.__name__]
