"""What policy files and plan files share: plain arrays and a JSON header, with nothing pickled."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from dynfolio.files.atomic import PathLike
from dynfolio.files.text import check_unpacked_size

DAMAGE = (  # what reading a damaged file can raise
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError),
    *(AttributeError, KeyError, TypeError, ValueError),
)


def unpack_arrays(content: bytes, path: PathLike) -> tuple[Any, Mapping[str, np.ndarray]]:
    """The header, and the arrays, each of which is unpacked when it is asked for."""
    check_unpacked_size(zipfile.ZipFile(io.BytesIO(content)), path)
    archive = np.load(io.BytesIO(content), allow_pickle=False)
    return json.loads(str(archive["header"])), archive
