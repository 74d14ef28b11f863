"""Solve a problem by any method, one's own included."""

import warnings
from dataclasses import replace

from dynfolio.core.errors import DynfolioWarning
from dynfolio.problem.agreement import disagreement
from dynfolio.problem.paths import Paths
from dynfolio.problem.problem import Problem
from dynfolio.solvers import solution as by_method
from dynfolio.solvers.base import SimulationMethod
from dynfolio.solvers.choosing import MethodLike, label_of, make_method, seeded
from dynfolio.solvers.registry import default_method
from dynfolio.solvers.solution import Solution


def solve(
    problem: Problem,
    method: MethodLike | None = None,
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
        be a function of your own, or anything else that `make_method` takes. The default is
        "sgbm-tilt", or "sgbm-grid" for a problem that needs it.
    seed
        Seeds the paths, and any generator that your own method asks for. The default is 0.
    n_paths
        How many paths to draw. The default suits the method and the problem.
    paths
        Paths from `simulate`, in place of `seed` and `n_paths`, so that methods can share them.
        They may also be your own.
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

    Warns
    -----
    DynfolioWarning
        If the paths disagree with the model, and the method takes anything from the model.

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
    chosen = seeded(make_method(method or default_method(problem.is_beyond_the_tilt)), seed or 0)
    found = None
    if paths is not None and isinstance(chosen, SimulationMethod):
        found = disagreement(problem, paths)
        if found and (taken := chosen.taken_from_model(problem)):
            warnings.warn(
                f"these paths disagree with the model: {found}. {label_of(chosen)} takes {taken} "
                "from the model, so its policy does not suit these paths. bgss and vbb learn from "
                "paths alone. To solve and score on your paths, make them the market, with "
                "dynfolio.Scenarios",
                DynfolioWarning,
                stacklevel=2,
            )
    solution = by_method.solve(
        problem, chosen, seed=seed, n_paths=n_paths, paths=paths, threads=threads
    )
    if found is None:
        return solution
    return replace(solution, policy=replace(solution.policy, disagreement=found))
