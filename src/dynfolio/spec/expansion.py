"""From a section's lists to every combination of their values."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from dynfolio.market.model import Model
from dynfolio.market.starts import DEFAULT_START
from dynfolio.spec.design import MODEL_OPTIONS, DataModel
from dynfolio.spec.faults import FAULTY, Faults, sound
from dynfolio.spec.key import BACKTEST, EXPERIMENT, UNSWEPT, Place
from dynfolio.spec.keys import keys_at
from dynfolio.spec.reading import Values
from dynfolio.spec.resolved import in_sweep_order
from dynfolio.spec.sweeps import combinations, labels_of

Models = dict[str, Model | DataModel]  # by key


class Combination(NamedTuple):
    """One value for each of a section's keys."""

    values: Values
    labels: dict[str, str]  # of those that are swept
    key: str  # of its model
    model: Model | DataModel


def expanded(
    section: Values, place: Place, models_of: Callable[[Any], Models], faults: Faults
) -> Iterator[Combination]:
    """Each combination of a section's lists, with each model that it names.

    A sweep of one asset's bounds is written out in `section`, so that the resolved study shows it.
    """
    keys = keys_at(place)
    entries = _entries(section["model"])
    named: list[Models] = [{"": FAULTY} for _ in entries]
    for index, entry in enumerate(entries):
        with faults.noting():
            named[index] = models_of(sound(entry))
    every_model = [model for models in named for model in models.values()]
    # Before a fit the assets cannot be counted, since one column may hold many securities.
    has_one_asset = all(isinstance(each, Model) and each.n_assets == 1 for each in every_model)
    if "constraints" in section and has_one_asset:
        section["constraints"] = _with_bounds_swept(_entries(section["constraints"]))
    has_options = len(entries) > 1 and not all(isinstance(entry, str) for entry in entries)
    for entry, label, models in zip(entries, labels_of(entries), named, strict=True):
        lists = {name: _entries(section[name]) for name in section if keys[name].lists != UNSWEPT}
        for switch in ("shrink", "debias") if place is BACKTEST else ():
            lists.setdefault(switch, getattr(entry, switch, None) or [False])
        lists |= _regrouped(lists, place, next(iter(models.values()))) | {"model": list(models)}
        for values, labels in _labelled(in_sweep_order(lists, place), place):
            labels.pop("model", None)
            key = values.pop("model")
            options = {MODEL_OPTIONS: label} if has_options else {}
            yield Combination(values, options | labels, key, models[key])


def _entries(values: Any) -> list[Any]:
    return [FAULTY] if values is FAULTY else values


def _labelled(lists: Values, place: Place) -> Iterator[tuple[Values, dict[str, str]]]:
    """Where a list turns a feature off, the feature's other keys go with it."""
    keys = keys_at(place)
    texts = {name: labels_of(values) for name, values in lists.items() if len(values) > 1}
    is_on = {name for name, values in lists.items() if any(each is not None for each in values)}
    for indexes in combinations({name: range(len(values)) for name, values in lists.items()}):
        values = {name: lists[name][index] for name, index in indexes.items()}
        off = {name for name in is_on if values[name] is None}
        values = {name: value for name, value in values.items() if keys[name].needs not in off}
        yield values, {name: texts[name][indexes[name]] for name in texts if name in values}


def _regrouped(lists: Values, place: Place, model: Model | DataModel) -> Values:
    """A flat list with a number for each asset, or for each state, is one value and no sweep."""
    found: Values = {}
    if model is FAULTY:
        return found
    holdings = lists.get("holdings", []) if place is EXPERIMENT else []
    if len(holdings) == model.n_assets > 1 and all(isinstance(each, float) for each in holdings):
        found["holdings"] = [tuple(holdings)]
    if starts := lists.get("initial_state"):
        if isinstance(model, Model) and model.initial_state is None:
            starts = [DEFAULT_START if label == "mean" else label for label in starts]
        is_one = len(starts) == model.n_states and all(map(_is_one_number, starts))
        found["initial_state"] = [",".join(starts)] if is_one else starts
    return found


def _is_one_number(label: str) -> bool:
    try:
        float(label)
    except (TypeError, ValueError):
        return False
    return True


def _with_bounds_swept(constraints: list[Values]) -> list[Values]:
    """With one asset, a list of several bounds can only be a sweep."""

    def sweep(name: str, value: Any) -> list[Any]:
        is_swept = name in ("lower", "upper") and isinstance(value, list) and len(value) > 1
        return [[bound] for bound in value] if is_swept else [value]

    if FAULTY in constraints:
        return constraints
    sweeps = ({name: sweep(name, value) for name, value in each.items()} for each in constraints)
    return [each for lists in sweeps for each in combinations(lists)]
