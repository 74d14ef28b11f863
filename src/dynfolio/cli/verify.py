"""`dynfolio verify`."""

import json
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

_SUMMARY = "summary.csv"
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
        str | None, flag("How far a rate may differ. By default 0.01.", "BP")
    ] = None,
    max_size: Annotated[str, flag("The most that it may unpack to, in MiB.", "MIB")] = "1024",
    cores: Annotated[str, flag("Jobs at once, or all.", "N")] = "all",
    keep: Annotated[Path | None, flag("Rebuild in this new folder, and keep it.", "FOLDER")] = None,
) -> None:
    """Check an archive's checksums, rebuild it and compare. This runs the archive's code."""
    from dynfolio.core import checks
    from dynfolio.files.schema import parse_number
    from dynfolio.study.archive.comparing import TOLERANCE_BP, tolerance_text
    from dynfolio.study.archive.verifying import Archive

    with blaming("--tolerance-bp"):
        tolerance = checks.positive("it", parse_number(tolerance_bp or TOLERANCE_BP))
    if keep and keep.exists():
        raise InputError(f"{keep} exists already, and the rebuild needs a clean folder")
    packed = Archive.read(archive, integer("--max-size", max_size) * 2**20)
    sections = packed.sections(only or [])
    _fail_on(packed.faults(), "the archive is not as it was made, so nothing was run")
    print(f"All {len(packed.files) - 1} checksums hold")
    if not rebuild:
        return

    folder = keep or Path(tempfile.mkdtemp(prefix="dynfolio-verify-"))
    try:
        places = [*(data or []), *_data_in(archive, packed)]
        _rebuild(packed, folder, sections, bool(only), places, cores)
        n_rows, differences = _compared(packed, folder, sections, bool(only), tolerance)
        tables = None if differences else _other_tables(packed, folder, sections, bool(only))
    finally:
        if not keep:
            shutil.rmtree(folder, ignore_errors=True)
    within = f"allowing {tolerance_text(tolerance)}"
    _fail_on(differences, f"{len(differences)} of {n_rows} rows differ, {within}")
    _fail_on(tables or [], "the published tables do not follow from the summary")
    print(f"Verified: all {n_rows} rows were rebuilt as they were published, {within}")
    if tables is None:
        print("The tables, figures and pages were not compared")
    else:
        print("So were the experiments' tables. The figures and pages were not compared")


def _data_in(source: Path, packed: "Archive") -> list[Path]:
    """In an unpacked folder, its README has the data put in their places."""
    from dynfolio.study.archive.manifest import TOP
    from dynfolio.study.archive.zips import check_name

    for name in packed.about.data_left_out:
        check_name(name, source)
    folders = [source, source / TOP] if source.is_dir() else []
    return [folder / name for folder in folders for name in packed.about.data_left_out]


def _rebuild(
    packed: "Archive",
    folder: Path,
    sections: dict[str, str],
    is_part: bool,
    data: list[Path],
    cores: str,
) -> None:
    from dynfolio.cli.run import run_snakemake

    environment = packed.unpack(folder, data)
    environment.pop("SNAKEMAKE_PROFILE", None)  # which would send the jobs to a cluster
    if others := list(packed.other_versions()):
        message = f"this environment is not the archive's: it has {', '.join(others)}"
        warnings.warn(message, DynfolioWarning, stacklevel=1)
    print("Rebuilding in a clean folder. This runs the archive's code, with your permissions.")
    sys.stdout.flush()
    arguments = [
        *(f"results/{file}" for file in dict.fromkeys(sections.values())),
        "--cores",
        cores,
    ]
    if _SUMMARY in sections.values():
        arguments.insert(0, "write_tables")
    if is_part:
        arguments += ["--config", f"build={json.dumps(list(sections))}"]
    if run_snakemake(arguments, folder / "snakemake.log", folder, environment) is None:
        print("failed: the archive does not rebuild; --keep FOLDER keeps its logs", file=sys.stderr)
        raise typer.Exit(1)


def _compared(
    packed: "Archive", folder: Path, sections: dict[str, str], is_part: bool, tolerance_bp: float
) -> tuple[int, list[str]]:
    """The number of rows that were published, and those that differ."""
    from dynfolio.study.archive.comparing import differences, rows_of

    n_rows = 0
    found: list[str] = []
    for summary in dict.fromkeys(sections.values()):
        published = packed.published(summary, list(sections) if is_part else None)
        rebuilt = rows_of((folder / "results" / summary).read_bytes())
        n_rows += len(published)
        found += differences(published, rebuilt, tolerance_bp)
    return n_rows, found


def _other_tables(
    packed: "Archive", folder: Path, sections: dict[str, str], is_part: bool
) -> list[str] | None:
    """Those that differ. Tables round their numbers, so only an identical summary fixes them."""
    from dynfolio.study.archive.comparing import are_identical, rows_of

    experiments = [name for name, summary in sections.items() if summary == _SUMMARY]
    if not experiments:
        return None
    published = packed.published(_SUMMARY, experiments if is_part else None)
    if not are_identical(published, rows_of((folder / "results" / _SUMMARY).read_bytes())):
        return None
    return [
        f"{name} is not as it was rebuilt"
        for name, content in packed.tables(experiments).items()
        if content != (folder / "results" / name).read_bytes()
    ]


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
