"""Bytes and text from users' files, however they were saved."""

import codecs
import zipfile
from pathlib import Path

from dynfolio.core import limits
from dynfolio.core.errors import InputError
from dynfolio.files.atomic import PathLike

_MARKS = [  # UTF-32's marks begin with UTF-16's, so they come first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]


def read_bytes(path: PathLike, most: int) -> bytes:
    try:
        with Path(path).open("rb") as file:
            content = file.read(most + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > most:
        raise InputError(f"{path} is larger than the limit of {most / 2**20:g} MiB")
    return content


def decode(content: bytes, path: PathLike, encoding: str | None = None) -> tuple[str, str]:
    """The text with plain line ends, and its encoding.

    Unmarked text that is not UTF-8 is taken as Windows-1252. Digits and ASCII names are the same
    in every legacy code page, so a wrong guess can only misspell a name.
    """
    encoding = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and 4 * content[:400].count(0) > len(content[:400]):
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    for candidate in [encoding] if encoding else ["utf-8", "cp1252", "latin-1"]:
        try:
            text = content.decode(candidate)
        except LookupError:
            raise InputError(f"unknown encoding {candidate!r}") from None
        except UnicodeError:
            continue
        if "\0" not in text:
            lines = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\r\n", "\n")
            return lines.replace("\r\n", "\n").replace("\r", "\n"), candidate
    raise InputError(f"{path} is not {encoding or 'plain'} text")


def check_unpacked_size(archive: zipfile.ZipFile, path: PathLike) -> None:
    if sum(member.file_size for member in archive.infolist()) > limits.UNPACKED_BYTES:
        raise InputError(
            f"{path} unpacks to more than the limit of {limits.UNPACKED_BYTES / 2**30:g} GiB"
        )
