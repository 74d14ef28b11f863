"""How well a back-test's models forecast risk, against a variance that never moves."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from dynfolio.core.arrays import Floats


class RiskForecasts(NamedTuple):
    """Of the variance of each period's log excess returns (m, n), as made when it began."""

    model: Floats
    past_variance: Floats  # that of the periods that the model was fitted to

    def log_score_gains(self, errors: Floats, past_errors: Floats) -> Floats:
        """The log of the model's density (m, n) at each return, less that of the past's normal.

        The arguments are the squared errors of the two forecasts of the mean.
        """
        own = np.log(self.model) + errors / self.model
        constant = np.log(self.past_variance) + past_errors / self.past_variance
        return (constant - own) / 2

    def scores(self, errors: Floats, past_errors: Floats, assets: tuple[str, ...]) -> pd.DataFrame:
        """See `Backtest.risk_scores`."""
        columns = {
            "log_score": self.log_score_gains(errors, past_errors).mean(axis=0),
            "realised_over_forecast": np.sqrt((errors / self.model).mean(axis=0)),
            "realised_over_constant": np.sqrt((past_errors / self.past_variance).mean(axis=0)),
        }
        return pd.DataFrame(columns, list(assets))
