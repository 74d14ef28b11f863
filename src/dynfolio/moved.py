"""Modules that an earlier release had elsewhere. Importing the old name gives the new module.

Programs, pickles and the scripts that `dynfolio init` copied all name modules.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "data.account": "data.notes",
    "data.backtesting": "estimation.backtesting",
    "data.blocks": "tables.blocks",
    "data.column": "tables.column",
    "data.dates": "tables.dates",
    "data.fitting": "estimation.fitting",
    "data.layouts": "data.sources",
    "data.numerals": "tables.numerals",
    "data.reader": "tables.reader",
    "data.sheets": "tables.sheets",
    "data.table": "tables.table",
    "evaluation.advice": "advising.advice",
    "evaluation.sensitivity": "advising.sensitivity",
    "methods.blocks": "methods.regression.blocks",
    "methods.carries": "methods.regression.iteration",
    "methods.expectations": "methods.regression.expectations",
    "methods.recursion": "methods.regression.recursion",
    "methods.taylor_method": "methods.regression.taylor_method",
    "numerics.cosine": "methods.cosine.search",
    "numerics.look_ahead": "tilting.bellman",
    "numerics.one_asset": "tilting.one_asset",
    "numerics.one_period": "tilting.one_period",
    "numerics.quadratics": "tilting.quadratics",
    "numerics.taylor": "methods.regression.taylor_polynomials",
    "numerics.tilting": "tilting.tilted_law",
    "numerics.value_fit": "tilting.value_fit",
}


class MovedModules:
    """A finder and loader for the end of `sys.meta_path`, so it sees only imports that failed."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        if package != "dynfolio" or module not in MOVED:
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        new_name = MOVED[module.__name__.removeprefix("dynfolio.")]
        sys.modules[module.__name__] = importlib.import_module(f"dynfolio.{new_name}")
