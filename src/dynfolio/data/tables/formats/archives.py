"""The files inside a zip, gzip, bzip2 or xz archive, unpacked in memory up to a limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any

from dynfolio.core import limits
from dynfolio.core.errors import InputError

_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, UnicodeError)
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")  # how one begins, with files and without
_TAR_MARK = slice(257, 262)  # where a tar archive says "ustar"
_ENCRYPTED = 1  # the bit of a member's flags
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}  # of xlsx and of ods, which are zips too


def unpack(content: bytes, file: str) -> dict[str, bytes] | None:
    """An archive's files by name. None for what is no archive, such as a workbook."""
    if content[_TAR_MARK] == b"ustar":
        raise InputError(f"{file} is a tar archive, which is not read: unpack it first")
    try:
        for magic, opened in _STREAMS.items():
            if re.match(magic, content):
                unpacked = opened(io.BytesIO(content)).read(limits.TABLE_BYTES + 1)
                _check_size(len(unpacked), file)
                return {"": unpacked}
        if content.startswith(_ZIP):
            return _members(zipfile.ZipFile(io.BytesIO(content)), file)
    except NotImplementedError as error:
        raise InputError(f"{file} cannot be unpacked here ({error}): unpack it first") from None
    except _DAMAGE as error:
        raise InputError(f"{file} is damaged: {error}") from None
    return None


def _members(archive: zipfile.ZipFile, file: str) -> dict[str, bytes] | None:
    if _WORKBOOK_PARTS & set(archive.namelist()):
        return None
    members = [member for member in archive.infolist() if not _is_clutter(member)]
    if not members:
        raise InputError(f"{file} is an archive with no file in it")
    if len(members) > limits.ARCHIVED_FILES:
        raise InputError(f"{file} holds more than the limit of {limits.ARCHIVED_FILES} files")
    if any(member.flag_bits & _ENCRYPTED for member in members):
        raise InputError(f"{file} has a password: unpack it first")
    _check_size(sum(member.file_size for member in members), file)
    # Reading stops at the stated size, so one that understates it fails its checksum.
    return {member.filename: archive.open(member).read(member.file_size + 1) for member in members}


def _is_clutter(member: zipfile.ZipInfo) -> bool:
    parts = PurePosixPath(member.filename).parts
    return member.is_dir() or any(part.startswith((".", "__MACOSX")) for part in parts)


def _check_size(size: int, file: str) -> None:
    if size > limits.TABLE_BYTES:
        raise InputError(
            f"{file} unpacks to more than the limit of {limits.TABLE_BYTES / 2**20:g} MiB"
        )
