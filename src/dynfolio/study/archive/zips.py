"""Zip files that are the same bytes for the same content, and that are opened with distrust."""

import io
import stat
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path, PurePosixPath, PureWindowsPath

from dynfolio.core.errors import InputError

_NO_DATE = (1980, 1, 1, 0, 0, 0)  # the earliest that the format has
_UNIX = 3
_BOUNDED = (zipfile.ZIP_DEFLATED, zipfile.ZIP_STORED)  # Python unpacks the others without limit
_MOST_ENTRIES = 20_000
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, NotImplementedError)


def zipped(files: Mapping[str, bytes]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name in sorted(files):
            archive.writestr(undated(name), files[name], zipfile.ZIP_DEFLATED)
    return content.getvalue()


def undated(name: str) -> zipfile.ZipInfo:
    entry = zipfile.ZipInfo(name, _NO_DATE)
    entry.create_system = _UNIX
    entry.external_attr = (stat.S_IFREG | 0o644) << 16
    return entry


def unzipped(source: Path | io.BytesIO, label: object, most_bytes: int) -> dict[str, bytes]:
    """Each file by its name."""
    try:
        with zipfile.ZipFile(source) as archive:
            entries = archive.infolist()
            _check_entries(entries, label, most_bytes)
            # Asked for all of an entry, Python unpacks up to 1 GiB before it heeds the stated size.
            files = [entry for entry in entries if not entry.is_dir()]
            return {file.filename: archive.open(file).read(file.file_size + 1) for file in files}
    except _DAMAGE as error:
        raise InputError(f"{label} is missing, damaged or no zip file: {error}") from None


def write_all(files: Mapping[str, bytes], folder: Path) -> None:
    """Into a folder of our own, which has no links to follow."""
    for name, content in files.items():
        check_name(name, folder)
        try:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        except OSError as error:
            raise InputError(f"cannot unpack {name!r}: {error.strerror}") from None


def check_name(name: str, label: object) -> None:
    path = PurePosixPath(name)
    is_rooted = path.is_absolute() or bool(PureWindowsPath(name).drive)
    if is_rooted or not path.parts or ".." in path.parts or "\\" in name or "\0" in name:
        raise InputError(f"{label} has the entry {name!r}, which leads outside its folder")


def _check_entries(entries: list[zipfile.ZipInfo], label: object, most_bytes: int) -> None:
    if len(entries) > _MOST_ENTRIES:
        raise InputError(f"{label} has more than the limit of {_MOST_ENTRIES} entries")
    seen = set()
    for entry in entries:
        check_name(entry.filename, label)
        if stat.S_ISLNK(entry.external_attr >> 16):
            raise InputError(f"{label} has the link {entry.filename!r}, which may lead outside it")
        if entry.compress_type not in _BOUNDED:
            raise InputError(
                f"{label} has {entry.filename!r} in a compression that `dynfolio archive` does not "
                "write, and whose size cannot be bounded: only deflate is read"
            )
        if PurePosixPath(entry.filename) in seen:
            raise InputError(f"{label} has {entry.filename!r} twice")
        seen.add(PurePosixPath(entry.filename))
    size = sum(entry.file_size for entry in entries)
    if size > most_bytes:
        raise InputError(
            f"{label} unpacks to {size / 2**20:,.0f} MiB, past the limit of "
            f"{most_bytes / 2**20:,.0f} MiB: raise --max-size if you trust it"
        )
