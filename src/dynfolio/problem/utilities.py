"""Objectives in money: each is a utility of final wealth, with the words for it."""

import inspect
import math
import reprlib
from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import MISSING, asdict, dataclass, field, fields
from typing import Any, ClassVar

import numpy as np

from dynfolio.core import checks
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError, unknown
from dynfolio.core.money import TYPED_DIGITS, short_money
from dynfolio.core.spelling import keyword
from dynfolio.problem.objectives import Objective, power_utility

Loader = Callable[[str], Callable[[Floats], Floats]]

IN_MONEY = ("target", "mean", "floor", "reference")  # the keys that are amounts
FUNDED_RATIO, SHARE = SHARES = ("funded_ratio", "share")  # which may stand for such a key

_MOST_SHARE = 20  # more was surely meant as percent
_REACHED = 1 - 1e-12  # of a target: rounding must not turn a sure success into a miss
_MOST_AVERSION = 200  # times the money: past that, exp(-aversion W) is soon rounded to 0
_ROUNDING = 1e-10  # of a utility's size, by which it may seem to fall


@dataclass(frozen=True)
class MoneyObjective(Objective):
    """One whose fields are its keys in a file. Each is a number above 0."""

    kind: ClassVar[str]
    needs_wealth: ClassVar[bool] = True

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            checks.keep(self, **{name: checks.money(name, checks.positive(name, value))})

    @property
    def label(self) -> str:
        keys = (f"{name.replace('_', ' ')} {_typed(value)}" for name, value in asdict(self).items())
        return f"{self.kind} with {', '.join(keys)}"

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, **asdict(self)}


@dataclass(frozen=True)
class Goal(MoneyObjective):
    """The chance of ending with at least the target.

    A miss by a mile counts as a miss by an inch, so the best policy gambles when it is behind.

    Parameters
    ----------
    target
        The final wealth to reach.

    Examples
    --------
    >>> import dynfolio
    >>> model = dynfolio.load_model("paper")
    >>> problem = dynfolio.Problem(model, horizon=8, objective=dynfolio.Goal(120), wealth=100)
    >>> round(dynfolio.evaluate(problem, dynfolio.solve(problem).policy).value, 1)
    0.7
    """

    target: float

    kind: ClassVar[str] = "goal"

    def utility(self, wealth: Floats) -> Floats:
        return reaches(wealth, self.target).astype(float)

    def sure_wealth(self, utility: float) -> float:
        return math.nan  # a sure amount has a chance of 0 or 1

    @property
    def reference_point(self) -> float:
        return self.target

    @property
    def in_words(self) -> str:
        return f"the best chance of {_typed(self.target)}"


@dataclass(frozen=True)
class Shortfall(MoneyObjective):
    """-max(1 - W / target, 0) ** power, so that a large miss counts for more than a small one.

    Parameters
    ----------
    target
        The final wealth to reach.
    power
        At 1 it is the mean shortfall, and at 2 the mean square.
    """

    target: float
    power: float = 2.0

    kind: ClassVar[str] = "shortfall"

    def utility(self, wealth: Floats) -> Floats:
        return -(np.maximum(1 - wealth / self.target, 0) ** self.power)

    def sure_wealth(self, utility: float) -> float:
        return float(self.target * (1 - max(-utility, 0) ** (1 / self.power)))

    @property
    def reference_point(self) -> float:
        return self.target

    @property
    def in_words(self) -> str:
        return f"the least shortfall from {_typed(self.target)}"


@dataclass(frozen=True)
class CARA(MoneyObjective):
    """-exp(-aversion W): constant absolute risk aversion.

    Parameters
    ----------
    aversion
        Per unit of money. Times wealth, it is the relative risk aversion.
    """

    aversion: float

    kind: ClassVar[str] = "cara"

    def utility(self, wealth: Floats) -> Floats:
        return -np.exp(self.log_regret(wealth))

    def check_scale(self, money: float) -> None:
        if self.aversion * money > _MOST_AVERSION:
            raise InputError(
                f"aversion is per unit of money, so with {_typed(money)}, {self.aversion:g} is a "
                f"relative risk aversion of {self.aversion * money:,.0f}: for one of 3, give "
                f"{3 / money:.2g}"
            )

    def log_regret(self, wealth: Floats) -> Floats:
        return -self.aversion * wealth

    def sure_wealth(self, utility: float) -> float:
        return -math.log(-utility) / self.aversion if utility < 0 else math.nan

    @property
    def in_words(self) -> str:
        return f"an absolute risk aversion of {self.aversion:g}"


