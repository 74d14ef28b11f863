"""How much of a difference in realised CER could be luck.

Two intervals are found, and the one that is reported spans both.

- A circular block bootstrap allows for serial dependence, and for whatever tails the history
  shows. It cannot supply a bad period that the history lacks, so alone it favours the riskier
  strategy, and the more so the more cautious the investor is.
- Normal theory supplies those periods. A normal log return with mean m and variance v is worth a
  sure m + power v / 2, so it needs only means and variances, whose errors are known.

The span misses the truth no more often, on either side, than the better of the two.
Throughout, s strategies are held for m periods, and `power` is 1 - gamma.
"""

import math
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.problem.simulation import Stream, seeded_generator

CONFIDENCE = 0.95
LEAST_PERIODS = 20  # these make seven blocks, which is already few to resample

_TAIL = (1 - CONFIDENCE) / 2
_DRAWS = 2000  # leaves 50 draws beyond each end of an interval
_MOST_LOG_GROWTH = 2.0  # in a period: far past any market's, but it keeps a year's growth finite


class Risks(NamedTuple):
    """The risk that each strategy ran in each period. Both arrays have shape (s, m)."""

    surprises: Floats  # the part of log growth that came from returns being off their mean
    variances: Floats  # of a surprise, given what was held


def risks_of(weights: Floats, returns: Floats) -> Risks:
    """The risks of weights (s, m, n) in assets with log excess returns (m, n)."""
    deviations = returns - returns.mean(axis=0)
    covariance = deviations.T @ deviations / max(len(returns) - 1, 1)
    surprises = (weights * deviations).sum(axis=2)
    variances = (weights @ covariance * weights).sum(axis=2)
    return Risks(surprises, variances)


def realised_cer(log_growth: Floats, power: float, per_year: float) -> Floats:
    """The annualised certainty equivalent of the outcomes along the last axis."""
    # Utilities are taken relative to the largest in size, so that none overflows.
    extreme = np.max if power > 0 else np.min
    reference = extreme(log_growth, axis=-1, keepdims=True)
    utility = np.expm1(power * (log_growth - reference)).mean(axis=-1)
    return np.expm1(per_year * (reference[..., 0] + np.log1p(utility) / power))


def cer_intervals(
    log_growth: Floats, power: float, per_year: float, seed: int = 0, risks: Risks | None = None
) -> tuple[Floats, Floats]:
    """For strategies' log growth (s, m): the ends (s, s) of each one's CER less each other's.

    Without `risks`, each strategy is taken to run the same risk in every period.
    """
    n_strategies, n_periods = log_growth.shape
    if n_periods < LEAST_PERIODS:
        unknown = np.full((n_strategies, n_strategies), np.nan)
        return unknown, unknown
    if risks is None:
        risks = _steady_risks(log_growth)
    block_low, block_high = block_intervals(log_growth, power, per_year, seed)
    normal_low, normal_high = _normal_intervals(log_growth, risks, power, per_year, seed)
    return np.minimum(block_low, normal_low), np.maximum(block_high, normal_high)


def block_intervals(
    log_growth: Floats, power: float, per_year: float, seed: int = 0
) -> tuple[Floats, Floats]:
    """The ends (s, s) by the block bootstrap alone. Every strategy takes the same blocks."""
    from scipy.special import ndtri, stdtrit  # slow to import

    n_periods = log_growth.shape[1]
    block_length = round(n_periods ** (1 / 3))
    n_blocks = math.ceil(n_periods / block_length)
    generator = seeded_generator(seed, 0, Stream.BOOTSTRAP)
    firsts = generator.integers(n_periods, size=(_DRAWS, n_blocks, 1))
    blocks = (firsts + np.arange(block_length)) % n_periods
    resamples = blocks.reshape(_DRAWS, -1)[:, :n_periods]
    rates = np.array([realised_cer(logs[resamples], power, per_year) for logs in log_growth])

    observed = realised_cer(log_growth, power, per_year)
    centres = observed[:, None] - observed
    # With few blocks the percentiles lie too close, as a normal's do beside Student's.
    widening = stdtrit(n_blocks - 1, _TAIL) / ndtri(_TAIL) * np.sqrt(n_blocks / (n_blocks - 1))
    low, high = centres + widening * (_ends_of_differences(rates) - centres)
    return low, high


def _normal_intervals(
    log_growth: Floats, risks: Risks, power: float, per_year: float, seed: int
) -> tuple[Floats, Floats]:
    """The ends (s, s) if surprises are normal, from draws of what their moments might truly be."""
    surprises, variances = risks
    n_periods = log_growth.shape[1]
    generator = seeded_generator(seed, 1, Stream.BOOTSTRAP)

    # A sample variance is the true one times a chi-square over its degrees of freedom.
    variance_errors = _errors_of_means(surprises**2, generator)
    variance_factors = 1 / _mean_chi_square(variance_errors, n_periods - 1)

    # A normal error scaled by the drawn variance has Student's law.
    standard_errors = np.sqrt(variances.mean(axis=1, keepdims=True) / n_periods)
    mean_errors = standard_errors * _errors_of_means(surprises, generator)
    mean_surprises = surprises.mean(axis=1, keepdims=True) + mean_errors * np.sqrt(variance_factors)

    rates = np.empty((len(log_growth), _DRAWS))
    for strategy, expected in enumerate(log_growth - surprises):
        means = expected + mean_surprises[strategy, :, None]
        drawn_variances = np.outer(variance_factors[strategy], variances[strategy])
        sure_growth = means + power * drawn_variances / 2
        rates[strategy] = realised_cer(sure_growth.clip(max=_MOST_LOG_GROWTH), power, per_year)
    low, high = _ends_of_differences(rates)
    return low, high


def _steady_risks(log_growth: Floats) -> Risks:
    surprises = log_growth - log_growth.mean(axis=1, keepdims=True)
    variances = log_growth.var(axis=1, ddof=1, keepdims=True)
    return Risks(surprises, np.broadcast_to(variances, log_growth.shape))


def _errors_of_means(series: Floats, generator: np.random.Generator) -> Floats:
    """Standard normals (s, draws) that are correlated as the series (s, m) are.

    That keeps comparisons paired. A constant series gets zeros.
    """
    centred = series - series.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(centred, axis=1, keepdims=True)
    directions = np.divide(centred, lengths, out=np.zeros_like(centred), where=lengths > 0)
    return directions @ generator.standard_normal((series.shape[1], _DRAWS))


def _mean_chi_square(normals: Floats, degrees: int) -> Floats:
    """Chi-squares over their degrees of freedom, from normals by Wilson and Hilferty's cube."""
    variance = 2 / (9 * degrees)
    return (1 - variance + np.sqrt(variance) * normals) ** 3


def _ends_of_differences(rates: Floats) -> Floats:
    """From draws (s, draws) of each CER: the two percentiles (2, s, s) of each less each other."""
    return np.quantile(rates[:, None] - rates, [_TAIL, 1 - _TAIL], axis=2)
