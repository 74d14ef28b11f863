"""What users wait for, in CPU time, as a share of an earlier commit's.

    python benchmarks/against_commit.py COMMIT [ROW...]

`waiting.ROWS` names the rows. Both trees run at once, so that a slow spell of the machine hits
both. The last row takes about twenty minutes.
"""

import io
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from markets import ROOT
from waiting import PARTS, ROWS, Tree, Work, copy_working_tree, decimal_places, work

from dynfolio.reporting.render.table import Entry, Panel, ResultTable, Row, markdown


def against_commit(commit: str, rows: Sequence[str] = ()) -> str:
    """The table, in Markdown. Each line is also printed as soon as it is known."""
    for row in rows:
        if row not in ROWS:
            sys.exit(f"there is no row {row!r}; the rows are {', '.join(ROWS)}")
    body: list[Row] = []
    with tempfile.TemporaryDirectory(prefix="dynfolio-bench-") as name:
        folder = Path(name)
        export(commit, folder / "then")
        copy_working_tree(folder / "now")
        trees = [Tree(folder / "then"), Tree(folder / "now")]
        for row in rows or (each for each in ROWS if each != "funds"):  # older commits lack those
            for line in work(row, folder):
                body.append(race(line, trees))
                print(*body[-1], file=sys.stderr, flush=True)
    header = ["Work", commit, "now", "share"]
    return markdown(ResultTable("CPU seconds", header, [Panel("", body)]))


def race(line: Work, trees: Sequence[Tree]) -> Row:
    """Run the old tree and the new at once, and keep the least time of each."""
    with ThreadPoolExecutor(len(trees)) as pool:
        turns = [list(pool.map(line.measure, trees)) for _ in range(line.turns)]
    old = min(seconds for seconds, _ in turns)
    new = min(seconds for _, seconds in turns)
    digits = decimal_places(old)
    return [line.title, Entry(old, digits), Entry(new, digits), Entry(new / old, 2)]


def export(commit: str, folder: Path) -> None:
    archive = subprocess.check_output(["git", "archive", commit, *PARTS], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")


if __name__ == "__main__":
    print(against_commit(sys.argv[1], sys.argv[2:]))
