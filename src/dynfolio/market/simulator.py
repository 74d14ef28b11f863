"""A market that is a user's own function."""

import reprlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from dynfolio.core import checks, labels
from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.market.base import Step
from dynfolio.market.described import DescribedMarket, log_growth, or_numbered

_SAMPLE_ROWS = 2**16
_TRIAL_ROWS = 7  # unlike any usual count of assets or states, so that a transposed answer shows


class Simulator(DescribedMarket):
    """A market of your own, as one step of its paths.

    Parameters
    ----------
    step
        `step(t, states, rng)` takes a date, states (m, k) and a NumPy generator. It returns the
        assets' simple total returns (m, n), cash's (m,), and the next states (m, k). Each row must
        be drawn on its own, and only from `rng`. The columns of a DataFrame go by name.
    start
        Today's states, as a list or by name. A policy sees all of them.
    periods_per_year
        How many steps make a year.
    assets, state_names
        Names. By default they are numbered.

    Examples
    --------
    >>> import dynfolio
    >>> def step(t, states, rng):
    ...     return 0.05 + 0.1 * rng.standard_t(5, (len(states), 1)).clip(-9), 0.02, states
    >>> market = dynfolio.Simulator(step, periods_per_year=1, assets=["stocks"])
    >>> dynfolio.solve(dynfolio.Problem(market, gamma=5, horizon=3)).weights.round(1)
    array([0.4])
    """

    kind: ClassVar[str] = "simulator"

    def __init__(
        self,
        step: Callable[[int, Floats, np.random.Generator], Any],
        start: ArrayLike | Mapping[str, float] | None = (),
        periods_per_year: float = 1,
        assets: Sequence[str] | None = None,
        state_names: Sequence[str] | None = None,
    ) -> None:
        if not callable(step):
            raise InputError(
                f"step must be a function of t, states and rng, not {reprlib.repr(step)}"
            )
        self.step = step
        values: Any = () if start is None else start
        if state_names is None:
            state_names = _names(values.keys() if labels.has_labels(values) else ())
        n_states = np.array(list(values) if isinstance(values, Mapping) else values, object).size
        state_names = or_numbered(state_names, "state", n_states)
        self._name(periods_per_year, or_numbered(assets, "asset", 1), state_names)
        self._start = np.zeros(self.n_states)
        self._start = self.as_state(values) if self.states else self._start
        if assets is None:
            returns, *_ = self._called(0, self._trial_states, np.random.default_rng(0))
            n_assets = max(np.size(returns) // _TRIAL_ROWS, 1)
            assets = or_numbered(_names(getattr(returns, "columns", ())), "asset", n_assets)
            self._name(periods_per_year, assets, self.states)
        first, second = self.contents(), self.contents()
        if not all(map(np.array_equal, first, second)):
            raise InputError(
                f"{self.description} gives other numbers when it is called again: it must draw "
                "only from its argument rng, and remember nothing but its states"
            )

    @property
    def description(self) -> str:
        entry = (self.source or {}).get("entry") or getattr(self.step, "__name__", "step")
        return f"the simulator {entry}"

    def contents(self) -> Iterable[Floats]:
        return self.outcomes(0, self._trial_states, np.random.default_rng(0))

    def stepper(self, generator: np.random.Generator, horizon: int) -> Step:
        return lambda t, states: self.outcomes(t, states, generator)

    def outcomes(
        self, t: int, states: Floats, generator: np.random.Generator
    ) -> tuple[Floats, ...]:
        """One step, checked, in the form of a `Step`."""
        returns, cash, following = self._called(t, states, generator)
        m = len(states)
        cash = np.full(m, cash) if np.ndim(cash) == 0 else cash
        cash = cash[:, 0] if np.shape(cash) == (m, 1) else cash
        following = states if following is None and not self.states else following
        where = f"at t = {t}, from {self.description}"
        returns = labels.columns_in_order(f"the returns {where},", returns, self.asset_axis)
        following = labels.columns_in_order(f"the next states {where},", following, self.state_axis)
        returns = checks.array(
            f"the returns {where},", returns, (m, self.n_assets), "a column for each asset"
        )
        cash = checks.array(f"cash's return {where},", cash, (m,), "one for each row")
        following = checks.array(
            f"the next states {where},", following, states.shape, "as they came"
        )
        if min(returns.min(), cash.min()) < -1:
            raise InputError(
                f"a return {where}, is {min(returns.min(), cash.min()):.3g}, a loss past 100 %: "
                "they are simple returns, as fractions"
            )
        log_cash = log_growth(cash)
        excess = log_growth(returns) - log_cash[:, None]
        return self._under_stress(excess), following.copy(), log_cash

    def _sample_returns(self) -> Floats:
        states = np.tile(self._start, (_SAMPLE_ROWS, 1))
        return self.outcomes(0, states, np.random.default_rng(0))[0]

    @property
    def _trial_states(self) -> Floats:
        return np.tile(self._start, (_TRIAL_ROWS, 1))

    def _called(self, t: int, states: Floats, generator: np.random.Generator) -> Any:
        try:
            answer = self.step(t, states.copy(), generator)
        except Exception as error:
            raise InputError(
                f"{self.description} failed at t = {t}: {type(error).__name__}: {error}"
            ) from error
        if not isinstance(answer, tuple | list) or len(answer) != 3:
            raise InputError(
                f"{self.description} must return three things: the returns, cash's return and the "
                "next states"
            )
        return answer


def _names(keys: Iterable[Any]) -> list[str]:
    """Those of pandas' labels that are text, unlike its default 0, 1, 2."""
    return [key for key in keys if isinstance(key, str)]
