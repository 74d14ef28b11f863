"""`dynfolio archive`."""

import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

from typer import Argument

from dynfolio.cli import options
from dynfolio.cli.options import flag

_WIDTH = 80


def archive(
    out: Annotated[Path, flag("The zip file to write.", "FILE")] = Path("study.zip"),
    data: Annotated[bool, flag("Pack the market data, and not only their checksums.")] = True,
    configfile: Annotated[
        list[Path] | None, flag("As the study was run with. By default, the last run's.", "FILE")
    ] = None,
    config: Annotated[list[str] | None, flag("Likewise.", "KEY=VALUE")] = None,
    # Snakemake takes several pairs after one --config.
    more_config: Annotated[list[str] | None, Argument(hidden=True, metavar="KEY=VALUE")] = None,
) -> None:
    """Pack this folder's finished study, with all that it takes to rebuild it anywhere."""
    from dynfolio.core.errors import InputError
    from dynfolio.study.archive.packing import pack
    from dynfolio.study.storage.origin import read_origin

    if more_config and not config:
        raise InputError(f"unexpected {more_config[0]!r}: the file to write goes after --out")
    origin = read_origin()
    if not Path(origin.workflow, "Snakefile").is_file():
        raise InputError("this folder has no study: run the command where results/ is")
    if configfile or config:
        files = [Path(origin.workflow, "config/config.yaml"), *(configfile or [])]
        overrides = options.pairs("--config", [*(config or []), *(more_config or [])])
        origin = origin._replace(files=list(map(str, files)), overrides=overrides)
    names = pack(origin, out, with_data=data)
    print(*_listing(names), sep="\n")
    print(f"Wrote {out}, with {len(names)} files in {out.stat().st_size / 2**20:.1f} MiB")
    print(f"To check that it rebuilds: dynfolio verify {out}")


def _listing(names: list[str]) -> Iterator[str]:
    """A line for each file, but a paragraph for each folder of the workflow and the results."""
    yield "Packed:"
    crowded: dict[Path, list[str]] = {}
    for file in map(Path, names):
        if file.parts[0] in ("published", "workflow"):
            crowded.setdefault(file.parent, []).append(file.name)
        else:
            yield f"  {file}"
    for folder, files in crowded.items():
        line = f"  {folder}/: {', '.join(files)}"
        yield textwrap.fill(line, _WIDTH, subsequent_indent="      ", break_on_hyphens=False)
