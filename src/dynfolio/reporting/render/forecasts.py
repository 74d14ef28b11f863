"""Why a model expects other returns now than in the long run, or than a view says."""

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.estimation.provenance import has_viewed_mean, usual_state
from dynfolio.market import yearly
from dynfolio.market.model import Model

_NOTABLE = 0.003  # a year: a smaller gap hardly shows in figures with one decimal
_MOST_EXPLAINED = 3  # assets


def forecast_gaps(model: Model, start: Floats, only_views: bool = False) -> list[str]:
    """Sentences on the assets whose growth from `start` is furthest from their long run's."""
    usual = usual_state(model)
    log_means = yearly.log_means(model, usual)
    long_run = np.expm1(log_means)
    at_first = np.expm1(yearly.log_means(model, start))
    is_viewed = has_viewed_mean(model)
    gaps = np.abs(at_first - long_run) * (is_viewed if only_views else 1)
    assets = [asset for asset in np.argsort(-gaps)[:_MOST_EXPLAINED] if gaps[asset] >= _NOTABLE]
    if not assets:
        return []

    each_alone = np.where(np.eye(model.n_states, dtype=bool), start, usual)
    effects = np.array([yearly.log_means(model, state) - log_means for state in each_alone])
    lines = ["The model forecasts from today's market, so the first years are not the long run"]
    if is_viewed[assets].any():
        lines[0] += ", which is all that a view sets"
    for asset in sorted(assets):
        state = int(np.argmax(effects[:, asset] * np.sign(effects[:, asset].sum())))
        lines.append(
            f"For {model.assets[asset]} it expects growth of {at_first[asset]:z.1%} a year at "
            f"first against {long_run[asset]:z.1%}, mainly because {model.states[state]} is "
            f"{start[state]:.3g} today and usually {usual[state]:.3g}"
        )
    if model.has_long_run:
        lines.append("The gap fades over the years. To start without it, give --initial-state mean")
    return lines
