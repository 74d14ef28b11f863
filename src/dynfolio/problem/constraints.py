"""Which weights the investor may hold."""

import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from dynfolio.core import checks, labels
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError, blaming
from dynfolio.core.labels import Axis, ByName, PerAsset
from dynfolio.core.limits import LEVERAGE, LINEAR_LIMITS, MENU
from dynfolio.numerics.maximising.region import Region
from dynfolio.problem.budget import mix_weights
from dynfolio.problem.limits import linear
from dynfolio.problem.limits.feasibility import Box
from dynfolio.problem.limits.linear import Limit
from dynfolio.problem.limits.region import region_of
from dynfolio.problem.limits.syntax import separate


@dataclass(frozen=True)
class Constraints:
    """The weights that may be held at every date. The default is long only, with no borrowing.

    Weights are fractions of what is invested. A bound is one number for all assets, a list in the
    model's order, or a mapping or Series by asset name. An asset that is not named keeps the
    default. Limits add to the bounds, and never loosen them.

    Parameters
    ----------
    lower
        The least weight. Below 0 allows short sales.
    upper
        The most weight. With None, only the cap binds.
    max_total
        The cap on the sum of the weights. Above 1 allows borrowing.
    limits
        Linear limits, as text that names assets, groups and `cash`: "NoDur + Durbl <= 30%",
        "20% <= stocks <= 50%", "cash = 0", "4 short + 17 long <= 8" or "A >= B".
    groups
        Names that the limits can use for sums of assets, as in `{"equities": ["A", "B"]}`.
    min_total
        The least that the weights may sum to.
    fully_invested
        Whether the weights must sum to exactly 1, so that no cash is held.
    menu
        The only portfolios that may be held, each with a name and its weights, as in
        `{"careful": {"stocks": 0.3}, "bold": {"stocks": 0.8}}`. Each must meet the rest.

    Examples
    --------
    >>> import dynfolio
    >>> constraints = dynfolio.Constraints(upper={"bonds": 0.7}, limits=["cash = 0"])
    >>> region = constraints.region(["stocks", "bonds"])
    >>> region.upper
    array([1. , 0.7])
    >>> region.holds([[0.4, 0.6]]), region.holds([[0.4, 0.5]])
    (True, False)
    """

    lower: PerAsset = 0.0
    upper: PerAsset | None = None
    max_total: float = 1.0
    limits: Sequence[str] = ()
    groups: Mapping[str, Sequence[str]] | None = None
    min_total: float | None = None
    fully_invested: bool = False
    menu: Mapping[str, PerAsset] | None = None

    def __post_init__(self) -> None:
        checks.keep(
            self,
            max_total=_weight("max_total", self.max_total),
            lower=_bound("lower", self.lower),
            limits=_limits(self.limits),
            groups=_groups(self.groups),
            menu=_menu(self.menu),
            fully_invested=checks.switch("fully_invested", self.fully_invested),
        )
        if self.upper is not None:
            checks.keep(self, upper=_bound("upper", self.upper))
        if self.min_total is not None:
            checks.keep(self, min_total=_weight("min_total", self.min_total))

    @property
    def stated_limits(self) -> list[str]:
        """Each limit in words, with `min_total` and `fully_invested` last."""
        return [*self.limits, *(limit.text for limit in self._on_the_total(n_assets=1))]

    def bounds_alone(self) -> "Constraints":
        """The same bounds and cap, with no limits."""
        return Constraints(self.lower, self.upper, self.max_total)

    def for_assets(self, assets: Sequence[str]) -> "Constraints":
        """The same constraints, with any bounds that go by name put in the order of `assets`."""
        if not (labels.has_labels(self.lower) or labels.has_labels(self.upper)):
            return self
        axis = Axis("asset", assets)
        lower = labels.in_order("lower", self.lower, axis, default=0.0)
        unbounded = Constraints(lower, None, self.max_total).region(assets).upper
        upper = labels.in_order("upper", self.upper, axis, unbounded.clip(max=LEVERAGE))
        return replace(self, lower=lower, upper=upper)

    def limits_on(self, assets: Sequence[str]) -> list[Limit]:
        """Each of the `stated_limits`, for the named assets."""
        parsed = linear.parsed_limits(self.limits, assets, self.groups or {})
        return [*parsed, *self._on_the_total(len(assets))]

    def region(self, assets: Sequence[str]) -> Region:
        """The feasible weights for the named assets, as arrays in their order."""
        ordered = self.for_assets(assets)
        lower = _per_asset("lower", ordered.lower, len(assets))
        upper = _per_asset("upper", np.inf if ordered.upper is None else ordered.upper, len(assets))
        return region_of(Box(assets, lower, upper, self.max_total), self.limits_on(assets))

    def portfolios(self, assets: Sequence[str]) -> Floats:
        """The weights (c, n) on the menu, in order of name. With no menu, there are none."""
        region = self.region(assets)
        rows = []
        for name, mix in (self.menu or {}).items():
            with blaming(f"the menu's {name!r}"):
                rows.append(mix_weights(mix, assets))
                if not region.holds(rows[-1][None]):
                    raise InputError(
                        f"its weights, which sum to {rows[-1].sum():g}, break the bounds or limits"
                    )
        return np.reshape(rows, (len(rows), len(assets)))

    def to_dict(self) -> dict[str, Any]:
        """Plain values. Limits are left out where there are none, so older releases can read it."""
        plain = asdict(self)
        plain["limits"] = list(self.limits)
        plain["groups"] = {name: list(members) for name, members in (self.groups or {}).items()}
        plain["menu"] = {name: labels.plain(mix) for name, mix in (self.menu or {}).items()}
        for key in ("limits", "groups", "fully_invested", "menu"):
            if not plain[key]:
                del plain[key]
        if self.min_total is None:
            del plain["min_total"]
        return plain

    def _on_the_total(self, n_assets: int) -> Iterator[Limit]:
        if self.min_total is not None:
            yield linear.at_least_invested(self.min_total, n_assets)
        if self.fully_invested:
            yield linear.fully_invested(n_assets)


