"""The versions of the software that computed a result.

They are recorded and reported, but make nothing stale: an upgrade should not cost a whole study.
"""

import functools
import sys
from collections.abc import Iterable, Mapping
from typing import Any

from dynfolio import __version__

Versions = dict[str, str]  # by package. It is empty for a result that has no record.

# What the numbers pass through. llvmlite holds the compiler that Numba uses.
NUMERICAL_PACKAGES = ("numpy", "scipy", "numba", "llvmlite")


@functools.cache
def versions_in_use() -> Versions:
    python = ".".join(map(str, sys.version_info[:3]))
    packages = {name: installed_version(name) or "" for name in NUMERICAL_PACKAGES}
    return {"dynfolio": __version__, "python": python, **packages}


def recorded_in(about: Mapping[str, Any]) -> Versions:
    """The versions in a file's stamp, or in a fitted model's `source`."""
    versions = about.get("versions")
    return dict(versions) if isinstance(versions, Mapping) else {}


def versions_behind(about: Mapping[str, Any]) -> list[Versions]:
    """Those that solved a result, and any others that fitted its model or drew its paths."""
    return distinct([recorded_in(about), *about.get("versions_of_inputs", [])])


def distinct(records: Iterable[Versions]) -> list[Versions]:
    found = []
    for versions in records:
        if versions not in found:
            found.append(versions)
    return found


def installed_version(package: str) -> str | None:
    """What is loaded counts first, since the package may have been upgraded while a job ran."""
    if package in NUMERICAL_PACKAGES and package in sys.modules:
        return sys.modules[package].__version__
    from importlib import metadata  # slow to import, and a solving job has them all loaded

    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None
