"""SGBM (section 3.1): regression on next period's variables in bundles, Taylor expansion in R."""

from dataclasses import dataclass
from typing import ClassVar

from dynfolio.core import checks, limits
from dynfolio.methods.regression.bundled_regression import BundledRegression
from dynfolio.methods.regression.expectations import Expectation
from dynfolio.methods.regression.taylor_method import TaylorMethod


@dataclass(frozen=True, kw_only=True)
class SGBM(TaylorMethod):
    bundles: int = 32

    name: ClassVar[str] = "sgbm"
    highest_degree: ClassVar[int] = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["bundles"] = checks.integer("bundles", self.bundles, 1, limits.PATHS)

    def expectation(self) -> Expectation:
        return BundledRegression(self.bundles, self.in_logs)
