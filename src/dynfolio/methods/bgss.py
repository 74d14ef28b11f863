"""BGSS (Brandt, Goyal, Santa-Clara and Stroud, 2005): global regression, Taylor expansion in R."""

from dataclasses import dataclass
from typing import ClassVar

from dynfolio.methods.expectations import Expectation, GlobalRegression
from dynfolio.methods.taylor_method import TaylorMethod


@dataclass(frozen=True, kw_only=True)
class BGSS(TaylorMethod):
    name: ClassVar[str] = "bgss"

    def expectation(self) -> Expectation:
        return GlobalRegression()