@dataclass(frozen=True)
class HARA(MoneyObjective):
    """Power utility of what is over a floor. Below 1.1 times the floor it goes on as a line.

    Parameters
    ----------
    floor
        The final wealth that must be kept.
    gamma
        The relative risk aversion toward what is over it.
    """

    floor: float
    gamma: float

    kind: ClassVar[str] = "hara"

    def utility(self, wealth: Floats) -> Floats:
        surplus = (wealth - self.floor) / (self.floor / 10)
        return power_utility(np.maximum(surplus, 1), self.gamma) + np.minimum(surplus - 1, 0)

    @property
    def reference_point(self) -> float:
        return self.floor

    @property
    def in_words(self) -> str:
        return f"a floor of {_typed(self.floor)}, with a risk aversion of {self.gamma:g} above it"


@dataclass(frozen=True)
class Prospect(MoneyObjective):
    """Tversky and Kahneman's value of a gain or a loss, as a share of a reference.

    Parameters
    ----------
    reference
        The final wealth that is neither a gain nor a loss.
    loss_aversion
        How many times more a loss counts than a gain of its size.
    curvature
        The power of a gain or a loss. Below 1, it seeks risk in losses.
    """

    reference: float
    loss_aversion: float = 2.25
    curvature: float = 0.88

    kind: ClassVar[str] = "prospect"

    def utility(self, wealth: Floats) -> Floats:
        gain = wealth / self.reference - 1
        return np.where(gain > 0, 1, -self.loss_aversion) * np.abs(gain) ** self.curvature

    @property
    def reference_point(self) -> float:
        return self.reference

    @property
    def in_words(self) -> str:
        return f"an aversion to ending below {_typed(self.reference)}"


@dataclass(frozen=True)
class Utility(MoneyObjective):
    """Any utility of final wealth.

    Parameters
    ----------
    function
        From an array of amounts to their utilities. It must be finite, and must not fall.
    source
        Where it is, as FILE.py:NAME. By default, its name.

    Examples
    --------
    >>> import numpy as np
    >>> round(Utility(np.sqrt).sure_wealth(3), 6)
    9.0
    """

    function: Callable[[Floats], Floats]
    source: str = field(default="", kw_only=True)

    kind: ClassVar[str] = "utility"

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(
                f"Utility takes a function of wealth, not {reprlib.repr(self.function)}"
            )
        name = getattr(inspect.unwrap(self.function), "__name__", type(self.function).__name__)
        checks.keep(self, source=self.source or name)

    def utility(self, wealth: Floats) -> Floats:
        """Its answers are checked every time, since a fault may lie at any amount."""
        amounts = np.ravel(wealth).astype(float)
        try:
            with np.errstate(all="ignore"):
                values = np.array(self.function(amounts.copy()), dtype=float)
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"{self.label} failed on an array of amounts: {type(error).__name__}: {error}"
            ) from error
        self._check(amounts, values)
        return values.reshape(np.shape(wealth))

    def _check(self, amounts: Floats, values: Floats) -> None:
        if values.shape != amounts.shape:
            raise InputError(
                f"{self.label} must give one number for each amount, but gave shape "
                f"{values.shape} for {amounts.shape}"
            )
        if not np.isfinite(values).all():
            place = np.argmin(np.isfinite(values))
            raise InputError(
                f"{self.label} must be finite, but is {values[place]} at a wealth of "
                f"{amounts[place]:.6g}"
            )
        order = np.argsort(amounts)
        ranked = values[order]
        falls = np.flatnonzero(np.diff(ranked) < -_ROUNDING * np.abs(ranked[1:]))
        if len(falls):
            low, high = order[falls[0] : falls[0] + 2]
            raise InputError(
                f"{self.label} must not fall as wealth rises, but goes from {values[low]:.9g} at "
                f"{amounts[low]:.6g} to {values[high]:.9g} at {amounts[high]:.6g}"
            )

    @property
    def label(self) -> str:
        return f"the utility {self.source.rpartition('/')[2]}"

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, "function": self.source}


@dataclass(frozen=True)
class Precommitted(MoneyObjective):
    """No expected utility itself, but the best of a family of them, which a threshold indexes.

    Its policy is a plan that is made today and then kept to. Solving later gives another.
    """

    @abstractmethod
    def at(self, threshold: float) -> Objective:
        """The member of the family."""

    def utility(self, wealth: Floats) -> Floats:
        raise InputError(f"{self.kind} has a utility only once its threshold is found")


