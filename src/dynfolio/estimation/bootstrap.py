"""How much of a difference in realised CER could be luck, by a circular block bootstrap."""

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.numerics.simulation import Stream, seeded_generator

CONFIDENCE = 0.95
LEAST_PERIODS = 20

_RESAMPLES = 2000


def realised_cer(log_growth: Floats, power: float, per_year: float) -> Floats:
    """The annualised certainty equivalent of the outcomes along the last axis."""
    reference = (log_growth.max if power > 0 else log_growth.min)(axis=-1, keepdims=True)
    utility = np.expm1(power * (log_growth - reference)).mean(axis=-1)
    return np.expm1(per_year * (reference[..., 0] + np.log1p(utility) / power))


def cer_intervals(
    log_growth: Floats, power: float, per_year: float, seed: int = 0
) -> tuple[Floats, Floats]:
    """For strategies' log growth (s, m): the ends (s, s) of each one's CER less each other's.

    All strategies take the same blocks of periods, so that comparisons stay paired.
    """
    strategies, m = log_growth.shape
    if m < LEAST_PERIODS:
        unknown = np.full((strategies, strategies), np.nan)
        return unknown, unknown
    from scipy.special import ndtri, stdtrit  # slow to import

    length = round(m ** (1 / 3))
    blocks = -(-m // length)
    firsts = seeded_generator(seed, 0, Stream.BOOTSTRAP).integers(m, size=(_RESAMPLES, blocks, 1))
    chosen = ((firsts + np.arange(length)) % m).reshape(_RESAMPLES, -1)[:, :m]
    rates = np.array([realised_cer(logs[chosen], power, per_year) for logs in log_growth])
    observed = realised_cer(log_growth, power, per_year)
    centres = observed[:, None] - observed
    tail = (1 - CONFIDENCE) / 2
    ends = np.quantile(rates[:, None] - rates, [tail, 1 - tail], axis=2)
    # With few blocks the percentiles lie too close, as a normal's do beside Student's.
    widening = stdtrit(blocks - 1, tail) / ndtri(tail) * np.sqrt(blocks / (blocks - 1))
    low, high = centres + widening * (ends - centres)
    return low, high
