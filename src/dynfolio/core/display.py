"""How a result reaches `reporting`, which lies above it, when it is asked to show itself.

The module is imported by name, so that no job's digest of code comes to depend on the reports.
"""

from importlib import import_module
from types import ModuleType


def reporting(module: str) -> ModuleType:
    return import_module(f"dynfolio.reporting.{module}")


class Displayed:
    """A result that a notebook shows as sentences and tables."""

    def _repr_html_(self) -> str:
        html: str = reporting("notebook").as_html(self)
        return html
