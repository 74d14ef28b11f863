"""Digests of the code behind a job, so that it runs again just when that code changes.

Snakemake does not watch imported modules. A digest covers the syntax trees of a module and of all
that it imports from dynfolio, so comments, docstrings, layout and `touch` change nothing.
"""

import ast
import contextlib
import functools
import hashlib
import json
from collections.abc import Iterator
from pathlib import Path

from dynfolio.core.errors import InputError
from dynfolio.files.atomic import write_text
from dynfolio.methods.registry import METHODS
from dynfolio.moved import MOVED

_PACKAGE = Path(__file__).parents[2]
_DOCUMENTED = ast.Module | ast.ClassDef | ast.FunctionDef
_INDEXES = ("METHODS", "MOVED")  # a new line in one of these must not re-run what was there


def digest(content: object) -> str:
    """Of plain values, the same on every machine."""
    return hashlib.sha256(json.dumps(content, default=str).encode()).hexdigest()[:16]


@functools.cache
def code_digest(*modules: str) -> str:
    """Of modules named within the package, such as "study.jobs.solving"."""
    seen, waiting = set[str](), {MOVED.get(module, module) for module in modules}
    while waiting:
        module = waiting.pop()
        seen.add(module)
        waiting |= _read(module)[1] - seen
    return digest([_read(module)[0] for module in sorted(seen)])


def solver_digest(*methods: str) -> str:
    """Of a job that solves with these methods."""
    modules, classes, _ = zip(*(METHODS[name] for name in methods), strict=True)
    return digest([code_digest("study.jobs.solving", *(f"methods.{m}" for m in modules)), classes])


def template_digest() -> str:
    files = sorted(_PACKAGE.glob("reporting/templates/*.html"))
    return digest([file.read_text(encoding="utf-8") for file in files])


@functools.cache
def script_digest(script: str) -> str:
    return _tree_digest(ast.parse(Path(script).read_bytes()))


def _file(module: str) -> Path:
    path = _PACKAGE.joinpath(*module.split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


@functools.cache
def _read(module: str) -> tuple[str, set[str]]:
    """A module's own digest, and the modules of this package that it imports."""
    own, names = _parsed(_file(module))
    inner = {name.removeprefix("dynfolio.") for name in names if name.startswith("dynfolio.")}
    homes = {MOVED.get(name) or _public_names().get(name, name) for name in inner}
    return own, {name for name in homes if _file(name).is_file()}


def _parsed(file: Path) -> tuple[str, list[str]]:
    """Parsing would add a fifth to a job's start-up, so its result is kept beside the bytecode."""
    source, memo = file.read_bytes(), file.parent / "__pycache__" / f"{file.stem}.digest"
    key = hashlib.sha256(source + Path(__file__).read_bytes()).hexdigest()
    with contextlib.suppress(OSError, ValueError, KeyError):
        own, names = json.loads(memo.read_bytes())[key]
        return own, names
    tree = ast.parse(source)
    parsed = _tree_digest(tree), list(_imported(tree, file.relative_to(_PACKAGE).parts[:-1]))
    with contextlib.suppress(InputError):  # the package may be read-only
        write_text(memo, json.dumps({key: parsed}))
    return parsed


def _tree_digest(tree: ast.Module) -> str:
    for node in ast.walk(tree):
        if isinstance(node, _DOCUMENTED) and ast.get_docstring(node, clean=False) is not None:
            del node.body[0]
    # Unlike ast.dump, this text does not follow the version of Python.
    statements = map(ast.unparse, tree.body)
    return digest([text for text in statements if text.partition(" = ")[0] not in _INDEXES])


def _imported(tree: ast.Module, package: tuple[str, ...]) -> Iterator[str]:
    """The full name of everything that is imported, be it a module or a name in one."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            above = ("dynfolio", *package)[: len(package) + 2 - node.level] if node.level else ()
            module = ".".join(filter(None, [*above, node.module]))
            yield from (module, *(f"{module}.{alias.name}" for alias in node.names))


@functools.cache
def _public_names() -> dict[str, str]:
    """The module behind each name that `from dynfolio import ...` offers."""
    stub = ast.parse((_PACKAGE / "__init__.pyi").read_bytes())
    imports = [node for node in stub.body if isinstance(node, ast.ImportFrom)]
    return {alias.name: f"{node.module}" for node in imports for alias in node.names}