@dataclass(frozen=True)
class MeanVariance(Precommitted):
    """The least variance of final wealth at a given mean (Li and Ng, 2000).

    Its utility is `Shortfall` at the target that gives that mean. So wealth that is sure to pass
    the target goes to safety, and is not destroyed to cut the variance.

    Parameters
    ----------
    mean
        The mean of final wealth.
    """

    mean: float

    kind: ClassVar[str] = "mean-variance"

    def at(self, threshold: float) -> Objective:
        return Shortfall(threshold)

    def sure_wealth(self, utility: float) -> float:
        return math.nan  # the utility is only a device

    @property
    def in_words(self) -> str:
        return f"the least variance at a mean of {_typed(self.mean)}"


@dataclass(frozen=True)
class Tail(Precommitted):
    """A blend of the mean and the mean of the worst outcomes (Rockafellar and Uryasev, 2000).

    Parameters
    ----------
    level
        The share of outcomes that are the worst.
    weight
        What their mean counts for, up to 1. The mean of all outcomes has the rest.
    """

    level: float = 0.05
    weight: float = 0.5

    kind: ClassVar[str] = "tail"

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, share in asdict(self).items():
            if share > 1 or (share == 1 and name == "level"):
                raise InputError(f"{name} is a share, not {share:g}: {share:g}% is {share / 100:g}")

    def at(self, threshold: float) -> Objective:
        return _TailAt(self, threshold)

    def for_sample(self, wealth: Floats) -> Objective:
        """The best threshold for given outcomes is their quantile."""
        return self.at(float(np.quantile(wealth, self.level, method="inverted_cdf")))

    def sure_wealth(self, utility: float) -> float:
        return utility

    @property
    def in_words(self) -> str:
        return f"a weight of {self.weight:.0%} on the worst {100 * self.level:g}% of outcomes"


@dataclass(frozen=True)
class _TailAt(Objective):
    tail: Tail
    threshold: float

    def utility(self, wealth: Floats) -> Floats:
        worst = self.threshold - np.maximum(self.threshold - wealth, 0) / self.tail.level
        return (1 - self.tail.weight) * wealth + self.tail.weight * worst

    @property
    def reference_point(self) -> float:
        return self.threshold

    @property
    def label(self) -> str:
        return self.tail.label


KINDS: dict[str, type[MoneyObjective]] = {
    each.kind: each for each in (Goal, Shortfall, MeanVariance, Tail, CARA, HARA, Prospect, Utility)
}


def objective_from(
    plain: Mapping[str, Any], load: Loader | None = None, whole: float | None = None
) -> MoneyObjective:
    """The inverse of `to_dict`. `load` imports a user's function; without it, none is run.

    Its amount of money may be given as a share of a `whole`: today's wealth, or a liability.
    """
    keys = dict(plain)
    kind = KINDS[keyword("kind", keys.pop("kind"), KINDS)]
    known = [each for each in fields(kind) if not each.kw_only]
    for share in keys.keys() & SHARES if known[0].name in IN_MONEY else ():
        if known[0].name in keys:
            raise InputError(f"{known[0].name} and {share} say the same thing: give only one")
        if not whole:
            remedy = "so give wealth too" if whole is None else "which is 0: give an amount"
            raise InputError(f"{known[0].name} is a share of today's wealth, {remedy}")
        if keys[share] > _MOST_SHARE:
            raise InputError(
                f"{share} is {keys[share]:.0%}: for {keys[share]:g}%, write the % sign"
            )
        keys[known[0].name] = whole * keys.pop(share)
    for name in keys.keys() - {each.name for each in known}:
        raise unknown(f"key of {kind.kind}", name, [each.name for each in known])
    for each in known:
        if each.default is MISSING and each.name not in keys:
            raise InputError(f"{kind.kind} needs {each.name}")
    if kind is Utility:
        source = keys["function"]
        return Utility(load(source) if load else _not_stored, source=source)
    return kind(**keys)


def reaches(wealth: Floats, target: float) -> np.ndarray:
    """Whether each amount is at least the target."""
    return np.asarray(wealth >= _REACHED * target)


def _not_stored(wealth: Floats) -> Floats:
    raise InputError(
        "a stored file holds no code, so it lacks its utility: state the problem again with "
        "Utility(function), and score the policy on that"
    )


def _typed(amount: float) -> str:
    return short_money(amount, TYPED_DIGITS)
