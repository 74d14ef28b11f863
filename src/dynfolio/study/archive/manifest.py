"""What an archive says of itself, and the checksums of its files."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Literal

from pydantic import Field

from dynfolio.core.errors import InputError
from dynfolio.files.schema import Section, parse
from dynfolio.files.versions import FORMAT_VERSIONS, check_version

TOP = "study"  # the one folder in the zip file
MANIFEST = "manifest.json"
CHECKSUMS = "SHA256SUMS"  # as `sha256sum --check` reads it
PUBLISHED = "published"  # in place of results/, which a rebuild writes
REQUIREMENTS = "requirements.txt"

Summary = Literal["summary.csv", "backtests.csv", "households.csv"]


class Manifest(Section):
    format_version: int = FORMAT_VERSIONS["archive"]
    title: str
    python: str
    wheel: str
    sections: dict[str, Summary] = Field(
        description="Each name that is built, and its summary's file."
    )
    data_left_out: dict[str, str] = Field(description="Each such file's place, and its checksum.")


def read_manifest(files: Mapping[str, bytes], label: object) -> Manifest:
    try:
        content = json.loads(files[MANIFEST])
        version = content["format_version"]
    except (KeyError, ValueError, TypeError):
        raise InputError(f"{label} is no dynfolio archive: it has no readable {MANIFEST}") from None
    check_version("archive", version, label)
    return parse(Manifest, content, f"{label}: {MANIFEST}")


def published(file: str) -> str:
    """A result's place in the archive."""
    return file.replace("results", PUBLISHED, 1)


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def checksums_of(files: Mapping[str, bytes]) -> bytes:
    return "".join(f"{checksum(files[name])}  {name}\n" for name in sorted(files)).encode()


def listed_checksums(content: bytes) -> dict[str, str]:
    lines = (line.partition("  ") for line in content.decode(errors="replace").splitlines())
    return {name: digest for digest, _, name in lines}


def faults(files: Mapping[str, bytes]) -> Iterator[str]:
    """Each file that is not as the checksums have it."""
    listed = listed_checksums(files.get(CHECKSUMS, b""))
    for name in sorted((files.keys() | listed.keys()) - {CHECKSUMS}):
        if name not in files:
            yield f"{name} is missing"
        elif name not in listed:
            yield f"{name} has no checksum"
        elif checksum(files[name]) != listed[name]:
            yield f"{name} has changed since it was archived"
