"""The two ways in which generators lay out scenarios, each as arrays by date and scenario.

A long table has a row for each scenario and date, and a column for each series. A wide one holds
one series, with a row for each scenario and a column for each date, in a file or a sheet.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.errors import InputError, unknown
from dynfolio.core.spelling import listed
from dynfolio.data.scenarios.columns import (
    COUNTED,
    SCENARIO,
    Table,
    Unreadable,
    has_percent_signs,
    numbers,
)
from dynfolio.data.scenarios.options import ScenarioOptions
from dynfolio.data.tables.cells import folded, squeezed

_DATE = re.compile(
    rf"(proj|projection|time)?(date|period|step|time|t|year|yr|quarter|month){COUNTED}"
)
_FREQUENCIES = {"year": "annual", "yr": "annual", "quarter": "quarterly", "month": "monthly"}
_MONTHS = {1: "monthly", 3: "quarterly", 12: "annual"}
_DAYS_A_MONTH = 365.25 / 12
_UNIT = re.compile(r"\s*[(\[]?\s*(in\s+)?(%|percent|pct)\s*[)\]]?$")
_GAP = 1.4  # times the shortest step: months differ in length, and dates may have been rounded


class Series(NamedTuple):
    name: str
    values: Floats  # (dates, scenarios)
    says_percent: bool  # its signs or its title did, and the values are fractions already


class Layout(Protocol):
    names: list[str]  # of the series
    words: str  # for a note
    # These are known once any series is read.
    scenarios: Sequence[Any]
    dates: Sequence[Any] | None  # None if they have no names
    frequency: str | None  # if the dates show it

    def read(self, names: Sequence[str]) -> Iterator[Series]: ...


def place_of(name: str, names: Sequence[str], where: str) -> int:
    """That of a series, whatever its case, spacing or unit."""
    for simplify in (str, _bare, lambda each: squeezed(_bare(each))):
        places = [place for place, each in enumerate(names) if simplify(each) == simplify(name)]
        if len(places) > 1:
            raise InputError(f"{where} has {len(places)} series named {name!r}")
        if places:
            return places[0]
    raise InputError(f"{where}: {unknown('series', name, filter(None, names))}")


def is_long(table: Table, options: ScenarioOptions) -> bool:
    """Whether it names a column of dates. A wide table may name one of scenarios too."""
    return bool(options.date_column) or any(_DATE.fullmatch(squeezed(name)) for name in table.names)


class Renamed:
    """A layout whose series have the user's names, in place of a vendor's codes."""

    def __init__(self, layout: Layout, rename: Mapping[str, str]) -> None:
        self._layout = layout
        self.names = list(layout.names)
        for old, new in rename.items():
            self.names[place_of(old, layout.names, "rename")] = new

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_layout"), name)

    def read(self, names: Sequence[str]) -> Iterator[Series]:
        own = [self._layout.names[place_of(name, self.names, "after rename")] for name in names]
        for name, series in zip(names, self._layout.read(own), strict=True):
            yield series._replace(name=name)


class Long:
    def __init__(self, table: Table, options: ScenarioOptions) -> None:
        self._table = table
        self._mark = options.decimal
        self._keys = [
            self._key("scenario", options.scenario_column, SCENARIO),
            self._key("date", options.date_column, _DATE),
        ]
        self.names = [
            name for place, name in enumerate(table.names) if name and place not in self._keys
        ]
        scenario, date = (table.names[place] for place in self._keys)
        self.words = f"a row for each {scenario} and {date}"
        self.scenarios: Sequence[Any] = ()
        self.dates: Sequence[Any] | None = None
        self.frequency: str | None = None

    def read(self, names: Sequence[str]) -> Iterator[Series]:
        table = self._table
        places = [place_of(name, table.names, table.where) for name in names]
        distinct = list(dict.fromkeys([*self._keys, *places]))
        columns = dict(zip(distinct, table.read(distinct), strict=True))
        order = self._order(*(columns[key] for key in self._keys))
        for turn, (name, place) in enumerate(zip(names, places, strict=True)):
            # Each column is let go once it is used, so that the file is never in memory twice.
            for used in columns.keys() - set(places[turn:]):
                del columns[used]
            pa.default_memory_pool().release_unused()
            yield self._series(name, table.names[place], columns[place], order)

    def _key(self, role: str, given: str | None, usual: re.Pattern[str]) -> int:
        names, where = self._table.names, self._table.where
        if given:
            return place_of(given, names, where)
        places = [place for place, name in enumerate(names) if usual.fullmatch(squeezed(name))]
        if len(places) != 1:
            found = listed([names[place] for place in places] or list(filter(None, names)))
            raise InputError(
                f"{where}: say which column has the {role}, with {role}_column: it has {found}"
            )
        return places[0]

    def _order(self, scenarios: Any, dates: Any) -> Integers | None:
        """The rows by scenario and then date, or None if they lie so already."""
        where = self._table.where
        if not len(scenarios):
            raise InputError(f"{where} has no rows below its header")
        self.scenarios, of_scenario = _ranked(
            scenarios, self._mark, f"{where}: a row has no scenario"
        )
        self.dates, of_date = _ranked(dates, self._mark, f"{where}: a row has no date")
        self._check_steps()
        n_dates = len(self.dates)
        cells = of_scenario * np.int64(n_dates) + of_date
        size = len(self.scenarios) * n_dates
        if len(cells) == size and (np.diff(cells) == 1).all():
            return None
        order = cells.argsort(kind="stable")
        cells = cells[order]
        (wrong,) = np.nonzero(cells != np.arange(len(cells)))
        if len(wrong) or len(cells) != size:
            first = wrong[0] if len(wrong) else len(cells)
            is_twice = first < len(cells) and cells[first] < first
            scenario, date = divmod(int(cells[first] if is_twice else first), n_dates)
            raise InputError(
                f"{where}: scenario {self.scenarios[scenario]} has "
                f"{'two rows' if is_twice else 'no row'} for date {self.dates[date]}"
            )
        return order

    def _check_steps(self) -> None:
        """The dates must be evenly spaced. Their name or their spacing may show the frequency."""
        dates = list(self.dates or ())
        name = squeezed(self._table.names[self._keys[1]])
        times, is_calendar = _times(dates, self._table.where)
        steps = np.diff(times)
        step = float(steps.min()) if len(steps) else 1.0
        for gap in np.flatnonzero(steps > _GAP * step)[:1]:
            raise InputError(
                f"{self._table.where}: scenario {self.scenarios[0]} and all the others have no row "
                f"between dates {dates[gap]} and {dates[gap + 1]}"
            )
        unit = next((each for word, each in _FREQUENCIES.items() if word in name), None)
        months = {each: count for count, each in _MONTHS.items()}.get(unit or "", 0)
        step = float(steps.mean()) if len(steps) else 1.0
        self.frequency = _MONTHS.get(round(step / _DAYS_A_MONTH if is_calendar else step * months))

    def _series(self, name: str, title: str, column: Any, order: Integers | None) -> Series:
        n_dates = len(self.dates or ())
        try:
            values = numbers(column, self._mark)
        except Unreadable as fault:
            text, row = fault.args
            scenario, date = divmod(row if order is None else int((order == row).argmax()), n_dates)
            raise InputError(
                f"{self._table.where}: {name} is {text!r}, and no number, in scenario "
                f"{self.scenarios[scenario]} at date {list(self.dates or ())[date]}"
            ) from None
        values = (values if order is None else values[order]).reshape(-1, n_dates).T
        return _with_unit(name, title, values, has_percent_signs(column))


class Wide:
    words = "a row for each scenario and a column for each date"
    dates: Sequence[Any] | None = None
    frequency: str | None = None

    def __init__(self, tables: Mapping[str, Table], where: str, options: ScenarioOptions) -> None:
        self._tables = tables
        self._where = where
        self._mark = options.decimal
        self.names = list(tables)
        self.scenarios: Sequence[Any] = ()
        self._labels: list[str] = []  # those of the first table that has any

    def read(self, names: Sequence[str]) -> Iterator[Series]:
        for name in names:
            title = self.names[place_of(name, self.names, self._where)]
            table = self._tables[title]
            columns = [each for each in table.read(range(len(table.names))) if not _is_blank(each)]
            values, labels = self._block(table, columns)
            self._check_count(values.shape[1], table.where)
            values = self._matched(values, labels, table.where)
            self.scenarios = self._labels or range(1, values.shape[1] + 1)
            yield _with_unit(name, title, values, any(map(has_percent_signs, columns[:3])))

    def _block(self, table: Table, columns: list[Any]) -> tuple[Floats, list[str]]:
        """The numbers (dates, scenarios), without any header of dates; and any scenarios' names."""
        rows = []
        labels: list[str] = []
        for place, column in enumerate(columns):
            try:
                rows.append(numbers(column, self._mark))
            except Unreadable as fault:
                text, row = fault.args
                if (
                    place
                    or pc.count_distinct(column).as_py() < len(column)
                    or row > 1
                    or not _is_named(column)
                ):
                    raise InputError(
                        f"{table.where}: {text!r} is no number, in scenario {row + 1} and "
                        f"column {place + 1}"
                    ) from None
                labels = [(label or "").strip() for label in column.to_pylist()]
        if not rows:
            raise InputError(f"{table.where} has no numbers")
        values = np.array(rows)
        corner = 0 if labels or _counts(values[:, 0]) else 1
        if not any(table.names) and _counts(values[corner:, 0]):  # a header of numbers
            values = values[:, 1:]
            labels = labels[1:]
        is_titled = bool(SCENARIO.fullmatch(squeezed(table.names[0])))
        if not labels and (is_titled or _counts(values[0])):
            labels = [f"{label:.12g}" for label in values[0]]
            values = values[1:]
        if (
            np.ptp(values[:, 0]) == 0 < np.ptp(values[0])
            and len(values) > 2
            and np.ptp(values[:, -1])
        ):
            raise InputError(
                f"{table.where}: its first row is the same throughout, so it seems to have a row "
                "for each date: give a row for each scenario"
            )
        return values, labels

    def _check_count(self, count: int, where: str) -> None:
        if self.scenarios and count != len(self.scenarios):
            raise InputError(
                f"{where} has {count} scenarios, and an earlier series has {len(self.scenarios)}: "
                f"scenario {min(count, len(self.scenarios)) + 1} is missing at every date"
            )

    def _matched(self, values: Floats, labels: list[str], where: str) -> Floats:
        """Rows go by name where they have names, since one table may have been sorted."""
        self._labels = self._labels or labels
        if not labels or labels == self._labels:
            return values
        places = {label: place for place, label in enumerate(labels)}
        for label in self._labels:
            if label not in places:
                raise InputError(f"{where} has no scenario {label}, which an earlier series has")
        if len(set(self._labels)) < len(labels):
            raise InputError(f"{where}: two scenarios of an earlier series have the same name")
        return values[:, [places[label] for label in self._labels]]


