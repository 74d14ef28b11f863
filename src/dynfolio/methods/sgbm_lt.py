"""SGBM-LT (section 3.2): SGBM with the Taylor expansion in the log return."""

from dataclasses import dataclass
from typing import ClassVar

from dynfolio.methods.sgbm import SGBM


@dataclass(frozen=True, kw_only=True)
class SGBMLT(SGBM):
    name: ClassVar[str] = "sgbm-lt"
    in_logs: ClassVar[bool] = True
