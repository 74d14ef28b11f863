"""The public interface of dynfolio, as plain lines.

`python tests/support/interface.py TREE`, with TREE/src on the path, prints that of a release's
source tree. At each release, add its new lines to tests/compatibility/released_interface.txt.

    import dynfolio.study.plan:Plan     a name in a module, or with no colon a module
    call dynfolio:solve problem method= * seed=     `=` is optional, and `/` by position only
    member dynfolio:Model.assets        a method, property or field
    flag solve --gamma                  of a command; `argument solve 1` counts its arguments
"""

import ast
import dis
import importlib
import inspect
import re
import sys
from inspect import Parameter
from pathlib import Path

import typer

IMPORT = re.compile(r"^\s*(from dynfolio\S* import (?:\([^)]*\)|.*))", re.MULTILINE)
VARIADIC = {Parameter.VAR_POSITIONAL: "*args", Parameter.VAR_KEYWORD: "**keywords"}


def lookup(place):
    module, _, names = place.partition(":")
    found = importlib.import_module(module)
    for i, name in enumerate(filter(None, names.split("."))):
        if i == 0 and not hasattr(found, name):  # as `from package import module` does
            importlib.import_module(f"{module}.{name}")
        found = getattr(found, name)
    return found


def members(kind):
    """Those that dynfolio defines, with the fields that only an instance has."""
    names = set()
    for base in kind.__mro__:
        if base.__module__.startswith("dynfolio"):
            names |= {*vars(base), *inspect.get_annotations(base), *set_on_creation(base)}
    return {name for name in names if not name.startswith("_") or name == "__call__"}


def set_on_creation(kind):
    create = vars(kind).get("__init__")
    steps = dis.get_instructions(create) if inspect.isfunction(create) else []
    return {step.argval for step in steps if step.opname == "STORE_ATTR"}


def parameters(function):
    words = []
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind is Parameter.KEYWORD_ONLY and not {"*", "*args"} & set(words):
            words.append("*")
        mark = "" if parameter.default is Parameter.empty else "="
        unnamed = "/" if parameter.kind is Parameter.POSITIONAL_ONLY else ""
        words.append(VARIADIC.get(parameter.kind, unnamed + name + mark))
    return words


def command_lines():
    from dynfolio.cli.app import app

    group = typer.main.get_command(app)
    for name, command in {"dynfolio": group, **group.commands}.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        yield from (f"argument {name} {i + 1}" for i in range(len(arguments)))
        for option in command.params:
            if option not in arguments:
                yield from (f"flag {name} {flag}" for flag in option.opts + option.secondary_opts)


def name_lines(place, wanted=None):
    """A name, its parameters and its members: all of them, or those that are `wanted`."""
    yield f"import {place}"
    found = lookup(place)
    if inspect.isfunction(found) or (inspect.isclass(found) and not issubclass(found, Exception)):
        yield " ".join(["call", place, *parameters(found)])
    if inspect.isclass(found):
        for name in members(found):
            if wanted is None or name in wanted:
                yield f"member {place}.{name}"
                method = getattr(found, name, None)
                if inspect.isfunction(method) or inspect.ismethod(method):
                    yield " ".join(["call", f"{place}.{name}", *parameters(method)])


def imports_in(text):
    for statement in IMPORT.findall(text):
        (node,) = ast.parse(statement).body
        yield from (f"{node.module}:{alias.name}" for alias in node.names)


def text_of(tree, *patterns):
    return "\n".join(file.read_text() for pattern in patterns for file in tree.glob(pattern))


def lines_of(tree):
    import dynfolio

    yield from command_lines()
    for name in dynfolio.__all__:
        yield from name_lines(f"dynfolio:{name}")
        if inspect.isclass(found := getattr(dynfolio, name)):  # where a user's pickle looks for it
            yield f"import {found.__module__}:{found.__name__}"

    manual = text_of(tree, "README.md", "docs/*.md", "examples/**/*.py")
    yield from (f"import {place}" for place in imports_in(manual))

    workflow = text_of(tree, "Snakefile", "workflow/rules/*.smk", "workflow/scripts/*.py")
    attributes = set(re.findall(r"\.(\w+)", workflow))
    for place in imports_in(workflow):
        yield from name_lines(place, attributes)
        if inspect.ismodule(lookup(place)):
            module = place.partition(":")[2]
            for name in re.findall(rf"\b{module}\.(\w+)", workflow):
                yield from name_lines(f"{place}.{name}", attributes)


if __name__ == "__main__":
    print(*sorted(set(lines_of(Path(sys.argv[1])))), sep="\n")
