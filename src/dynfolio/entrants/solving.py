"""Solve a problem by any method, one's own included."""

from dynfolio.core.investor.problem import Problem
from dynfolio.core.market.paths import Paths
from dynfolio.entrants.choosing import Entrant, make_method, seeded
from dynfolio.methods import solve as by_method
from dynfolio.methods.registry import DEFAULT_METHOD
from dynfolio.methods.solve import Solution


def solve(
    problem: Problem,
    method: Entrant = DEFAULT_METHOD,
    *,
    seed: int | None = None,
    n_paths: int | None = None,
    paths: Paths | None = None,
    threads: int = 1,
) -> Solution:
    """Find a policy. This scores nothing: see `evaluate`.

    Parameters
    ----------
    problem
        The market and the investor.
    method
        A name such as "sgbm-lt", or a settings object such as `SGBMLT(bundles=16)`. It may also
        be a function of your own, or anything else that `make_method` takes.
    seed
        Seeds the paths, and any generator that your own method asks for. The default is 0.
    n_paths
        How many paths to draw. The default suits the method and the problem.
    paths
        Paths from `simulate`, in place of `seed` and `n_paths`, so that methods can share them.
    threads
        How many cores to use. No number depends on it.

    Returns
    -------
    Solution
        Today's `weights`, shape (n,), and the `policy` for every date and state.

    Raises
    ------
    InputError
        If the method does not serve the problem. The message names one that does.
    NumericalError
        If the recursion diverges.
    MethodError
        If your own method fails. The message has its file and line.

    Examples
    --------
    >>> import dynfolio
    >>> problem = dynfolio.Problem(dynfolio.load_model("paper"), gamma=10, horizon=20)
    >>> solution = dynfolio.solve(problem)
    >>> solution.weights.round(2)
    array([0.33])
    >>> solution.policy(5, [[-3.8], [-3.6]]).shape
    (2, 1)
    """
    chosen = seeded(make_method(method), seed or 0)
    return by_method.solve(
        problem, chosen, seed=seed, n_paths=n_paths, paths=paths, threads=threads
    )
