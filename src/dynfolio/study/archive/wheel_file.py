"""The library as a wheel, made from the files that are running, with no source or build tool.

It leaves out what `dynfolio init` copies. In a clone those are the user's to edit, and may name a
client or a cluster, and nothing but git could tell.
"""

import re
import tempfile
import zipfile
from pathlib import Path
from typing import Any

from wheel.wheelfile import WheelFile

import dynfolio
from dynfolio import __version__
from dynfolio.study.archive.requirements import distribution
from dynfolio.study.archive.zips import undated
from dynfolio.study.scaffold import files_under

WHEEL = f"package/dynfolio-{__version__}-py3-none-any.whl"

_PACKAGE = Path(dynfolio.__file__).parent
_LIBRARY = ("*.py", "*.pyi", "py.typed", "models/*.yaml", "templates/*.html")
_ABOUT = "Wheel-Version: 1.0\nGenerator: dynfolio\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


class _UndatedWheel(WheelFile):
    """The same bytes for the same content, its record included."""

    def writestr(self, name: Any, content: Any, *_: Any) -> None:
        super().writestr(undated(name), content, zipfile.ZIP_DEFLATED)


def library_files() -> dict[str, bytes]:
    """Under their names in a wheel."""
    found = [file for file in files_under(_PACKAGE) if any(map(file.match, _LIBRARY))]
    return {
        file.relative_to(_PACKAGE.parent).as_posix(): file.read_bytes()
        for file in found
        if not file.is_relative_to(_PACKAGE / "scaffold")
    }


def wheel() -> bytes:
    installed = distribution("dynfolio")
    names = ("METADATA", "entry_points.txt", "licenses/LICENSE")
    about = {name: installed.read_text(name) or "" for name in names} | {"WHEEL": _ABOUT}
    # An editable install keeps the version that it was installed at.
    about["METADATA"] = re.sub(
        r"(?m)^Version: .*", f"Version: {__version__}", about["METADATA"], count=1
    )
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, Path(WHEEL).name)
        with _UndatedWheel(file, "w") as packed:
            for name, content in library_files().items():
                packed.writestr(name, content)
            for name, text in about.items():
                packed.writestr(f"{packed.dist_info_path}/{name}", text)
        return file.read_bytes()
