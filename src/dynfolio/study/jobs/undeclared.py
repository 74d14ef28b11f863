"""Files that a user's method reads without declaring them, which no digest or archive covers."""

import ast
import contextlib
import functools
import os
import sys
from collections.abc import Iterable, Iterator
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

import dynfolio
from dynfolio.core.spelling import listed
from dynfolio.files.atomic import PathLike
from dynfolio.solvers.user.errors import short_path
from dynfolio.solvers.user.local_code import local_files, parsed
from dynfolio.study.planning.jobs import Job
from dynfolio.study.storage.provenance import UNDECLARED

_WRITING = os.O_WRONLY | os.O_CREAT | os.O_TRUNC
_SYSTEM = ("/dev", "/etc", "/proc", "/run", "/sys", "/usr", "/var/cache")
_CACHE_VARIABLES = ("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "XDG_CACHE_HOME", "XDG_CONFIG_HOME")
_MOST_NAMED = 5

_watches: list[dict[str, bool]] = []  # each path that was opened, and whether first to be read


@contextlib.contextmanager
def watching_files(job: Job, script: PathLike | None) -> Iterator[dict[str, Any]]:
    """Yield what the job's result is to record, which is filled in at the end."""
    record: dict[str, Any] = {}
    if not job.solver or not job.solver.own:
        yield record
        return
    method, own = job.solver.method, job.solver.own
    code = local_files(Path(own.file))
    inputs = [*job.sources, *(job.data.files if job.data else ()), script]
    inputs += _problems_files(job)
    known = {Path(file).resolve() for file in [*code, *own.other_files, *filter(None, inputs)]}
    homes = [Path.cwd().resolve(), code[0].resolve().parent]
    libraries = _library_folders(homes)
    _add_hook()
    opened: dict[str, bool] = {}
    _watches.append(opened)
    try:
        yield record
    finally:
        _watches.pop()
    read = _existing(_source_of(path) for path, is_read in opened.items() if is_read)
    written = _existing(path for path, is_read in opened.items() if not is_read)
    used = (read | _existing(_named_in(code, homes))) - written - known
    names = {short_path(file) for file in used if not any(map(file.is_relative_to, libraries))}
    if names:
        record[UNDECLARED] = {method: sorted(names)}
        print(f"warning: {undeclared_warning(method, names)}", file=sys.stderr)


def _problems_files(job: Job) -> Iterator[PathLike]:
    """A user's market and utility have digests of their own."""
    market = job.market
    yield from market.files if market else ()
    for own in (market.code if market else None, job.cell.own if job.cell else None):
        if own:
            yield from local_files(Path(own.file))
            yield from own.other_files


def undeclared_warning(method: str, files: Iterable[str]) -> str:
    names = sorted(files)
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED:] = [f"{len(names) - _MOST_NAMED} more"]
    return (
        f"{method} uses {listed(names)}, which own_methods.{method}.files does not list. Until it "
        "does, an edit there runs nothing again, and an archive leaves it out"
    )


@functools.cache
def _add_hook() -> None:
    """Once, since Python cannot take one away."""
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event == "open" and _watches and not isinstance(arguments[0], int):
        path, _, flags = arguments
        with contextlib.suppress(OSError, TypeError, ValueError):  # `open` has its own errors
            _watches[-1].setdefault(str(Path(os.fsdecode(path)).absolute()), not flags & _WRITING)


def _existing(paths: Iterable[str]) -> set[Path]:
    return {Path(path).resolve() for path in filter(os.path.isfile, paths)}


def _source_of(path: str) -> str:
    """Bytecode is read in place of its module. Other caches stand for nothing."""
    if "__pycache__" not in Path(path).parts:
        return path
    try:
        return source_from_cache(path) if path.endswith(".pyc") else ""
    except ValueError:
        return ""


def _named_in(code: list[Path], homes: list[Path]) -> Iterator[str]:
    """Python does not see what compiled libraries and other processes open, so look for names."""
    nodes = (node for file in code for node in ast.walk(parsed(file)))
    for value in (node.value for node in nodes if isinstance(node, ast.Constant)):
        if isinstance(value, str) and "." in value and value.isprintable():
            yield from (str(home / value) for home in homes)


def _library_folders(homes: list[Path]) -> list[Path]:
    """Those of the system, the installed packages and their caches, unless the study is in one."""
    places = [*_SYSTEM, sys.prefix, sys.base_prefix, *sys.path, *dynfolio.__path__]
    places += map(os.path.expanduser, ["~/.cache", "~/.config"])
    places += filter(None, map(os.environ.get, _CACHE_VARIABLES))
    folders = {Path(place).resolve() for place in places}
    return [folder for folder in folders if not any(home.is_relative_to(folder) for home in homes)]
