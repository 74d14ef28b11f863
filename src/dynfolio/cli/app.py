"""The entry point: commands, and how errors and warnings reach the terminal."""

import gc
import io
import os
import sys
import warnings
from typing import Annotated, Any

import typer

from dynfolio import __version__
from dynfolio.cli import archive, assume, backtest, fit, init, plan, run, schema, solve, verify
from dynfolio.cli.interrupts import exiting_on_interrupt
from dynfolio.cli.streams import check_standard_output, guarded_streams
from dynfolio.core.errors import DynfolioError, DynfolioWarning, error_lines

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (solve.solve, plan.plan, fit.fit, assume.assume, backtest.backtest, init.init):
    app.command()(command)
app.command(context_settings=run.PASSES_ON)(run.run)
for command in (archive.archive, verify.verify, schema.schema):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"dynfolio {__version__}")
        raise typer.Exit


@app.callback()
def _dynfolio(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """What to hold, period by period, for any objective and in any market."""


def start() -> None:
    """The program: `main`, in a process that is tuned for it."""
    # The matrices are small, so a library's threads would only spin. `--threads` has its own.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports and the compiler make millions of objects that last, and searching them is slow.
    # Even a command's first use stays below this many.
    gc.set_threshold(5_000_000)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may have letters that the terminal lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        main()
    finally:
        gc.freeze()


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input exits 2 with a line on standard error for each fault."""
    seen: set[str] = set()

    def warn_once(message: Warning | str, *_: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    with guarded_streams(), warnings.catch_warnings():
        warnings.simplefilter("always", DynfolioWarning)
        warnings.showwarning = warn_once  # type: ignore[assignment]
        try:
            _run(arguments)
        except (DynfolioError, MemoryError) as error:
            full = DynfolioError("out of memory: use fewer paths")
            print(error_lines(full if isinstance(error, MemoryError) else error), file=sys.stderr)
            sys.exit(2)


def _run(arguments: list[str] | None) -> None:
    with exiting_on_interrupt():
        try:
            app(arguments, prog_name="dynfolio")
        except SystemExit:  # which is how every command ends
            check_standard_output()
            raise
