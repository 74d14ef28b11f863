"""Limits on sums of weights, for one model's assets."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError, blaming, unknown
from dynfolio.problem.limits.syntax import (
    AT_LEAST,
    AT_MOST,
    CASH,
    EQUAL,
    Comparison,
    parse_limit,
)

_CANCELLED = 1e-12  # of a side's largest coefficient: a difference below this is rounding
_BINDING = 1e-6  # of wealth, which is as closely as the searches find a weight


class Row(NamedTuple):
    """least <= coefficients @ weights <= most. The largest coefficient is 1, unless all are 0."""

    coefficients: Floats
    least: float
    most: float


class Limit(NamedTuple):
    """One limit as the investor stated it. A range has two rows."""

    text: str
    comparison: Comparison

    def rows(self) -> Iterator[Row]:
        sides, relations = self.comparison
        for (left, right), relation in zip(itertools.pairwise(sides), relations, strict=True):
            yield _row(left, right, relation)

    def room(self, weights: Floats) -> Floats:
        """How far weights (..., n) are inside it, as a share of wealth. Outside, it is negative."""
        rooms = []
        for coefficients, least, most in self.rows():
            total = weights @ coefficients
            rooms += [total - least, most - total]
        return np.min(rooms, axis=0)

    def binds(self, weights: Floats) -> bool:
        return bool(self.room(weights) < _BINDING)

    def amounts(self, weights: Floats) -> list[float]:
        """What each side that names an asset comes to, for weights (n,)."""
        sides = self.comparison.sides
        return (sides[sides[:, :-1].any(axis=1)] @ np.append(weights, 1)).tolist()

    @property
    def is_in_shares(self) -> bool:
        """Whether its amounts are shares of wealth, and not in another unit such as years."""
        return "%" in self.text or np.abs(self.comparison.sides).max() <= 1


def parsed_limits(
    texts: Sequence[str], assets: Sequence[str], groups: Mapping[str, Sequence[str]]
) -> list[Limit]:
    forms = _forms(assets, groups)
    found = []
    for text in texts:
        with blaming(f"the limit {text!r}"):
            found.append(Limit(text, parse_limit(text, forms)))
    return found


def at_least_invested(share: float, n_assets: int) -> Limit:
    return _on_the_total(f"at least {100 * share:g}% invested", AT_LEAST, share, n_assets)


def fully_invested(n_assets: int) -> Limit:
    return _on_the_total("fully invested", EQUAL, 1.0, n_assets)


def _on_the_total(text: str, relation: str, share: float, n_assets: int) -> Limit:
    sides = np.zeros((2, n_assets + 1))
    sides[0, :-1] = 1
    sides[1, -1] = share
    return Limit(text, Comparison(sides, (relation,)))


def _forms(assets: Sequence[str], groups: Mapping[str, Sequence[str]]) -> dict[str, Floats]:
    """Each name's coefficients and constant. An asset that is named cash keeps its name."""
    n = len(assets)
    singles = dict(zip(assets, np.eye(n, n + 1), strict=True))
    singles.setdefault(CASH, np.append(-np.ones(n), 1))
    forms = dict(singles)
    for group in groups:
        with blaming(f"the group {group!r}"):
            if group in singles:
                raise InputError("its name is taken by an asset or by cash")
            members = _members(group, groups, list(singles))
        forms[group] = np.sum([singles[member] for member in members], axis=0)
    return forms


def _members(group: str, groups: Mapping[str, Sequence[str]], singles: list[str]) -> set[str]:
    """A group may hold other groups. An asset that it reaches twice counts once."""
    reached: set[str] = set()
    waiting = list(groups[group])
    while waiting:
        name = waiting.pop()
        if name == group:
            raise InputError("it contains itself")
        if name not in singles and name not in groups:
            raise unknown("asset", name, [*singles, *groups])
        if name not in reached:
            reached.add(name)
            waiting += groups.get(name, ())
    return reached.difference(groups)


def _row(left: Floats, right: Floats, relation: str) -> Row:
    """Rows that are multiples of one another come out with the same coefficients."""
    difference = left - right
    scale = np.maximum(np.abs(left), np.abs(right))
    difference[np.abs(difference) < _CANCELLED * scale] = 0
    coefficients = difference[:-1]
    largest = coefficients[np.abs(coefficients).argmax()] or 1.0
    end = float(-difference[-1] / largest) + 0.0
    is_upper = (relation == AT_MOST) == (largest > 0)
    least = -np.inf if is_upper and relation != EQUAL else end
    most = np.inf if not is_upper and relation != EQUAL else end
    return Row(coefficients / largest + 0.0, least, most)
