"""SGBM with value function iteration in place of weight iteration."""

from dataclasses import dataclass
from typing import ClassVar

from dynfolio.methods.regression.iteration import Carry, ValueIteration
from dynfolio.methods.sgbm import SGBM


@dataclass(frozen=True, kw_only=True)
class SGBMVFI(SGBM):
    name: ClassVar[str] = "sgbm-vfi"

    def carry(self) -> Carry:
        return ValueIteration(self.degree)
