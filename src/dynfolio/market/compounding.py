"""The law over a whole horizon: that of the summed returns and the last state.

It is what follows the one decision of an investor who buys and holds.
"""

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.market.dynamics import NEGLIGIBLE, Dynamics, MovingShock, merge
from dynfolio.market.volatility import Scaling

_NEGLIGIBLE_HISTORY = 1e-3 * NEGLIGIBLE  # smaller, since each of many dates leaves some out
_TERMS_PER_JUMP_COUNT = 6  # tells early jumps from late ones, and keeps the mixture small

# Gauss-Hermite's rule of three points, on which a term is split by its volatility.
_SPLITS = np.sqrt(3) * np.array([-1.0, 0.0, 1.0])
_SPLIT_MASSES = np.array([1, 4, 1]) / 6
# Histories are merged between these quantiles of their risk. The riskiest decide utility.
_RISK_QUANTILES = np.array([0.1, 0.3, 0.5, 0.7, 0.85, 0.94, 0.98, 0.995, 0.999])


def compounded(period: Dynamics, horizon: int, start: Floats | None = None) -> Dynamics:
    """The law of (r[1] + ... + r[T], z[T]) given z[0]. Moving volatility needs the `start`.

    It is exact for normal shocks of one size. With jumps, histories that have the same number of
    them and nearly the same mean return are merged into one normal with their mean and covariance.
    """
    if period.moving and horizon > 1:
        assert start is not None
        return _with_moving_volatility(period, horizon, start)
    d, k = period.slope.shape
    carry = _carry(period)
    new_jumps = np.arange(len(period.probabilities))
    n_parts = _TERMS_PER_JUMP_COUNT if _jumps_move_states(period) else 1
    law = period
    jumps = new_jumps  # in each of the law's terms
    for _ in range(horizon - 1):
        # Every term so far, followed by every term of one more period.
        carried = law.transformed(carry)
        probabilities = np.outer(law.probabilities, period.probabilities).ravel()
        means = (carried.means[:, None] + period.means).reshape(-1, d)
        covariances = (carried.covariances[:, None] + period.covariances).reshape(-1, d, d)
        jumps = np.add.outer(jumps, new_jumps).ravel()

        groups = _alike(jumps, means[:, : d - k].sum(axis=1), probabilities, n_parts)
        merged = [merge(probabilities[group], means[group], covariances[group]) for group in groups]
        masses = np.array([probabilities[group].sum() for group in groups])
        jumps = np.array([jumps[group[0]] for group in groups])
        law = Dynamics(
            intercept=carried.intercept + period.intercept,
            slope=carried.slope,
            probabilities=masses / masses.sum(),
            means=np.array([mean for mean, _ in merged]),
            covariances=np.array([covariance for _, covariance in merged]),
        )
    return law


def with_summed_cash(
    period: Dynamics, cash_slopes: Floats, horizon: int, start: Floats | None = None
) -> Dynamics:
    """As `compounded`, with the sum of cash's moving returns in place of the first state.

    After a single decision the states no longer matter, so one of them can carry that sum.
    """
    d, k = period.slope.shape
    n = d - k
    slope, next_slope = cash_slopes
    add_cash = np.insert(np.eye(d), n, np.r_[np.zeros(n), next_slope], axis=0)
    extended = period.transformed(add_cash)  # cash is one more return, and so is summed
    extended.slope[n] += slope
    drop_first_state = np.delete(np.eye(d + 1), n + 1, axis=0)
    return compounded(extended, horizon, start).transformed(drop_first_state)


def _carry(period: Dynamics) -> Floats:
    """From (the summed returns, the states) to the same a period later, but for the shock."""
    d, k = period.slope.shape
    carry = np.eye(d)
    carry[:, d - k :] = period.slope
    return carry


def _jumps_move_states(period: Dynamics) -> bool:
    """If they do not, an early jump adds to the summed returns just what a late one does."""
    d, k = period.slope.shape
    added = period.covariances[-1] - period.covariances[0]
    return bool(period.means[:, d - k :].any() or added[d - k :].any())


