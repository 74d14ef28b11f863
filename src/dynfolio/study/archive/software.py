"""The software that an archive needs: dynfolio itself as a wheel, and every version it runs on."""

import ast
import base64
import hashlib
import re
from collections.abc import Iterable, Iterator
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from dynfolio import __version__
from dynfolio.core.errors import InputError
from dynfolio.entrants.local_code import parsed
from dynfolio.study.archive.zips import zipped
from dynfolio.study.scaffold import files_under, scaffold_files

WHEEL = f"package/dynfolio-{__version__}-py3-none-any.whl"

_PACKAGE = Path(__file__).parents[2]
_ABOUT = "Wheel-Version: 1.0\nGenerator: dynfolio\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def wheel() -> bytes:
    """Made from the files that are running, since no source or build tool need be at hand."""
    own = {file.relative_to(_PACKAGE): file for file in files_under(_PACKAGE)}
    own |= {"scaffold" / name: file for name, file in scaffold_files().items()}
    files = {f"dynfolio/{name.as_posix()}": file.read_bytes() for name, file in own.items()}
    installed = _distribution("dynfolio")
    # An editable install keeps the version that it was installed at.
    about = re.sub(
        r"(?m)^Version: .*", f"Version: {__version__}", _text(installed, "METADATA"), count=1
    )
    folder = f"dynfolio-{__version__}.dist-info"
    files[f"{folder}/METADATA"] = about.encode()
    files[f"{folder}/WHEEL"] = _ABOUT.encode()
    for name in ("entry_points.txt", "licenses/LICENSE"):
        files[f"{folder}/{name}"] = _text(installed, name).encode()
    record = [
        f"{name},sha256={_digest(files[name])},{len(files[name])}\n" for name in sorted(files)
    ]
    files[f"{folder}/RECORD"] = "".join([*record, f"{folder}/RECORD,,\n"]).encode()
    return zipped(files)


def exact_versions(own_code: Iterable[Path]) -> dict[str, str]:
    """Of all that dynfolio needs and that the users' methods import, and all that those need."""
    waiting = [Requirement(name) for name in ("dynfolio", *_imported_packages(own_code))]
    seen = set()
    versions = {}
    while waiting:
        wanted = waiting.pop()
        name = canonicalize_name(wanted.name)
        for extra in {"", *wanted.extras}:
            if (name, extra) not in seen:
                seen.add((name, extra))
                installed = _distribution(name)
                versions[str(name)] = installed.version
                needs = map(Requirement, installed.requires or [])
                waiting += [n for n in needs if not n.marker or n.marker.evaluate({"extra": extra})]
    del versions["dynfolio"]
    return dict(sorted(versions.items()))


def installed_version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def _imported_packages(files: Iterable[Path]) -> Iterator[str]:
    providers = metadata.packages_distributions()
    for node in (node for file in files for node in ast.walk(parsed(file))):
        modules = []
        if isinstance(node, ast.Import):
            modules = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            modules = [node.module]
        for module in modules:
            yield from providers.get(module.partition(".")[0], [])


def _distribution(name: str) -> metadata.Distribution:
    try:
        return metadata.distribution(name)
    except metadata.PackageNotFoundError:
        raise InputError(
            f"{name} is not installed as a package, so its version is unknown"
        ) from None


def _text(installed: metadata.Distribution, name: str) -> str:
    return installed.read_text(name) or ""


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