def _with_unit(name: str, title: str, values: Floats, has_signs: bool) -> Series:
    is_titled = bool(_UNIT.search(folded(title)))
    return Series(
        name, values / 100 if is_titled and not has_signs else values, has_signs or is_titled
    )


def _bare(name: str) -> str:
    return _UNIT.sub("", folded(name))


def _counts(values: Floats) -> bool:
    """Whether they are whole numbers that rise by one, as the labels of dates or scenarios do."""
    return len(values) > 2 and bool(values[0] % 1 == 0 and (np.diff(values) == 1).all())


def _is_named(column: Any) -> bool:
    """Whether it has words all the way down, and is no column of numbers with one slip."""
    return bool(re.search(r"[^\W\deE]", str(column[-1].as_py())))


def _is_blank(column: Any) -> bool:
    if pa.types.is_string(column.type):
        return not pc.any(pc.not_equal(column, "")).as_py()
    return bool(pc.all(pc.is_null(column, nan_is_null=True)).as_py())


def _ranked(column: Any, mark: str | None, if_blank: str) -> tuple[list[Any], Integers]:
    """A key's distinct values in order, and each row's place among them."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    distinct = pc.unique(column)
    places = pc.index_in(column, distinct).to_numpy(zero_copy_only=False)
    labels = distinct.to_pylist()
    if not pa.types.is_temporal(distinct.type):
        try:
            labels = [
                int(each) if each % 1 == 0 else each for each in numbers(distinct, mark).tolist()
            ]
        except Unreadable:
            labels = [(each or "").strip() for each in labels]
    if any(each in (None, "") or each != each for each in labels):  # NaN is not itself
        raise InputError(if_blank)
    ordered = sorted(set(labels), key=_naturally)
    ranks = {label: rank for rank, label in enumerate(ordered)}
    return ordered, np.array([ranks[label] for label in labels], np.int32)[places]


def _naturally(label: Any) -> Any:
    """So that "path 9" comes before "path 10"."""
    if not isinstance(label, str):
        return label
    return [
        int(part) if place % 2 else part for place, part in enumerate(re.split(r"(\d+)", label))
    ]


def _times(dates: list[Any], where: str) -> tuple[Floats, bool]:
    """Dates as numbers, and whether those are the days of a calendar."""
    if all(isinstance(date, int | float) for date in dates):
        return np.array(dates, dtype=float), False
    texts = list(map(str, dates))
    if all(re.fullmatch(r"\d{4}-\d\d(-\d\d.*)?", text) for text in texts):
        return np.array([text[:10] for text in texts], "datetime64[D]").astype(float), True
    counted = [re.fullmatch(r"([^\W\d]+[ _]?)(\d+)", text) for text in texts]
    if not all(counted) or len({each[1] for each in counted if each}) > 1:
        raise InputError(
            f"{where}: its dates, such as {texts[0]!r}, cannot be put in order: count them from 0 "
            "or 1, or write them as in 2030-12-31"
        )
    return np.array([float(each[2]) for each in counted if each]), False
