"""SGBM-LT with value function iteration in place of weight iteration."""

from dataclasses import dataclass
from typing import ClassVar

from dynfolio.solvers.regression.sgbm_vfi import SGBMVFI


@dataclass(frozen=True, kw_only=True)
class SGBMLTVFI(SGBMVFI):
    """The settings of SGBM with both the log Taylor expansion and value function iteration.

    It has the paper's equation 11, as `SGBMLT` does, and equation 5, as `SGBMVFI` does.

    Parameters
    ----------
    bundles, degree, clamp_quantile, order, tolerance, max_steps
        As for `SGBM`.
    """

    name: ClassVar[str] = "sgbm-lt-vfi"
    in_logs: ClassVar[bool] = True
