"""The method that a study's name stands for."""

from pathlib import Path
from typing import Any

from dynfolio.solvers.base import Method
from dynfolio.solvers.choosing import from_code, make_method
from dynfolio.solvers.user.importing import load
from dynfolio.spec.specification import OwnCode


def named_method(name: str, own: OwnCode | None, settings: dict[str, Any]) -> Method:
    if own is None:
        return make_method(name, **settings)
    return from_code(load(Path(own.file), own.name), name, settings)
