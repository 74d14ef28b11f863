"""`dynfolio run`."""

import contextlib
import io
import os
import re
import signal
import subprocess
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, TextIO

import typer

from dynfolio.cli.options import flag
from dynfolio.core import progress
from dynfolio.core.errors import InputError

PASSES_ON = {"allow_extra_args": True, "ignore_unknown_options": True}

_SNAKEMAKE = [sys.executable, "-m", "snakemake"]
_DEFAULT_LOG = Path("results/logs/snakemake.log")
_DRY_RUN = {"-n", "--dry-run", "--dryrun"}
_TOTAL = re.compile(r"total +(\d+)\s*")
_STEPS = re.compile(r"(\d+) of (\d+) steps")
_TRACEBACK = re.compile(r'  File ".*", line \d+')
_FOR_THE_USER = ("warning: ", "note: ", "error: ", "Nothing to be done")
_REPORT = "report: "  # the workflow names each page in such a line
_LAST_LINES = 15  # enough for Snakemake's last error, and within one screen


def run(
    context: typer.Context,
    cores: Annotated[
        str | None, flag("Jobs at once, or all. By default the profile's, or else all.", "N")
    ] = None,
    log: Annotated[Path, flag("Where Snakemake's own output goes.", "FILE")] = _DEFAULT_LOG,
) -> None:
    """Run this folder's study, showing only its progress. Other arguments go to Snakemake."""
    arguments = [*_cores_flag(cores, context.args), *context.args]
    if _DRY_RUN & set(context.args):  # its output is all that is wanted
        raise typer.Exit(subprocess.call([*_SNAKEMAKE, *arguments]))
    lines = run_snakemake(arguments, log)
    if lines is None:
        print(f"The study did not finish. The full log is {log}", file=sys.stderr)
        raise typer.Exit(1)
    print(f"The full log is {log}")
    pages = [line.removeprefix(_REPORT) for line in lines if line.startswith(_REPORT)]
    for page in pages:
        if Path(page).exists():
            print(f"The report is {page}")


def run_snakemake(
    arguments: list[str],
    log: Path,
    folder: Path | None = None,
    environment: Mapping[str, str] | None = None,
) -> list[str] | None:
    """Show only its progress. Returns the lines that it printed, or None if it failed."""
    with _opened(log) as file:
        snakemake = subprocess.Popen(
            [*_SNAKEMAKE, *arguments],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            cwd=folder,
            env=environment,
        )
        lines = _follow(snakemake, file)
    if snakemake.returncode:
        _explain_failure(lines)
        return None
    return lines


def _cores_flag(cores: str | None, arguments: list[str]) -> list[str]:
    """A flag overrides a profile, so the default is passed only where no profile has its own."""
    if cores is None and _may_have_profile(arguments) and _is_told_cores(arguments):
        return []
    return ["--cores", cores or "all"]


def _may_have_profile(arguments: list[str]) -> bool:
    """A quick test, which spares the usual run from loading Snakemake twice."""
    flags = ("--prof", "--workflow-prof", "--snakefile", "-s")
    if "SNAKEMAKE_PROFILE" in os.environ or any(word.startswith(flags) for word in arguments):
        return True
    return any(b"cores" in file.read_bytes() for file in Path("profiles/default").glob("*.yaml"))


def _is_told_cores(arguments: list[str]) -> bool:
    """Whether Snakemake finds a number of cores or jobs in these arguments and their profiles."""
    from snakemake.cli import parse_args

    try:
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            _, settings = parse_args(arguments)
    except (Exception, SystemExit):
        return False  # the run itself will say what is wrong
    return settings.cores is not None or settings.jobs is not None


def _opened(log: Path) -> TextIO:
    try:
        log.parent.mkdir(parents=True, exist_ok=True)
        return log.open("w", encoding="utf-8", buffering=1)
    except OSError as error:
        raise InputError(f"cannot write {log}: {error.strerror}") from None


def _follow(snakemake: subprocess.Popen[str], log: TextIO) -> list[str]:
    """Wait for Snakemake's end, and return the lines that it printed."""
    from dynfolio.reporting.progress_line import show_progress

    lines = []
    with _leaving_signals_to(snakemake) as signals, show_progress("Planning the jobs"), snakemake:
        for line in _counting_steps(snakemake.stdout or []):
            log.write(line)
            lines.append(line.rstrip())
            if line.startswith(_FOR_THE_USER) and not signals:
                print(line.rstrip(), file=sys.stderr)
    if signals:  # so whatever failed, the study is not to blame
        raise typer.Exit(128 + signals[0])
    return lines


@contextlib.contextmanager
def _leaving_signals_to(snakemake: subprocess.Popen[str]) -> Iterator[list[int]]:
    """Yield those that arrive. Snakemake gets an interrupt too, and needs time to tidy up."""
    signals = []

    def note(number: int, _: object) -> None:
        signals.append(number)
        if number == signal.SIGTERM:
            snakemake.terminate()

    heeded = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) != signal.SIG_IGN]
    handlers = {number: signal.signal(number, note) for number in heeded}
    try:
        yield signals
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _counting_steps(lines: Iterable[str]) -> Iterator[str]:
    """Pass the lines on, with a bar on a terminal and otherwise a line for each tenth."""
    bar = None
    tenths_shown = 0
    for line in lines:
        planned = _TOTAL.fullmatch(line)
        finished = _STEPS.match(line)
        if planned and bar is None:
            bar = progress.steps("Running the jobs", range(int(planned[1])))
            next(bar, None)
        elif finished and bar is not None:
            next(bar, None)
            done, total = map(int, finished.groups())
            tenths = 10 * done // total
            if tenths > tenths_shown and not sys.stderr.isatty():
                print(f"{done} of {total} jobs are done", file=sys.stderr)
                tenths_shown = tenths
        yield line


def _explain_failure(lines: list[str]) -> None:
    is_explained = any(line.startswith("error: ") for line in lines)
    if any("No Snakefile found" in line for line in lines):
        print("error: this folder has no workflow: `dynfolio init .` lays one out", file=sys.stderr)
    elif not is_explained:
        messages = [line for line in lines if not _TRACEBACK.match(line)]
        print(*messages[-_LAST_LINES:], sep="\n", file=sys.stderr)
