"""Python source as plain values that say what it does, and are the same under every Python.

Neither `ast.dump` nor `ast.unparse` will do. The first shows the fields that each Python adds, and
the second quotes f-strings differently from 3.12 on.
"""

import ast
from collections.abc import Collection, Iterator

_DOCUMENTED = ast.Module | ast.ClassDef | ast.FunctionDef
_MEANINGLESS_FIELDS = ("ctx", "kind", "type_comment")  # they follow from the rest, or do nothing


def outline(tree: ast.Module, without: Collection[str] = ()) -> list[object]:
    """A module's statements, less its docstrings and any assignments to the names `without`."""
    return [_plain(node) for node in _body(tree) if _assigned_name(node) not in without]


def imported_names(tree: ast.Module, package: tuple[str, ...]) -> Iterator[str]:
    """The full name of all that a module of `package` imports, be it a module or a name in one."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = _source_module(node, package)
            yield module
            yield from (f"{module}.{alias.name}" for alias in node.names)


def _source_module(node: ast.ImportFrom, package: tuple[str, ...]) -> str:
    parts: list[str] = []
    if node.level:  # one dot is the package itself, and each further dot goes one up
        parts += package[: len(package) + 1 - node.level]
    if node.module:
        parts.append(node.module)
    return ".".join(parts)


def _plain(node: object) -> object:
    if isinstance(node, list):
        return [_plain(item) for item in node]
    if isinstance(node, ast.Constant):
        return ascii(node.value)  # `repr` follows each Python's edition of Unicode
    if isinstance(node, ast.JoinedStr):
        return ["f-string", *_pieces(node)]
    if isinstance(node, ast.AST):
        return [type(node).__name__, _fields(node)]
    return node


def _fields(node: ast.AST) -> dict[str, object]:
    """Empty ones are left out, since those that a later Python adds are empty in older code."""
    values = dict(ast.iter_fields(node))
    if isinstance(node, _DOCUMENTED):
        values["body"] = _body(node)
    return {
        name: _plain(value)
        for name, value in sorted(values.items())
        if name not in _MEANINGLESS_FIELDS and value not in (None, [])
    }


def _pieces(node: ast.expr | None) -> list[object]:
    """An f-string's characters and fields, one by one, since Pythons cut its text differently."""
    if isinstance(node, ast.JoinedStr):
        return [piece for part in node.values for piece in _pieces(part)]
    if isinstance(node, ast.FormattedValue):
        return [[_plain(node.value), node.conversion, _pieces(node.format_spec)]]
    if isinstance(node, ast.Constant):
        return list(str(node.value))
    return []


def _body(node: _DOCUMENTED) -> list[ast.stmt]:
    has_docstring = ast.get_docstring(node, clean=False) is not None
    return node.body[1:] if has_docstring else node.body


def _assigned_name(statement: ast.stmt) -> str | None:
    match statement:
        case ast.Assign(targets=[ast.Name(name)]) | ast.AnnAssign(target=ast.Name(name)):
            return name
    return None
