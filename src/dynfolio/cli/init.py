"""`dynfolio init`."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument

from dynfolio.cli.options import flag


def init(
    folder: Annotated[Path, Argument(help="Where to lay it out. No file is overwritten.")],
    paper: Annotated[bool, flag("Start from the paper's whole study, not a small one.")] = False,
    suite: Annotated[bool, flag("Start from eight problems whose optima are known.")] = False,
) -> None:
    """Lay out a study that Snakemake runs."""
    from dynfolio.study.scaffold import lay_out

    lay_out(folder, paper, suite)
    print(f"Edit {folder / 'config' / 'config.yaml'}, then run:")
    print(f"  cd {shlex.quote(str(folder))} && dynfolio run")
    print("`snakemake --cores 2` runs the same study, and prints more.")
