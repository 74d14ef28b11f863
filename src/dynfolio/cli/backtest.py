"""`dynfolio backtest`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument

from dynfolio.cli import options
from dynfolio.cli.data_flags import FLAGS, keys_in
from dynfolio.cli.options import flag
from dynfolio.core.errors import InputError
from dynfolio.spec.key import BACKTEST
from dynfolio.spec.keys import flat_keys

Files = Annotated[
    list[Path],
    Argument(help="Data files as for `fit`, a YAML mandate that names them, or both."),
]
Plot = Annotated[Path, flag("Where to draw it, as PNG, PDF or SVG.", "FILE")]


@options.with_flags(typed=flat_keys(BACKTEST).values(), reading=keys_in(FLAGS))
def backtest(
    files: Files,
    typed: dict[str, Any],
    reading: dict[str, Any],
    settings: options.Settings = None,
    plot: Plot = Path("backtest.png"),
    out: Annotated[Path | None, flag("Write every decision as CSV.", "FILE")] = None,
    report: Annotated[Path | None, flag("Write an HTML page.", "FILE")] = None,
    as_json: options.Json = False,
) -> None:
    """Walk forward through the data, fitting only on the past, beside the simple rivals."""
    import dynfolio
    from dynfolio.cli.terminal import in_tenths, show_json, show_sections, show_written
    from dynfolio.files.atomic import check_outputs
    from dynfolio.reporting.backtest.figures import draw_backtest
    from dynfolio.reporting.backtest.page import sections, write_backtest_page, write_decisions
    from dynfolio.reporting.progress_line import show_progress
    from dynfolio.reporting.render.style import picture_format
    from dynfolio.solvers.choosing import blaming_if_own
    from dynfolio.spec.config import Config
    from dynfolio.spec.mandate import backtest_arguments

    mandates = [file for file in files if file.suffix.lower() in (".yaml", ".yml")]
    if len(mandates) > 1:
        raise InputError(f"give one mandate, and not both {mandates[0]} and {mandates[1]}")
    config = (
        Config.read(mandates[0], BACKTEST, typed) if mandates else Config(BACKTEST, {}, flags=typed)
    )
    data = [file for file in files if file not in mandates]
    arguments = backtest_arguments(config, data, options.settings(settings)) | reading
    check_outputs([plot, out, report], inputs=[*arguments["data"], *mandates])
    options.check_report(report)
    picture_format(plot)  # so that a bad name is refused before the long wait
    with show_progress("Reading the data"), blaming_if_own(arguments["method"]):
        result = dynfolio.backtest(**arguments, progress=in_tenths)
    if as_json:
        show_json(result.to_dict())
    else:
        show_sections(sections(result, config.preface()))
    with show_progress("Drawing"):
        if out:
            write_decisions(result, out)
        if report:
            write_backtest_page(result, report)
        draw_backtest(result, plot)
    if not as_json:
        show_written(report, plot, out)
