"""How finely the recursion works: the more states a model has, the fewer nodes it can afford."""

from typing import NamedTuple

from dynfolio.core import checks, limits
from dynfolio.core.errors import InputError
from dynfolio.numerics.fitting.monomials import monomial_count
from dynfolio.problem.household.life_cycle import LifeCycleProblem
from dynfolio.solvers.lifecycle.state_cloud import count_axes


class Sizes(NamedTuple):
    """The settings of the recursion."""

    n_paths: int  # states at each date
    bundles: int
    n_nodes: int  # amounts of money


# By the number of directions in which the states move returns or cash.
_DEFAULTS = {
    0: Sizes(1, 1, 160),
    1: Sizes(64, 32, 96),
    2: Sizes(192, 32, 64),
    3: Sizes(256, 24, 56),
    4: Sizes(320, 24, 48),
    5: Sizes(384, 24, 40),
}
_PATHS_PER_COEFFICIENT = 16  # with more directions than those
_FEW_BUNDLES = 8  # likewise, since each then holds a large quadratic for every node
_LEAST_PATHS_PER_COEFFICIENT = 4
_LEAST_NODES = 24  # fewer would be more than a factor of two apart
_COARSE_BUNDLES = 2
_COARSE_NODES = 28, 36  # with no direction, and with any, whose full solve takes longer
_MOST_NODES = 2048  # more would lose their slopes to rounding


def coarse_sizes(statement: LifeCycleProblem) -> Sizes:
    """Enough to rank choices, whose errors are much alike."""
    n_axes = count_axes(statement.problem)
    if not n_axes:
        return Sizes(1, 1, _COARSE_NODES[0])
    n_paths = _LEAST_PATHS_PER_COEFFICIENT * monomial_count(n_axes, 2)
    return Sizes(n_paths, _COARSE_BUNDLES, _COARSE_NODES[1])


def sizes_for(
    statement: LifeCycleProblem,
    n_paths: int | None = None,
    bundles: int | None = None,
    n_nodes: int | None = None,
) -> Sizes:
    """The defaults, with any settings that were given in their place."""
    problem = statement.problem
    n_axes = count_axes(problem)
    n_coefficients = monomial_count(n_axes, 2)
    many = Sizes(_PATHS_PER_COEFFICIENT * n_coefficients, _FEW_BUNDLES, _DEFAULTS[5].n_nodes)
    sizes = _DEFAULTS.get(n_axes, many)
    if n_paths is not None:
        least = _LEAST_PATHS_PER_COEFFICIENT * n_coefficients if n_axes else 1
        sizes = sizes._replace(n_paths=checks.integer("n_paths", n_paths, least, limits.PATHS))
    if bundles is not None:
        sizes = sizes._replace(bundles=checks.integer("bundles", bundles, 1, limits.PATHS))
    if n_nodes is not None:
        sizes = sizes._replace(
            n_nodes=checks.integer("n_nodes", n_nodes, _LEAST_NODES, _MOST_NODES)
        )
    if not n_axes:  # all states are alike
        return Sizes(1, 1, sizes.n_nodes)

    n_terms = len(problem.period.probabilities)
    largest = max(
        sizes.n_paths * max(sizes.n_nodes, sizes.bundles * n_coefficients),
        sizes.bundles * sizes.n_nodes * problem.horizon * n_coefficients,
        sizes.bundles * sizes.n_nodes * n_terms * problem.model.n_assets**2,
    )
    if largest > limits.WORK_VALUES:
        raise InputError(
            f"the plan would need a table of {largest / 2**27:.1f} GiB: lower n_paths, bundles or "
            "n_nodes"
        )
    return sizes
