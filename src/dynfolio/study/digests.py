"""Digests of the code behind a job, so that Snakemake re-runs it just when that code changes.

Snakemake does not watch imported modules. A digest covers the syntax trees of a module and of all
that it imports from dynfolio, so comments, docstrings, layout and `touch` change nothing.
"""

import ast
import functools
import hashlib
from pathlib import Path

from dynfolio.methods.registry import METHODS
from dynfolio.moved import MOVED

_PACKAGE = Path(__file__).parents[1]
_REGISTRY = "methods.registry"  # a new method's line in it must not re-run the others
_DOCUMENTED = ast.Module | ast.ClassDef | ast.FunctionDef


@functools.cache
def code_digest(*modules: str) -> str:
    """Of modules named within the package, such as "study.solving"."""
    seen, waiting = set[str](), {MOVED.get(module, module) for module in modules}
    while waiting:
        module = waiting.pop()
        seen.add(module)
        waiting |= _read(module)[1] - seen - {_REGISTRY}
    return _digest("".join(_read(module)[0] for module in sorted(seen)))


def solver_digest(*methods: str) -> str:
    """Of a job that solves with these methods."""
    return code_digest("study.solving", *(f"methods.{METHODS[name][0]}" for name in methods))


def template_digest() -> str:
    files = sorted(_PACKAGE.glob("reporting/templates/*"))
    return _digest("".join(file.read_text(encoding="utf-8") for file in files))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _file(module: str) -> Path:
    return _PACKAGE.joinpath(*module.split(".")).with_suffix(".py")


@functools.cache
def _read(module: str) -> tuple[str, set[str]]:
    """A module's own digest, and the modules of this package that it imports."""
    tree, names = ast.parse(_file(module).read_bytes()), set[str]()
    for node in ast.walk(tree):
        if isinstance(node, _DOCUMENTED) and ast.get_docstring(node, clean=False) is not None:
            del node.body[0]
        elif isinstance(node, ast.ImportFrom):
            names |= {f"{node.module}", *(f"{node.module}.{alias.name}" for alias in node.names)}
        elif isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
    own = {name.removeprefix("dynfolio.") for name in names if name.startswith("dynfolio.")}
    return _digest(ast.dump(tree)), {name for name in own if _file(name).is_file()}
