"""Values per asset or per state, matched to the model by name.

A mapping always goes by name. So does a pandas Series, or an axis of a DataFrame, unless none of
its labels is a known name: it is then read by position, with a warning unless the labels are
0, 1, 2 and so on. Lists and arrays go by position.
"""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, NoReturn, Self, TypeVar

import numpy as np

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import DynfolioWarning, InputError, unknown


class Axis(NamedTuple):
    """The names along one side of an array."""

    kind: str  # what they name, such as "asset"
    names: Sequence[str]


Value = TypeVar("Value")


class ByName(dict[str, Value]):
    """A mapping that waits for a model's names. It is frozen, and equal whatever its order."""

    def __init__(self, entries: Mapping[str, Value] | Iterable[tuple[str, Value]]) -> None:
        super().__init__(sorted(dict(entries).items()))

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return ByName, (dict(self),)

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("these values are frozen")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse


class Labelled(tuple[float, ...]):
    """The numbers of a Series, whose labels wait for a model's names."""

    labels: tuple[str, ...]

    def __new__(cls, values: Iterable[float], labels: Iterable[str] = ()) -> Self:
        made = super().__new__(cls, values)
        made.labels = tuple(labels)
        return made

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) is True and self.labels == getattr(
            other, "labels", self.labels
        )

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__


PerAsset = float | Sequence[float] | Floats | Mapping[str, float]  # or a Series


def numbers(what: str, value: Any) -> float | tuple[float, ...] | ByName[float]:
    """One finite number or several, frozen with any labels until the names are known."""
    value = _without_single_axis(value)
    if isinstance(value, Mapping):
        labels = _labels(value)
        _refuse_repeats(what, labels)
        entries = [checks.number(what, entry) for entry in value.values()]
        return ByName(zip(labels, entries, strict=True))
    given = np.array(value, dtype=object)
    if given.ndim == 0:
        return checks.number(what, given.item())
    if given.ndim > 1:
        raise InputError(f"{what} must be a number, but the list is nested: give a flat one")
    entries = [checks.number(what, entry) for entry in given]
    return Labelled(entries, _labels(value)) if has_labels(value) else tuple(entries)


def plain(given: Any) -> Any:
    """What `numbers` made, as a file would hold it."""
    if isinstance(given, Labelled) and given.labels:
        return dict(zip(given.labels, given, strict=True))
    if isinstance(given, Mapping):
        return dict(given)
    return list(given) if isinstance(given, tuple) else given


def values_of(given: PerAsset) -> list[float]:
    """The numbers alone, in no particular order."""
    if isinstance(given, Mapping):
        return list(given.values())
    return np.ravel(given).tolist()


def count(value: Any) -> int:
    """How many labels a labelled vector has."""
    return len(_without_single_axis(value))


def has_labels(value: object) -> bool:
    if isinstance(value, Labelled):
        return bool(value.labels)
    return isinstance(value, Mapping) or _pandas_axes(value) > 0


def in_order(what: str, value: Any, axis: Axis, default: Any = None) -> Any:
    """Labelled values as a list in the order of the names. Other values pass as they are.

    A name that is left out takes the `default`, which is one number or one for each name. With no
    default, that is an error.
    """
    value = _without_single_axis(value)
    if not has_labels(value):
        return value
    entries = list(value.values() if isinstance(value, Mapping) else value)
    places = _places(what, _labels(value), axis, must_match=isinstance(value, Mapping))
    if places is None:
        return entries
    if default is None:
        _refuse_gaps(what, places, axis)
    defaults = np.broadcast_to(default, len(places)).tolist()
    return [defaults[i] if place is None else entries[place] for i, place in enumerate(places)]


def vector(what: str, value: Any, axis: Axis, default: Any = None) -> Floats:
    """A read-only array with one finite number for each name."""
    ordered = in_order(what, value, axis, default)
    return checks.array(what, ordered, (len(axis.names),), f"one for each {axis.kind}")


def matrix(what: str, value: Any, rows: Axis, columns: Axis, meaning: str) -> Floats:
    """A read-only array, from a DataFrame, or from a list or a mapping of rows."""
    if _pandas_axes(value) == 2:
        value = _upright(value, rows, columns)
        places = _places(what, _labels(value), rows, must_match=False)
        value = columns_in_order(what, value, columns)
        if places is not None:
            _refuse_gaps(what, places, rows)
            value = value[places]
    elif _is_the_only_row(value, rows, columns):
        value = np.array(in_order(what, value, columns), dtype=object).reshape(1, -1)
    else:
        value = in_order(what, value, rows)
        value = columns_in_order(what, value, columns)
    return checks.array(what, value, (len(rows.names), len(columns.names)), meaning)


