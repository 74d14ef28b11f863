"""`dynfolio run`."""

import re
import signal
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from dynfolio.cli.options import flag
from dynfolio.core import progress
from dynfolio.core.errors import InputError

PASSES_ON = {"allow_extra_args": True, "ignore_unknown_options": True}

_STEPS = re.compile(r"(\d+) of (\d+) steps")
_FOR_THE_USER = ("warning: ", "note: ", "error: ", "Nothing to be done")
_REPORT = "report: "  # the workflow names each page in such a line
_LAST_LINES = 15


def run(
    context: typer.Context,
    cores: Annotated[str, flag("Jobs at once, or all.", "N")] = "all",
    log: Annotated[Path, flag("Where Snakemake's own output goes.", "FILE")] = Path(
        "results/logs/snakemake.log"
    ),
) -> None:
    """Run this folder's study, showing only its progress. Other arguments go to Snakemake."""
    from dynfolio.reporting.progress_line import show_progress

    command = [sys.executable, "-m", "snakemake", "--cores", cores, *context.args]
    if {"-n", "--dry-run", "--dryrun"} & set(context.args):  # its output is all that is wanted
        raise typer.Exit(subprocess.call(command))
    try:
        log.parent.mkdir(parents=True, exist_ok=True)
        kept = log.open("w", encoding="utf-8", buffering=1)
    except OSError as error:
        raise InputError(f"cannot write {log}: {error.strerror}") from None
    lines = []
    with kept, show_progress("Planning the jobs"), ExitStack() as stack:
        snakemake = stack.enter_context(
            subprocess.Popen(
                command,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                errors="replace",
            )
        )
        # Snakemake gets an interrupt too, and needs time to tidy up.
        stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.SIG_IGN))
        stop = signal.signal(signal.SIGTERM, lambda *_: snakemake.terminate())
        stack.callback(signal.signal, signal.SIGTERM, stop)
        for line in _counting_steps(snakemake.stdout or []):
            kept.write(line)
            lines.append(line.rstrip())
            if line.startswith(_FOR_THE_USER):
                print(lines[-1], file=sys.stderr)
    if snakemake.returncode:
        if not any(line.startswith("error: ") for line in lines):
            print(*lines[-_LAST_LINES:], sep="\n", file=sys.stderr)
        print(f"The study did not finish. The full log is {log}", file=sys.stderr)
        raise typer.Exit(1)
    print(f"The full log is {log}")
    for page in [line.removeprefix(_REPORT) for line in lines if line.startswith(_REPORT)]:
        if Path(page).exists():
            print(f"The report is {page}")


def _counting_steps(lines: Iterable[str]) -> Iterator[str]:
    """Pass the lines on, with a bar on a terminal and otherwise a line for each tenth."""
    steps, tenths = None, 0
    for line in lines:
        if not steps and (counts := re.fullmatch(r"total +(\d+)\s*", line)):
            steps = progress.steps("Running the jobs", range(int(counts[1])))
            next(steps, None)
        elif (found := _STEPS.match(line)) and steps:
            next(steps, None)
            done, total = map(int, found.groups())
            if 10 * done // total > tenths and not sys.stderr.isatty():
                print(f"{done} of {total} jobs are done", file=sys.stderr)
                tenths = 10 * done // total
        yield line
