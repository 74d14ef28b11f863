"""SGBM-LT (section 3.2): SGBM with the Taylor expansion in the log return."""

from dataclasses import dataclass
from typing import ClassVar

from dynfolio.solvers.regression.sgbm import SGBM


@dataclass(frozen=True, kw_only=True)
class SGBMLT(SGBM):
    """The settings of SGBM with the log Taylor expansion, the paper's equation 11.

    It expands utility in the log return, and regresses on that, where `SGBM` uses the simple one.

    Parameters
    ----------
    bundles, degree, clamp_quantile, order, tolerance, max_steps
        As for `SGBM`.

    Examples
    --------
    >>> import dynfolio
    >>> problem = dynfolio.Problem(dynfolio.load_model("paper"), gamma=5, horizon=4)
    >>> solution = dynfolio.solve(problem, dynfolio.SGBMLT(), seed=1)
    >>> solution.weights.round(2)
    array([0.32])
    """

    name: ClassVar[str] = "sgbm-lt"
    in_logs: ClassVar[bool] = True
