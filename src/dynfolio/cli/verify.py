"""`dynfolio verify`."""

import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dynfolio.cli.options import flag, integer
from dynfolio.core.errors import DynfolioWarning, InputError, blaming

if TYPE_CHECKING:
    from dynfolio.study.archive.verifying import Archive

_MOST_SHOWN = 40  # lines of differences, which fill a screen


def verify(
    archive: Annotated[
        Path, typer.Argument(help="The zip file, or the folder that it unpacks to.")
    ],
    only: Annotated[
        list[str] | None, flag("Rebuild this experiment alone. It may be repeated.", "NAME")
    ] = None,
    data: Annotated[
        list[Path] | None, flag("A data file that was left out, or a folder of them.", "PATH")
    ] = None,
    rebuild: Annotated[bool, flag("Without it, only the checksums are checked.")] = True,
    tolerance_bp: Annotated[
        str | None,
        flag(
            "How far a rate may differ, by default 0.01. Other numbers may differ by a hundredth "
            "of this, which for a large number is relative.",
            "BP",
        ),
    ] = None,
    max_size: Annotated[str, flag("The most that it may unpack to, in MiB.", "MIB")] = "1024",
    cores: Annotated[str, flag("Jobs at once, or all.", "N")] = "all",
    keep: Annotated[Path | None, flag("Rebuild in this new folder, and keep it.", "FOLDER")] = None,
) -> None:
    """Check an archive's checksums, rebuild it and compare. This runs the archive's code.

    It exits with 0 if all agrees, and 1 if a checksum, rebuild or row fails.
    It exits with 2 if the archive is refused, and 130 on Ctrl-C.
    """
    from dynfolio.core import checks
    from dynfolio.files.schema import parse_number
    from dynfolio.study.archive.comparing import TOLERANCE_BP, tolerance_text
    from dynfolio.study.archive.manifest import faults
    from dynfolio.study.archive.verifying import Archive

    with blaming("--tolerance-bp"):
        tolerance = checks.positive("it", parse_number(tolerance_bp or TOLERANCE_BP))
    if keep and keep.exists():
        raise InputError(f"{keep} exists already, and the rebuild needs a clean folder")
    packed = Archive(archive, integer("--max-size", max_size) * 2**20, only or [])
    _fail_on(faults(packed.files), "the archive is not as it was made, so nothing was run")
    print(f"All {len(packed.files) - 1} checksums hold")
    if not rebuild:
        return

    folder = keep or Path(tempfile.mkdtemp(prefix="dynfolio-verify-"))
    try:
        _rebuild(packed, folder, data or [], cores)
        differences = packed.other_rows(folder, tolerance)
        tables = None if differences else packed.other_tables(folder)
    finally:
        if not keep:
            shutil.rmtree(folder, ignore_errors=True)
    within = f"allowing {tolerance_text(tolerance)}"
    _fail_on(differences, f"{len(differences)} of {packed.n_rows} rows differ, {within}")
    _fail_on(tables or [], "the published tables do not follow from the summary")
    print(f"Verified: all {packed.n_rows} rows were rebuilt as they were published, {within}")
    if tables is None:
        print("The tables, figures and pages were not compared")
    else:
        print("So were the experiments' tables. The figures and pages were not compared")


def _rebuild(packed: "Archive", folder: Path, data: list[Path], cores: str) -> None:
    from dynfolio.cli.run import run_snakemake

    environment = packed.unpack(folder, data)
    environment.pop("SNAKEMAKE_PROFILE", None)  # which would send the jobs to a cluster
    if others := list(packed.other_versions()):
        message = f"this environment is not the archive's: it has {', '.join(others)}"
        warnings.warn(message, DynfolioWarning, stacklevel=1)
    print("Rebuilding in a clean folder. This runs the archive's code, with your permissions.")
    sys.stdout.flush()
    arguments = [*packed.targets(), "--cores", cores]
    if run_snakemake(arguments, folder / "snakemake.log", folder, environment) is None:
        print("failed: the archive does not rebuild; --keep FOLDER keeps its logs", file=sys.stderr)
        raise typer.Exit(1)


def _fail_on(faults: Iterable[str], verdict: str) -> None:
    lines = list(faults)
    if not lines:
        return
    print(*lines[:_MOST_SHOWN], sep="\n")
    if len(lines) > _MOST_SHOWN:
        print(f"and {len(lines) - _MOST_SHOWN} more")
    sys.stdout.flush()
    print(f"failed: {verdict}", file=sys.stderr)
    raise typer.Exit(1)