def _alike(
    counts: np.ndarray, position: Floats, probabilities: Floats, n_parts: int
) -> list[np.ndarray]:
    """Groups of terms with one jump count and neighbouring positions, `n_parts` for each count."""
    groups = []
    for count in np.unique(counts):
        members = np.flatnonzero(counts == count)
        if probabilities[members].sum() > _NEGLIGIBLE_HISTORY:
            ranked = members[np.argsort(position[members], kind="stable")]
            groups += np.array_split(ranked, min(len(ranked), n_parts))
    return groups


def _with_moving_volatility(period: Dynamics, horizon: int, start: Floats) -> Dynamics:
    """The sum is then no normal, so it is followed as a mixture whose terms differ in their risk.

    At each date every term is split by its volatility, each part takes a shock of its own size, and
    parts of like risk are merged again.
    """
    assert period.moving
    d, k = period.slope.shape
    n = d - k
    carry = _carry(period)
    drivers = period.moving.scaling.slope
    law = period.frozen(start)
    for _ in range(horizon - 1):
        masses, means, covariances = _split(law, drivers)
        shock_means, shock_covariances = period.shocks_at((law.centre(start) + means)[:, n:])
        masses = np.outer(masses, period.probabilities).ravel()
        means = ((means @ carry.T)[:, None] + shock_means).reshape(-1, d)
        covariances = (carry @ covariances @ carry.T)[:, None] + shock_covariances
        covariances = covariances.reshape(-1, d, d)

        groups = _by_risk(masses, means[:, :n], covariances[:, :n, :n])
        merged = [merge(masses[group], means[group], covariances[group]) for group in groups]
        law = Dynamics(
            intercept=carry @ law.intercept + period.intercept,
            slope=carry @ law.slope,
            probabilities=np.array([masses[group].sum() for group in groups]),
            means=np.array([mean for mean, _ in merged]),
            covariances=np.array([covariance for _, covariance in merged]),
        )
    scaling = _mean_scaling(period, horizon, start)
    return law._replace(moving=MovingShock(scaling, law.means, law.covariances, np.eye(d)))


def _split(law: Dynamics, drivers: Floats) -> tuple[Floats, Floats, Floats]:
    """The masses, means and covariances of each term's parts, along what moves the scales most."""
    d, k = law.slope.shape
    with_logs = law.covariances[:, :, d - k :] @ drivers.T  # of each variable with each log scale
    variances, directions = np.linalg.eigh(drivers @ with_logs[:, d - k :])
    spreads = np.sqrt(variances[:, -1:].clip(1e-300))
    steps = (with_logs @ directions[:, :, -1:])[..., 0] / spreads
    means = law.means[:, None] + _SPLITS[:, None] * steps[:, None]
    left = law.covariances - steps[:, :, None] * steps[:, None]
    masses = np.outer(law.probabilities, _SPLIT_MASSES)
    return masses.ravel(), means.reshape(-1, d), left.repeat(len(_SPLITS), axis=0)


def _by_risk(masses: Floats, means: Floats, covariances: Floats) -> list[np.ndarray]:
    """Groups of terms in which a bad outcome of the summed returns is about as bad."""
    bad_outcomes = means.sum(axis=1) - np.sqrt(covariances.sum(axis=(1, 2)).clip(0))
    ranked = np.argsort(-bad_outcomes, kind="stable")
    quantiles = masses[ranked].cumsum() - masses[ranked] / 2
    groups = np.split(ranked, quantiles.searchsorted(_RISK_QUANTILES))
    return [group for group in groups if len(group)]


def _mean_scaling(period: Dynamics, horizon: int, start: Floats) -> Scaling:
    """To first order, how the sum's risk would differ from another start."""
    assert period.moving
    d, k = period.slope.shape
    scaling = period.moving.scaling
    persistence = period.slope[d - k :]
    leads = np.mean([np.linalg.matrix_power(persistence, t) for t in range(horizon)], axis=0)
    shares = np.square(period.moving.mix)  # of each variable that is due to each shock
    shares /= shares.sum(axis=1, keepdims=True).clip(1e-300)
    return Scaling(shares @ scaling.slope @ leads, start, scaling.limits)
