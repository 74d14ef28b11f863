"""The markets of a file's `test_on`. What one leaves unsaid is taken from the file's own."""

from pathlib import Path
from typing import Any

from dynfolio.core.errors import InputError, blaming
from dynfolio.data.tables.options import FREQUENCIES
from dynfolio.market.base import Market
from dynfolio.spec.locating import locate
from dynfolio.spec.model_types import (
    BootstrapSection,
    DataSection,
    ScenariosSection,
    WindowsSection,
)
from dynfolio.spec.models import model_of, naming_keys

_OF_SCENARIOS = ("cash", "risk_free_rate", "frequency", "compound_to", "returns")
_OF_HISTORIES = DataSection | BootstrapSection | WindowsSection


def markets_to_test_on(
    entries: list[Any], own: Any, model: Market, years: float, file: Path
) -> tuple[tuple[Market, ...], list[str]]:
    """The markets, and the files that they were read from. `own` is the file's `model`."""
    markets = []
    files = []
    for entry in entries:
        with blaming("test_on"):
            market, read = _market(_completed(entry, own, model), years, file)
        markets.append(market)
        files += read
    return tuple(markets), files


def _completed(entry: Any, own: Any, model: Market) -> Any:
    """An entry that names its files alone is read as the file's market is, if alike."""
    if isinstance(entry, str):
        return entry
    defaults: dict[str, Any] = {}
    if isinstance(entry, ScenariosSection):
        defaults = {"assets": list(model.assets), "states": list(model.states)}
        if isinstance(own, ScenariosSection) and entry.model_fields_set == {"scenarios"}:
            defaults |= {name: getattr(own, name) for name in _OF_SCENARIOS}
    elif isinstance(entry, _OF_HISTORIES):
        names = {count: name for name, count in FREQUENCIES.items()}
        defaults = {"frequency": names.get(int(model.periods_per_year), entry.frequency)}
        if isinstance(own, _OF_HISTORIES) and not entry.column_names:
            shared = own.model_fields_set & WindowsSection.model_fields.keys()
            defaults |= {name: getattr(own, name) for name in shared - {"start", "end"}}
    unsaid = defaults.keys() - entry.model_fields_set
    return entry.model_copy(update={name: defaults[name] for name in unsaid})


def _market(entry: Any, years: float, file: Path) -> tuple[Market, list[str]]:
    if not isinstance(entry, WindowsSection):
        return model_of(entry, file)
    from dynfolio.data.scenarios.history import history_windows  # slow to import

    files = [str(locate(name, [file.parent])) for name in entry.history]
    options = entry.model_dump(by_alias=True, exclude={"history"}, exclude_defaults=True)
    try:
        return history_windows(files, years, **options), files
    except InputError as error:
        raise InputError(*(naming_keys(fault, entry, "entry") for fault in error.args)) from None
