"""A fitted model, in words and rows of text."""

from dynfolio.estimation.fitting import FittedModel
from dynfolio.reporting.render.table import Rows


def coefficients(fitted: FittedModel) -> Rows:
    model = fitted.model
    slopes = [f"{state} (se)" for state in model.states]
    rows = [["Next period's", "intercept (se)", *slopes, "shock sd", "R2"]]
    for place, name in enumerate(model.assets + model.states):
        estimates = zip(fitted.coefficients[place], fitted.standard_errors[place], strict=True)
        cells = [f"{value:.6f} ({error:.6f})" for value, error in estimates]
        shock_sd = model.covariance[place, place] ** 0.5
        rows.append([name, *cells, f"{shock_sd:.4f}", f"{fitted.r_squared[place]:.3f}"])
    return rows
