"""Building a problem stops at its first fault. This finds the others, and the key of each."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from dynfolio.core import labels
from dynfolio.core.errors import InputError
from dynfolio.core.limits import LEVERAGE
from dynfolio.market.base import Market
from dynfolio.market.starts import labelled_state
from dynfolio.problem.constraints import Constraints
from dynfolio.problem.costs import Costs
from dynfolio.problem.spending import Spending
from dynfolio.spec.config import Config
from dynfolio.spec.faults import FAULTY, Faults, sound
from dynfolio.spec.key import CONSTRAINTS
from dynfolio.spec.keys import keys_at


@contextmanager
def diagnosing(config: Config, model: object) -> Iterator[None]:
    """If the block fails, each key is tried by itself: against the `model`, if that is known."""
    try:
        yield
    except InputError as error:
        faults = Faults()
        wants = faults.attempt(config.wants)
        for name in config.keys:
            if name == "gamma" and wants != name:  # an objective takes its place
                continue
            value = faults.attempt(config.__getitem__, name)
            if name in _CHECKS and config.has(name) and value is not FAULTY:
                with faults.noting(config.source(name)):
                    _CHECKS[name](config, name, model if isinstance(model, Market) else None)
        faults.attempt(config.refuse_idle_keys)
        raise InputError(*faults.found or error.args) from None


def _check_spending(config: Config, name: str, _: Market | None) -> None:
    Spending(**{name: config[name]})


def _check_costs(config: Config, name: str, model: Market | None) -> None:
    costs = Costs(config[name]) if name == "costs" else Costs(holdings=config[name])
    if model:
        costs.for_assets(model.assets)


def _check_start(config: Config, name: str, model: Market | None) -> None:
    if model:
        labelled_state(model, config[name], 1.0)


def _check_constraint(config: Config, name: str, model: Market | None) -> None:
    value: Any = config.joined(name) if name == "groups" else config[name]
    constraints = Constraints(**{name: value})
    if model and name in ("lower", "upper"):
        labels.in_order(name, config[name], labels.Axis("asset", model.assets), default=0.0)
    elif model:
        constraints.limits_on(model.assets)


def _check_limits(config: Config, name: str, model: Market | None) -> None:
    limits = Constraints(limits=config[name]).limits
    if model is None:
        return
    groups = config.joined("groups")
    sound(Faults().attempt(_check_constraint, config, "groups", model))  # which report their own
    with Faults() as faults:
        for limit in limits:
            faults.attempt(Constraints(limits=[limit], groups=groups).limits_on, model.assets)


def _check_menu(config: Config, name: str, model: Market | None) -> None:
    if model:
        Constraints(max_total=LEVERAGE, lower=-1, menu=config[name]).portfolios(model.assets)


# What can be known of one key by itself, beyond its type
_CHECKS: dict[str, Callable[[Config, str, Market | None], None]] = {
    **dict.fromkeys(["discount", "eis", "bequest"], _check_spending),
    **dict.fromkeys(["costs", "holdings"], _check_costs),
    **dict.fromkeys(keys_at(CONSTRAINTS), _check_constraint),
    "limits": _check_limits,
    "initial_state": _check_start,
    "menu": _check_menu,
}
