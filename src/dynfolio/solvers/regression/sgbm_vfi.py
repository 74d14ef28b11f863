"""SGBM with value function iteration in place of weight iteration."""

from dataclasses import dataclass
from typing import ClassVar

from dynfolio.solvers.regression.iteration import Carry, ValueIteration
from dynfolio.solvers.regression.sgbm import SGBM


@dataclass(frozen=True, kw_only=True)
class SGBMVFI(SGBM):
    """The settings of SGBM with value function iteration, the paper's equation 5.

    It carries back a value that is fitted in each bundle, where `SGBM` carries what each path
    earns. That polynomial in today's states also has the given `degree`.

    Parameters
    ----------
    bundles, degree, clamp_quantile, order, tolerance, max_steps
        As for `SGBM`.
    """

    name: ClassVar[str] = "sgbm-vfi"

    def carry(self) -> Carry:
        """The fitted value, as in equation 5."""
        return ValueIteration(self.degree)