def _weight(name: str, value: object) -> float:
    weight = checks.number(name, value)
    if abs(weight) > LEVERAGE:
        raise InputError(f"{name} is {weight:g} times wealth, past the limit of {LEVERAGE}")
    return weight


def _bound(name: str, value: Any) -> PerAsset:
    if labels.has_labels(value):
        bound = labels.numbers(name, value)
        for weight in labels.values_of(bound):
            _weight(name, weight)
        return bound
    weights = tuple(_weight(name, entry) for entry in np.ravel(np.array(value, dtype=object)))
    return weights[0] if len(weights) == 1 else weights


def _per_asset(name: str, bound: PerAsset, n_assets: int) -> Floats:
    if isinstance(bound, Sequence) and len(bound) != n_assets:
        raise InputError(
            f"{name} has {len(bound)} bounds, but needs one, or one for each asset ({n_assets})"
        )
    return np.full(n_assets, bound, dtype=float)


def _limits(given: object) -> tuple[str, ...]:
    texts = _texts("limits", () if given is None else given, "'A + B <= 30%'")
    distinct = tuple(dict.fromkeys(limit for text in texts for limit in separate(text)))
    checks.integer("the number of limits", len(distinct), 0, LINEAR_LIMITS)
    return distinct


def _groups(given: object) -> ByName[tuple[str, ...]] | None:
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise InputError(f"groups must map each name to its assets, not {reprlib.repr(given)}")
    groups = {}
    for name in checks.names("groups", list(given), LINEAR_LIMITS, least=0):
        groups[name] = tuple(sorted(_texts(f"the group {name!r}", given[name], "an asset's name")))
        if not groups[name]:
            raise InputError(f"the group {name!r} has no assets")
    return ByName(groups) or None


def _menu(given: object) -> ByName[PerAsset] | None:
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise InputError(f"menu must map each name to its weights, not {reprlib.repr(given)}")
    names = checks.names("portfolios on the menu", list(given), MENU)
    return ByName({name: labels.numbers(f"a weight of {name!r}", given[name]) for name in names})


def _texts(name: str, given: object, example: str) -> list[str]:
    """From one text or several."""
    is_several = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    texts = list(given) if is_several else [given]  # type: ignore[call-overload]
    for text in texts:
        if not isinstance(text, str):
            raise InputError(f"{name} takes text, such as {example}, not {reprlib.repr(text)}")
    return list(map(str, texts))
