"""Digests of the code behind a job, so that it runs again just when that code changes.

Snakemake does not watch imported modules. A digest covers the syntax trees of a module and of all
that it imports from dynfolio, so comments, docstrings, layout and `touch` change nothing.
"""

import ast
import contextlib
import functools
import hashlib
import json
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import NamedTuple

import dynfolio
from dynfolio.core.errors import InputError
from dynfolio.files.atomic import PathLike, write_text
from dynfolio.moved import new_name
from dynfolio.solvers.user.local_code import local_files, parsed
from dynfolio.study.storage import syntax

_PACKAGE = Path(dynfolio.__file__).parent
# A new line in one of these must not re-run what was there.
_INDEXES = ("METHODS", "MOVED", "MOVED_PACKAGES")
_LENGTH = 16  # 64 bits, far more than it takes to tell a thing from its own earlier states


class _Module(NamedTuple):
    digest: str  # of its own code
    imports: list[str]  # full names


def digest(content: object) -> str:
    """A digest of plain values, which is the same on every machine."""
    text = json.dumps(content, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:_LENGTH]


@functools.cache
def code_digest(*modules: str) -> str:
    """A digest of modules of this package, or of those of public names, and all they import."""
    seen: set[str] = set()
    waiting = set(map(_home, modules))
    while waiting:
        module = waiting.pop()
        seen.add(module)
        waiting |= _dependencies(module) - seen
    return digest([_read(module).digest for module in sorted(seen)])


def own_digest(file: str, name: str, other_files: Iterable[str]) -> str:
    """A digest of a user's method, wherever it lies. Nothing is kept, since it may be edited."""
    trees = [_tree_digest(parsed(source), without=()) for source in local_files(Path(file))]
    return digest([name, trees, list(map(file_digest, other_files))])


def file_digest(path: PathLike) -> str:
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def template_digest() -> str:
    files = sorted(_PACKAGE.glob("*/templates/*.html"))
    return digest([file.read_text(encoding="utf-8") for file in files])


@functools.cache
def script_digest(script: str) -> str:
    return _tree_digest(ast.parse(Path(script).read_bytes()))


def _tree_digest(tree: ast.Module, without: Collection[str] = _INDEXES) -> str:
    return digest(syntax.outline(tree, without))


def _file(module: str) -> Path:
    path = _PACKAGE.joinpath(*module.split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


@functools.cache
def _dependencies(module: str) -> set[str]:
    """The modules of this package that a module imports."""
    ours = [name for name in _read(module).imports if name.startswith("dynfolio.")]
    homes = set(map(_home, ours))
    return {home for home in homes if _file(home).is_file()}


def _home(name: str) -> str:
    """The module that an old module's name or a public name stands for."""
    name = name.removeprefix("dynfolio.")
    return new_name(name) or _public_names().get(name, name)


@functools.cache
def _public_names() -> dict[str, str]:
    """The module behind each name that `from dynfolio import ...` offers."""
    stub = ast.parse((_PACKAGE / "__init__.pyi").read_bytes())
    imports = [node for node in stub.body if isinstance(node, ast.ImportFrom)]
    return {alias.name: f"{node.module}" for node in imports for alias in node.names}


@functools.cache
def _read(module: str) -> _Module:
    """Parsing would add a fifth to a job's start-up, so its result is kept beside the bytecode."""
    file = _file(module)
    source = file.read_bytes()
    memo = file.parent / "__pycache__" / f"{file.stem}.digest"
    key = hashlib.sha256(source + _own_source()).hexdigest()
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        return _Module(*json.loads(memo.read_bytes())[key])

    tree = ast.parse(source)
    package = file.parent.relative_to(_PACKAGE.parent).parts
    module_read = _Module(_tree_digest(tree), list(syntax.imported_names(tree, package)))
    with contextlib.suppress(InputError):  # the package may be read-only
        write_text(memo, json.dumps({key: module_read}))
    return module_read


@functools.cache
def _own_source() -> bytes:
    """The code that makes a memo, so that a change to it voids them all."""
    return Path(__file__).read_bytes() + Path(syntax.__file__).read_bytes()
