"""`dynfolio fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from dynfolio.cli import options
from dynfolio.cli.data_flags import Files, with_data_flags
from dynfolio.cli.options import flag

if TYPE_CHECKING:
    from dynfolio.estimation.fitting import FittedModel


@with_data_flags
def fit(
    files: Files,
    reading: dict[str, Any],
    out: Annotated[Path | None, flag("Write the model file.", "FILE")] = None,
    shrink: options.Shrink = False,
    debias: options.Debias = False,
    as_json: options.Json = False,
) -> None:
    """Fit a model to market data. Welch-Goyal and Shiller files need no flags."""
    import dynfolio
    from dynfolio.cli.terminal import show_json
    from dynfolio.files.atomic import check_outputs
    from dynfolio.reporting.progress_line import show_progress

    check_outputs([out], inputs=files)
    with show_progress("Reading and fitting"):
        fitted = dynfolio.fit(files, shrink=shrink, debias=debias, **reading)
    if out:
        dynfolio.save_model(fitted.model, out)
    if as_json:
        content = {
            "model": fitted.model.to_dict(),
            "standard_errors": fitted.standard_errors.tolist(),
            "notes": fitted.notes,
        }
        show_json(content)
    else:
        _show(fitted)
        print(f"\nWrote {out}" if out else "\nNothing was saved: --out FILE writes the model")


def _show(fitted: "FittedModel") -> None:
    from dynfolio.cli.terminal import show_table

    model = fitted.model
    print(*fitted.notes, sep="\n")
    rows = []
    for place, name in enumerate(model.assets + model.states):
        estimates = zip(fitted.coefficients[place], fitted.standard_errors[place], strict=True)
        cells = [f"{value:.6f} ({error:.6f})" for value, error in estimates]
        shock_sd = model.covariance[place, place] ** 0.5
        rows.append([name, *cells, f"{shock_sd:.4f}", f"{fitted.r_squared[place]:.3f}"])
    slopes = [f"{state} (se)" for state in model.states]
    show_table(["Next period's", "intercept (se)", *slopes, "shock sd", "R2"], rows)
