"""BGSS (Brandt, Goyal, Santa-Clara and Stroud, 2005): global regression, Taylor expansion in R."""

from dataclasses import dataclass
from typing import ClassVar

from dynfolio.methods.regression.expectations import Expectation
from dynfolio.methods.regression.global_regression import GlobalRegression
from dynfolio.methods.regression.taylor_method import TaylorMethod


@dataclass(frozen=True, kw_only=True)
class BGSS(TaylorMethod):
    name: ClassVar[str] = "bgss"

    def expectation(self) -> Expectation:
        return GlobalRegression()
