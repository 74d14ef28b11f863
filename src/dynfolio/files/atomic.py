"""Writes that either finish or leave what was there."""

import glob
import os
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from dynfolio.core.errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike, tidy: bool = False) -> Iterator[Path]:
    """Yield a draft beside `path`, and move it into place if the block succeeds.

    `tidy` first removes drafts that a killed writer left, for files that have one writer.
    """
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{uuid.uuid4().hex[:8]}-{target.name[-100:]}")
    with _naming(path):
        _check_kind(path, target)
        target.parent.mkdir(parents=True, exist_ok=True)
        for stale in target.parent.glob(f".????????{glob.escape(draft.name[9:])}") if tidy else []:
            stale.unlink(missing_ok=True)
        try:
            yield draft
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike]) -> None:
    """Refuse, before any work, a file that cannot be written, or that the command already uses."""
    taken = {Path(os.path.realpath(path)) for path in inputs}
    for path in filter(None, outputs):
        target = Path(os.path.realpath(path))
        if target in taken:
            raise InputError(f"cannot write {path}: this command already uses that file")
        with _naming(path):
            _check_kind(path, target)
            _check_folder(path, target)
        if any(other in target.parents or target in other.parents for other in taken):
            raise InputError(f"cannot write {path}: one name would be both a file and a folder")
        taken.add(target)


def _check_kind(path: PathLike, target: Path) -> None:
    if target.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")


def _check_folder(path: PathLike, target: Path) -> None:
    """Missing folders are made when the file is written, so try the nearest one that exists."""
    folder = next(parent for parent in target.parents if parent.exists())
    if not folder.is_dir():
        raise InputError(f"cannot write {path}: {folder.name} is a file, and not a folder")
    tempfile.TemporaryFile(dir=folder).close()


@contextmanager
def _naming(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")
