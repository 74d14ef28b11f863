"""SGBM-LT with value function iteration in place of weight iteration."""

from dataclasses import dataclass
from typing import ClassVar

from dynfolio.methods.sgbm_vfi import SGBMVFI


@dataclass(frozen=True, kw_only=True)
class SGBMLTVFI(SGBMVFI):
    name: ClassVar[str] = "sgbm-lt-vfi"
    in_logs: ClassVar[bool] = True
