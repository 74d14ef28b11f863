"""A fitted model, in words and rows of text."""

from dynfolio.estimation.fitting import FittedModel
from dynfolio.reporting.render.table import Rows


def coefficients(fitted: FittedModel) -> Rows:
    model = fitted.model
    slopes = [f"{state} (se)" for state in model.states]
    rows = [["Next period's", "intercept (se)", *slopes, "shock sd", "R2"]]
    for place, name in enumerate(model.assets + model.states):
        estimates = zip(fitted.coefficients[place], fitted.standard_errors[place], strict=True)
        cells = [_estimate(value, error) for value, error in estimates]
        shock_sd = model.covariance[place, place] ** 0.5
        rows.append([name, *cells, f"{shock_sd:.4f}", f"{fitted.r_squared[place]:.3f}"])
    return rows


def volatility(fitted: FittedModel) -> Rows:
    """Nothing if volatility is constant."""
    rows = [["Shock to", "volatility's slope (se)", "when variance doubles", "its size now"]]
    model = fitted.model
    if model.volatility is None or fitted.volatility_errors is None:
        return rows
    scales = model.volatility.scaling.at(model.default_start())
    columns = fitted.volatility_slopes, fitted.volatility_errors, scales
    for name, slope, error, scale in zip(model.assets + model.states, *columns, strict=True):
        now = f"{scale:.2f} times its shock sd"
        rows.append([name, f"{slope:z.3f} ({error:.3f})", f"{2**slope - 1:+z.0%}", now])
    return rows


def _estimate(value: float, error: float) -> str:
    return "left out" if value == error == 0 else f"{value:.6f} ({error:.6f})"
