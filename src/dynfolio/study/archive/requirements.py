"""An archive's requirements.txt: a pin for each package that its study needs."""

import ast
import contextlib
import json
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from dynfolio.core.errors import DynfolioWarning, InputError
from dynfolio.solvers.user.local_code import parsed

_PIN = re.compile(r"(?m)(?:^|# )([\w.-]+)==([\w.+!-]+)")


def requirements(own_code: Sequence[Path]) -> str:
    """Pins for all that dynfolio needs and that the users' methods import, and all those need."""
    waiting = [Requirement(name) for name in ("dynfolio", *_imported_packages(own_code))]
    seen = set()
    found = {}
    while waiting:
        wanted = waiting.pop()
        name = canonicalize_name(wanted.name)
        for extra in {"", *wanted.extras}:
            if (name, extra) not in seen:
                seen.add((name, extra))
                found[str(name)] = installed = distribution(name)
                needs = map(Requirement, installed.requires or [])
                waiting += [n for n in needs if not n.marker or n.marker.evaluate({"extra": extra})]
    del found["dynfolio"]
    return "".join(f"{_pin(name, found[name])}\n" for name in sorted(found))


def pinned_versions(text: str) -> dict[str, str]:
    """Those in a text of `requirements`, wherever each package came from."""
    return dict(_PIN.findall(text))


def distribution(name: str) -> metadata.Distribution:
    try:
        return metadata.distribution(name)
    except metadata.PackageNotFoundError:
        raise InputError(
            f"{name} is not installed as a package, so its version is unknown"
        ) from None


def _pin(name: str, installed: metadata.Distribution) -> str:
    """A bare pin would fetch whatever an index has under the name of a package from elsewhere."""
    pin = f"{name}=={installed.version}"
    origin = _origin(installed)
    if not origin:
        return pin
    if address := _public_address(origin):
        _warn(f"{name} is pinned to {address}, which whoever rebuilds the archive must reach")
        return f"{name} @ {address}  # {pin}"
    _warn(f"{name} was installed from a local folder or file: pass it on beside the archive")
    commit = origin.get("vcs_info", {}).get("commit_id")
    source = f"a local repository, at commit {commit}" if commit else "a local folder or file"
    return f"# {pin} came from {source}, and from no index: ask the author for it"


def _origin(installed: metadata.Distribution) -> dict[str, Any]:
    """As PEP 610 records it. Conda's record names only the folder that a package was built in."""
    if (installed.read_text("INSTALLER") or "").strip() == "conda":
        return {}
    return json.loads(installed.read_text("direct_url.json") or "{}")


def _public_address(origin: dict[str, Any]) -> str | None:
    """As pip takes it, without the user, password and query, any of which may be a secret."""
    url = urlsplit(origin["url"])
    user, _, host = url.netloc.rpartition("@")
    if url.scheme == "file" or not host:
        return None
    address = f"{url.scheme}://{'git@' * (user == 'git')}{host}{url.path}"
    if control := origin.get("vcs_info"):
        address = f"{control['vcs']}+{address}@{control['commit_id']}"
    details = {
        "sha256": origin.get("archive_info", {}).get("hashes", {}).get("sha256"),
        "subdirectory": origin.get("subdirectory"),
    }
    fragment = "&".join(f"{key}={value}" for key, value in details.items() if value)
    return f"{address}#{fragment}" if fragment else address


def _imported_packages(files: Sequence[Path]) -> Iterator[str]:
    providers = metadata.packages_distributions()
    local = {part for file in files for part in (*file.resolve().parent.parts, file.stem)}
    modules = {module.partition(".")[0] for file in files for module in _imports(file)}
    for module in sorted(modules - sys.stdlib_module_names - {"dynfolio"}):
        if module in providers:
            yield from providers[module]
        elif module not in local:
            yield from _editable_providers(module)


def _imports(file: Path) -> Iterator[str]:
    for node in ast.walk(parsed(file)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module


def _editable_providers(module: str) -> list[str]:
    """An editable install may not list its modules, but they lie within its folder."""
    spec = None
    with contextlib.suppress(ImportError, ValueError):
        spec = find_spec(module)
    if spec is None:  # so the method does without it
        return []
    place = Path(spec.origin or next(iter(spec.submodule_search_locations or []), "")).resolve()
    names = []
    for installed in metadata.distributions():
        origin = _origin(installed)
        if "dir_info" in origin and installed.name != "dynfolio":
            folder = Path(unquote(urlsplit(origin["url"]).path)).resolve()
            names += [installed.name] * place.is_relative_to(folder)
    if not names:
        _warn(f"the module {module} is in no installed package, so the archive cannot pin it")
    return names


def _warn(message: str) -> None:
    warnings.warn(message, DynfolioWarning, stacklevel=2)
