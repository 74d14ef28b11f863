"""Every method by name. A method's module is imported only when it is used."""

import dataclasses
import importlib
from typing import TYPE_CHECKING, Any

from dynfolio.core.errors import InputError, unknown
from dynfolio.core.spelling import keyword

if TYPE_CHECKING:
    from dynfolio.solvers.base import Method

# name: (module in this package, class, label in tables)
METHODS = {
    "bgss": ("regression.bgss", "BGSS", "BGSS"),
    "vbb": ("regression.vbb", "VBB", "vBB"),
    "sgbm": ("regression.sgbm", "SGBM", "SGBM"),
    "sgbm-lt": ("regression.sgbm_lt", "SGBMLT", "SGBM-LT"),
    "sgbm-vfi": ("regression.sgbm_vfi", "SGBMVFI", "SGBM-VFI"),
    "sgbm-lt-vfi": ("regression.sgbm_lt_vfi", "SGBMLTVFI", "SGBM-LT-VFI"),
    "sgbm-tilt": ("tilt.sgbm_tilt", "SGBMTilt", "SGBM-tilt"),
    "cos": ("cosine.cos", "COS", "COS"),
    "quadrature": ("quadrature", "Quadrature", "Quadrature"),
    "sgbm-grid": ("grid.sgbm_grid", "SGBMGrid", "SGBM-grid"),
}
DEFAULT_METHOD = "sgbm-tilt"
GRID_METHOD = "sgbm-grid"  # the default for a problem that the other cannot serve


def default_method(is_beyond_the_tilt: bool) -> str:
    return GRID_METHOD if is_beyond_the_tilt else DEFAULT_METHOD


def method_label(name: str) -> str:
    """One that is not built in goes by its name."""
    return METHODS[name][2] if name in METHODS else name


def method_class(name: str) -> "type[Method]":
    module, class_name, _ = METHODS[keyword("method", name, METHODS)]
    return getattr(importlib.import_module(f"dynfolio.solvers.{module}"), class_name)


def make_method(name: str, /, **settings: Any) -> "Method":
    """A built-in method's settings object."""
    kind = method_class(name)
    return with_settings(kind, settings, kind.name)


def with_settings(kind: "type[Method]", settings: dict[str, Any], name: str) -> "Method":
    """A setting that the class does not have is an error."""
    known = [field.name for field in dataclasses.fields(kind)]
    for setting in settings:
        if setting not in known:
            raise InputError(
                f"{setting} does not apply to {name}: {unknown('setting', setting, known)}"
            )
    return kind(**settings)
