"""How commands get their flags. Values arrive as text, and are read as they are in files.

A key's flag is None unless it is typed, so that it can be laid over a file.
"""

import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from dynfolio.core.errors import InputError, blaming
from dynfolio.spec.key import Key

Command = Callable[..., None]


def flag(text: str, metavar: str | None = None, panel: str | None = None, *names: str) -> Any:
    return Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


Json = Annotated[bool, flag("Print one JSON object, and nothing else.", None, None, "--json")]
Settings = Annotated[
    list[str] | None, flag("Any setting of the method.", "KEY=VALUE", "Method", "--set")
]


def with_flags(**groups: Iterable[Key]) -> Callable[[Command], Command]:
    """Give a command the flags of some keys, in place of each of its arguments of these names.

    It receives there the text of those that were typed, by key.
    """
    flagged = {name: [key for key in keys if key.flag is not None] for name, keys in groups.items()}

    def decorate(command: Command) -> Command:
        def wrapper(**arguments: Any) -> None:
            for group, keys in flagged.items():
                typed = {key.name: arguments.pop(f"{group}_{key.name}") for key in keys}
                arguments[group] = {name: text for name, text in typed.items() if text is not None}
            command(**arguments)

        parameters = []
        for name, own in inspect.signature(command).parameters.items():
            if name in flagged:
                parameters += [_parameter(name, key) for key in flagged[name]]
            else:
                parameters.append(own.replace(kind=own.KEYWORD_ONLY))
        # Typer reads a command's name, help and flags from these.
        wrapper.__name__ = command.__name__
        wrapper.__doc__ = command.__doc__
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        return wrapper

    return decorate


def _parameter(group: str, key: Key) -> inspect.Parameter:
    """Its name has a prefix, since `from` is not one that Python allows."""
    kind: Any = str
    name = key.flag_name
    text = key.description
    if key.type == "Switch":
        kind = bool
        name = f"{name}/--no-{name.removeprefix('--')}"
    elif key.repeated:
        kind = list[str]
        text += " It may be repeated."
    annotation = Annotated[kind | None, flag(text, key.flag or None, key.topic, name)]
    keyword = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(f"{group}_{key.name}", keyword, default=None, annotation=annotation)


def integer(name: str, text: str) -> int:
    from dynfolio.files.schema import parse_integer

    with blaming(name):
        return parse_integer(text)


def check_report(report: Path | None) -> None:
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"the report is a web page, so {report} must end in .html")


def pairs(name: str, entries: list[str]) -> dict[str, str]:
    """Repeated KEY=VALUE flags."""
    result: dict[str, str] = {}
    for entry in entries:
        key, equals, value = entry.partition("=")
        key = key.strip().replace("-", "_")
        if not equals or key in result:
            raise InputError(f"{name} takes KEY=VALUE, once for each key, not {entry!r}")
        result[key] = value.strip()
    return result


def settings(entries: list[str] | None, **flags: str | None) -> dict[str, str]:
    """The method's settings as typed, from `--set` and from the flags that some have."""
    typed = pairs("--set", entries or [])
    for key, value in flags.items():
        if value is not None:
            if key in typed:
                raise InputError(f"{key} is given both as --{key.replace('_', '-')} and with --set")
            typed[key] = value
    return typed
