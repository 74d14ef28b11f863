"""`dynfolio fit`."""

from pathlib import Path
from typing import Annotated, Any

from dynfolio.cli import options
from dynfolio.cli.data_flags import FLAGS, Files, keys_in
from dynfolio.cli.options import flag
from dynfolio.spec.keys import ESTIMATION


@options.with_flags(reading=[*keys_in(FLAGS), *ESTIMATION])
def fit(
    files: Files,
    reading: dict[str, Any],
    out: Annotated[Path | None, flag("Write the model file.", "FILE")] = None,
    as_json: options.Json = False,
) -> None:
    """Fit a model to market data. Welch-Goyal and Shiller files need no flags."""
    import dynfolio
    from dynfolio.cli.terminal import show_json, show_rows
    from dynfolio.files.atomic import check_outputs
    from dynfolio.reporting.fit import coefficients, volatility
    from dynfolio.reporting.progress_line import show_progress

    check_outputs([out], inputs=files)
    with show_progress("Reading and fitting"):
        fitted = dynfolio.fit(files, **reading)
    if out:
        dynfolio.save_model(fitted.model, out)
    if as_json:
        content = {
            "model": fitted.model.to_dict(),
            "standard_errors": fitted.standard_errors.tolist(),
            "notes": fitted.notes,
        }
        if fitted.volatility_errors is not None:
            content["volatility_errors"] = fitted.volatility_errors.tolist()
        show_json(content)
    else:
        print(*fitted.notes, sep="\n")
        show_rows(coefficients(fitted))
        show_rows(volatility(fitted))
        print(f"\nWrote {out}" if out else "\nNothing was saved: --out FILE writes the model")
