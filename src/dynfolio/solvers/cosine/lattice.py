"""COS's midpoints for two or three assets, in whitened coordinates.

Each term of the shock's mixture is a linear map of independent shocks e (n,) and u,

    r = mean + loadings e,    z' = mean + along e[0] + residual u,

with e turned so that only its first axis moves the state. Their characteristic function is a
product, so one cosine series for each axis recovers the density, once for all states and dates.
The midpoints outside a ball have next to no mass, and are left out.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from dynfolio.core.arrays import Floats, Integers
from dynfolio.core.errors import NumericalError
from dynfolio.numerics.fitting.interpolation import Grid
from dynfolio.numerics.maximising.region import Region
from dynfolio.problem.problem import Problem
from dynfolio.solvers.cosine.series import standard_masses

MOST_ASSETS = 3  # two are padded with a third that earns nothing, so one loop serves both

_THINNING = 5  # midpoints of one asset to each of an axis here; the default is 0.8 deviations apart
_REACH = 0.72  # of the width. Only the chance of ruin makes the rest matter
_LEAST_MASS = 1e-15  # below this, the series gives only rounding
_MOST_MIDPOINTS = 400_000  # over all terms: a date then takes about a second
_MOST_FOR_ONE_DECISION = 2_000_000  # where one state is searched, so only memory counts
_ROUNDING = 1e-10
_WINDOW = 1.9  # the filter's standard deviation in midpoints; a narrower one would bend a parabola
_WINDOW_REACH = 6  # in those deviations


class Axis(NamedTuple):
    """One whitened shock."""

    points: Floats
    masses: Floats


class Lattice(NamedTuple):
    """For c terms and N midpoints, those nearest the centre first."""

    points: Floats  # (3, N): e
    squares: Floats  # (N,): |e| ** 2
    log_masses: Floats  # (N,)
    log_totals: Floats  # (N,): of the masses up to each
    places: Integers  # (N,): where e[0] is on the first axis
    first_axis: Floats
    state_axis: Axis  # u
    spacing: float  # of the midpoints on any axis
    loadings: Floats  # (c, 3, 3)
    along: Floats  # (c,)
    residuals: Floats  # (c,)
    shocks: Floats  # (c, 3, N): exp(loadings e)
    vertices: Floats  # (V, n), of the feasible weights


@functools.lru_cache(maxsize=4)  # every date asks again, for a solve, its checks and refinements
def whitened_lattice(
    problem: Problem, return_terms: int, state_terms: int, width: float, midpoints: int
) -> Lattice:
    """The lattice for two or three assets and one state."""
    law = problem.dynamics
    region = problem.region
    n = len(region.lower)
    size = max(round(midpoints / _THINNING), 2)
    radius = width if region.allows_ruin else _REACH * width
    axis = _axis(return_terms, width, size, radius)
    places = np.indices((len(axis.points),) * n, dtype=np.int32).reshape(n, -1)
    squares = (axis.points[places] ** 2).sum(axis=0).round(9)  # so that mirror images tie
    inside = np.flatnonzero(squares <= max(radius**2, squares.min()))
    most = _MOST_MIDPOINTS if problem.decisions > 1 else _MOST_FOR_ONE_DECISION
    if len(inside) * len(law.probabilities) > most:
        raise NumericalError(
            f"cos cannot be trusted on this problem: its {n} assets would take more than "
            f"{most:,} midpoints; use sgbm-tilt"
        )
    inside = inside[np.argsort(squares[inside], kind="stable")]
    places = places[:, inside]
    masses = axis.masses[places].prod(axis=0)
    points = np.zeros((MOST_ASSETS, len(inside)))
    points[:n] = axis.points[places]
    loadings, along, residuals = _whitening(law.covariances, n)
    return Lattice(
        points=points,
        squares=squares[inside],
        log_masses=np.log(masses),
        log_totals=np.log(masses.cumsum(dtype=np.longdouble)).astype(float),
        places=places[0].astype(np.int64),
        first_axis=axis.points,
        state_axis=_axis(state_terms, width, size, radius),
        spacing=2 * width / size,
        loadings=loadings,
        along=along,
        residuals=residuals,
        shocks=np.exp(loadings @ points),
        vertices=_vertices(region),
    )


def low_pass(lattice: Lattice, grid: Grid, continuation: Floats) -> Floats:
    """The continuation value (c, size) without the cosines that each term's midpoints would alias.

    It has a kink wherever a limit starts to bind. The characteristic function all but vanishes at
    those frequencies, so the expectation does not need them.
    """
    strides = lattice.spacing * np.hypot(lattice.along, lattice.residuals) / grid.spacing
    filtered = np.empty((len(strides), grid.size))
    for row, stride in zip(filtered, strides.clip(min=1.0), strict=True):
        reach = int(_WINDOW_REACH * _WINDOW * stride)
        places = np.arange(-reach, reach + 1) / stride
        weights = np.sinc(places) * np.exp(-0.5 * (places / _WINDOW) ** 2)
        beyond = np.arange(1, reach + 1)  # where the value is a line, as in `cubic`
        before = continuation[0] - beyond[::-1] * (continuation[1] - continuation[0])
        after = continuation[-1] + beyond * (continuation[-1] - continuation[-2])
        extended = np.concatenate([before, continuation, after])
        row[:] = np.convolve(extended, weights / weights.sum(), mode="valid")
    return filtered


def _axis(n_terms: int, width: float, size: int, radius: float) -> Axis:
    points = width * (2 * np.arange(size) + 1 - size) / size
    masses = standard_masses(n_terms, width, size)
    masses = (masses + masses[::-1]) / 2  # or rounding could keep a point without its mirror image
    kept = (np.abs(points) <= radius) & (masses > _LEAST_MASS)
    if not kept.any():
        raise NumericalError("cos has too few midpoints for its width: raise midpoints")
    return Axis(points[kept], masses[kept] / masses[kept].sum())


def _whitening(covariances: Floats, n: int) -> tuple[Floats, Floats, Floats]:
    """Each term's `loadings`, `along` and `residual`."""
    factors = np.linalg.cholesky(covariances[:, :n, :n])
    on_state = np.linalg.solve(factors, covariances[:, :n, n:])
    turns, turned = np.linalg.qr(on_state, mode="complete")
    loadings = np.zeros((len(covariances), MOST_ASSETS, MOST_ASSETS))
    loadings[:, :n, :n] = factors @ turns
    along = turned[:, 0, 0].copy()
    return loadings, along, np.sqrt(np.maximum(covariances[:, n, n] - along**2, 0.0))


def _vertices(region: Region) -> Floats:
    """Every feasible point at which n independent bounds or limits bind."""
    n = len(region.lower)
    rows = np.vstack([np.eye(n), region.rows] * 2)
    ends = np.concatenate([region.lower, region.least, region.upper, region.most])
    faces = np.array(list(itertools.combinations(np.flatnonzero(np.isfinite(ends)), n)))
    faces = faces[np.abs(np.linalg.det(rows[faces])) > _ROUNDING]
    points = np.linalg.solve(rows[faces], ends[faces, None])[:, :, 0]
    return np.unique([x for x in points if region.holds(x[None], _ROUNDING)], axis=0)