def columns_in_order(what: str, table: Any, axis: Axis, default: float | None = None) -> Any:
    """Rows of values, from a DataFrame, a mapping of columns, or a list of labelled rows."""
    if isinstance(table, list | tuple):
        return [in_order(what, row, axis, default) for row in table]
    if isinstance(table, Mapping):
        columns = in_order(what, table, axis, default)
        try:
            return np.column_stack(np.broadcast_arrays(*columns))
        except ValueError:
            raise InputError(f"{what} needs columns of one length") from None
    if _pandas_axes(table) < 2:
        return table
    cells = table.to_numpy()
    places = _places(what, list(map(str, table.columns)), axis, must_match=False)
    if places is None:
        return cells
    if default is None:
        _refuse_gaps(what, places, axis)
    filler = np.full(len(cells), default)
    return np.column_stack([filler if place is None else cells[:, place] for place in places])


def _places(
    what: str, labels: Sequence[str], axis: Axis, must_match: bool
) -> list[int | None] | None:
    """Where each name is among the labels, or None if the values go by position."""
    names = list(axis.names)
    if list(labels) == names:
        return list(range(len(names)))
    if not must_match:
        counts_up = list(labels) == [str(place) for place in range(len(labels))]
        if counts_up and set(labels) != set(names):
            return None
        if set(labels).isdisjoint(names):
            warnings.warn(
                f"{what} is read by position, since none of its labels names any {axis.kind}: "
                f"they are {', '.join(labels)}, and the model has {', '.join(names)}",
                DynfolioWarning,
                stacklevel=2,
            )
            return None
    for label in labels:
        if label not in names:
            raise InputError(f"{what}: {unknown(axis.kind, label, names)}")
        if names.count(label) > 1:
            raise InputError(
                f"{what}: {label!r} names both an asset and a state, so give a list in the "
                "model's order"
            )
    _refuse_repeats(what, labels)
    return [labels.index(name) if name in labels else None for name in names]


def _refuse_repeats(what: str, labels: Sequence[str]) -> None:
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"{what} names {label!r} twice")


def _refuse_gaps(what: str, places: Sequence[int | None], axis: Axis) -> None:
    missing = [repr(name) for name, place in zip(axis.names, places, strict=True) if place is None]
    if missing:
        raise InputError(
            f"{what} must name every {axis.kind}, but {', '.join(missing)} is left out"
        )


def _labels(value: Any) -> list[str]:
    """As text, so that the label 70001 is the name "70001"."""
    if isinstance(value, Labelled):
        return list(value.labels)
    return [str(label) for label in (value if isinstance(value, Mapping) else value.index)]


def _pandas_axes(value: object) -> int:
    """1 for a Series, 2 for a DataFrame, and else 0. Importing pandas would slow every job."""
    return getattr(value, "ndim", 0) if hasattr(value, "iloc") else 0


def _without_single_axis(value: Any) -> Any:
    """A DataFrame of one row or one column, as a Series."""
    if _pandas_axes(value) < 2 or 1 not in value.shape:
        return value
    is_column = value.shape[0] > 1 or list(value.columns) == [0]
    return value.iloc[:, 0] if is_column else value.iloc[0]


def _upright(frame: Any, rows: Axis, columns: Axis) -> Any:
    """A DataFrame that has the rows' names across the top, or the columns' down the side, turns."""
    side = set(map(str, frame.index))
    top = set(map(str, frame.columns))
    as_given = len(side & set(rows.names)) + len(top & set(columns.names))
    turned = len(top & set(rows.names)) + len(side & set(columns.names))
    return frame.T if turned > as_given else frame


def _is_the_only_row(value: Any, rows: Axis, columns: Axis) -> bool:
    """A matrix of one row may be given as that row."""
    if len(rows.names) > 1 or not has_labels(value):
        return False
    labels = _labels(value)
    return labels != list(rows.names) and (len(labels) > 1 or labels[0:1] == list(columns.names))
