"""From a file's `own_methods` to where their code is."""

from collections.abc import Mapping
from pathlib import Path

from dynfolio.core.errors import blaming
from dynfolio.entrants.local_code import split_entry
from dynfolio.study.config.method_keys import OwnMethodSection
from dynfolio.study.config.models import locate
from dynfolio.study.planning.design import OwnCode


def own_code(sections: Mapping[str, OwnMethodSection], folders: list[Path]) -> dict[str, OwnCode]:
    """Each method's files, once they are seen to exist."""
    found = {}
    for name, section in sections.items():
        with blaming(f"own_methods.{name}"):
            file, inner = split_entry(section.entry)
            others = tuple(str(locate(other, folders)) for other in section.files)
            found[name] = OwnCode(str(locate(file, folders)), inner, others)
    return found
