"""The markets that a file names, other than Gaussian models: where each is, and how to read it."""

from pathlib import Path
from typing import Any

from dynfolio.core.errors import InputError, blaming
from dynfolio.market.base import Market
from dynfolio.market.described import DescribedMarket
from dynfolio.market.simulator import Simulator
from dynfolio.solvers.user.errors import cause_of
from dynfolio.solvers.user.importing import load
from dynfolio.spec.design import MarketSource


def read_market(source: MarketSource) -> DescribedMarket:
    if source.code:
        return _simulator(Path(source.code.file), source.code.name)
    if source.kind == "bootstrap":
        from dynfolio.data.scenarios.history import bootstrap  # the readers are slow to import

        return bootstrap(list(source.files), **source.options)
    from dynfolio.data.scenarios.reading import load_scenarios

    return load_scenarios(source.path, **source.options)


def _simulator(file: Path, name: str) -> Simulator:
    found: Any = load(file, name, or_else=Market)
    with blaming(f"{file}:{name}"):
        if not isinstance(found, Market):
            try:
                found = found()
            except (Exception, SystemExit) as error:
                raise InputError(cause_of(error, file)) from error
        if not isinstance(found, Simulator):
            raise InputError(
                f"must be a Simulator, or a function of no arguments that returns one, and not "
                f"{type(found).__name__}"
            )
    found.source = {"entry": f"{file.name}:{name}"}
    return found
