"""Writes that either finish or leave what was there."""

import glob
import os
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
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is not a regular file")
        target.parent.mkdir(parents=True, exist_ok=True)
        for stale in target.parent.glob(f".????????{glob.escape(draft.name[9:])}") if tidy else []:
            stale.unlink(missing_ok=True)
        try:
            yield draft
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike]) -> None:
    """Refuse, before any work, to write over an input or to write one file twice."""
    taken = {os.path.realpath(path) for path in inputs}
    for path in filter(None, outputs):
        if os.path.realpath(path) in taken:
            raise InputError(f"cannot write {path}: this command already uses that file")
        if Path(path).is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        taken.add(os.path.realpath(path))


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")
