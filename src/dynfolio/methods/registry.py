"""Every method by name. A method's module is imported only when it is used."""

import dataclasses
import importlib
from typing import TYPE_CHECKING, Any

from dynfolio.core.errors import InputError, unknown
from dynfolio.core.spelling import keyword

if TYPE_CHECKING:
    from dynfolio.methods.base import Method

# name: (module in this package, class, label in tables)
METHODS = {
    "bgss": ("bgss", "BGSS", "BGSS"),
    "vbb": ("vbb", "VBB", "vBB"),
    "sgbm": ("sgbm", "SGBM", "SGBM"),
    "sgbm-lt": ("sgbm_lt", "SGBMLT", "SGBM-LT"),
    "sgbm-vfi": ("sgbm_vfi", "SGBMVFI", "SGBM-VFI"),
    "sgbm-lt-vfi": ("sgbm_lt_vfi", "SGBMLTVFI", "SGBM-LT-VFI"),
    "sgbm-tilt": ("sgbm_tilt", "SGBMTilt", "SGBM-tilt"),
    "cos": ("cos", "COS", "COS"),
    "quadrature": ("quadrature", "Quadrature", "Quadrature"),
}
DEFAULT_METHOD = "sgbm-tilt"


def method_label(name: str) -> str:
    return METHODS[name][2]


def method_class(name: str) -> "type[Method]":
    module, class_name, _ = METHODS[keyword("method", name, METHODS)]
    return getattr(importlib.import_module(f"dynfolio.methods.{module}"), class_name)


def make_method(name: str, /, **settings: Any) -> "Method":
    """Build a method's settings object by name.

    Parameters
    ----------
    name
        Such as "sgbm-tilt", "bgss" or "cos".
    **settings
        Those of the method's class. One that it does not have is an error.

    Examples
    --------
    >>> import dynfolio
    >>> dynfolio.make_method("sgbm-lt", bundles=16) == dynfolio.SGBMLT(bundles=16)
    True
    """
    kind = method_class(name)
    known = [field.name for field in dataclasses.fields(kind)]
    for setting in settings:
        if setting not in known:
            raise InputError(
                f"{setting} does not apply to {kind.name}: {unknown('setting', setting, known)}"
            )
    return kind(**settings)
