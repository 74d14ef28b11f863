"""The workflow that an archive needs, and nothing else that lies beside it."""

import os
import re
from pathlib import Path

from dynfolio.study.scaffold import files_under

_CODE = (".smk", ".py", ".rst")
_QUOTED = re.compile(r"""["']([^"'\s]+)["']""")
# Not a copy of any profile's file, since a user edits those to name their cluster and account.
_PROFILE = b"scheduler: greedy\nrerun-incomplete: true\nscheduler-subsample: 16\n"


def workflow_files(top: Path) -> dict[str, bytes]:
    """The rules, scripts and captions, and any other file of `workflow/` that a rule names."""
    folder = top / "workflow"
    found = [file for file in files_under(folder) if not file.is_relative_to(folder / "profiles")]
    rules = [top / "Snakefile", *(file for file in found if file.suffix == ".smk")]
    named = {
        os.path.normpath(base / text)
        for file in rules
        for text in _QUOTED.findall(file.read_text(errors="replace"))
        for base in (file.parent, top)
    }
    used = [file for file in found if file.suffix in _CODE or os.path.normpath(file) in named]
    files = {file.relative_to(top).as_posix(): file.read_bytes() for file in [*rules, *used]}
    return files | {"profiles/default/config.yaml": _PROFILE}
