"""The README of an archive, which must be enough for a stranger to rebuild it."""

import re
import shlex
from pathlib import Path

from dynfolio import __version__
from dynfolio.study.archive.comparing import TOLERANCE_BP, tolerance_text
from dynfolio.study.archive.manifest import CHECKSUMS, PUBLISHED, REQUIREMENTS, Manifest

_TEXT = """\
# {title}

This folder holds a study of dynamic portfolio choice, with all that it takes to rebuild it. The
results as they were published are in `{published}/`. Its HTML pages open in any browser.

## Rebuild it

You need Linux, Python {python} and an index of Python packages. Rebuilding runs the code in this
folder, so read that first if you do not trust it. Run these commands here:

```sh
python{python} -m venv .venv
.venv/bin/python -m pip install -r {requirements} {wheel}
.venv/bin/python -m snakemake --cores 2
```
{data}
The new results are in `results/`. On the same kind of processor, {summaries} should equal its
namesake in `{published}/` byte for byte. Times will differ, and so will the pages and figures that
show them.

## Check it

This checks the checksums, rebuilds in a clean folder, and names any row that differs:

```sh
.venv/bin/dynfolio verify .
```

Other processors round differently, so it allows
{tolerance}.
`--only {first}` rebuilds that part alone. `sha256sum --check {checksums}` checks only the files.

## What is here

| Path | What it is |
|---|---|
| `config/config.yaml` | The study, with its defaults filled in and all its files named |
| `Snakefile`, `workflow/`, `profiles/` | The workflow, with a profile for one machine |
| `{wheel}` | dynfolio itself, which is in no package index |
| `{requirements}` | The exact version of every other package, and its origin if that was no index |
| `{published}/` | The summaries, tables, figures and pages |

## Citations

- dynfolio {version}, by the dynfolio developers, under the MIT licence.
- Cong, F. and Oosterlee, C. W. (2017). Accurate and robust numerical methods for the dynamic
  portfolio management problem. Computational Economics 49(3), 433-458.
  doi:10.1007/s10614-016-9569-0
{credits}"""
_DATA = """
The market data are left out. Before you rebuild, get these files and put them at these places.
Each follows its SHA-256 checksum.

{rows}
"""
_US = "- The built-in model `us` is fitted to the data of Amit Goyal and Ivo Welch.\n"
_OWN_DATA = "- The data files remain their authors', who should be credited as they ask.\n"


def readme(manifest: Manifest, has_data: bool, uses_us: bool) -> str:
    left_out = manifest.data_left_out
    rows = "\n".join(f"    {digest}  {place}" for place, digest in left_out.items())
    names = dict.fromkeys(Path(file).name for file in manifest.sections.values())
    return _TEXT.format(
        title=re.sub(r"([\\`*_\[\]<>&#|])", r"\\\1", " ".join(manifest.title.split())),
        python=".".join(manifest.python.split(".")[:2]),
        wheel=shlex.quote(manifest.wheel),
        data=_DATA.format(rows=rows) if left_out else "",
        summaries=("each of " if len(names) > 1 else "") + ", ".join(f"`{name}`" for name in names),
        tolerance=tolerance_text(TOLERANCE_BP),
        first=next(iter(manifest.sections)),
        credits=_US * uses_us + _OWN_DATA * has_data,
        version=__version__,
        published=PUBLISHED,
        requirements=REQUIREMENTS,
        checksums=CHECKSUMS,
    )
