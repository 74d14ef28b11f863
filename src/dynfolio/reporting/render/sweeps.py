"""What the reports on a study's back-tests and on its households share."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from dynfolio.files.atomic import PathLike
from dynfolio.files.csv_file import write_csv

MOST_DRAWN = 40  # rows that fill the height of a page


def write_summary(
    rows: Iterable[Mapping[Any, Any]], path: PathLike, last: Sequence[str] = ()
) -> None:
    """A column for each key that any row has. Those in `last` come at the end."""
    cells = pd.DataFrame(list(rows)).astype(object)
    cells = cells[[*cells.columns.drop(list(last)), *last]]
    write_csv(path, list(cells.columns), cells.where(cells.notna(), None).to_numpy().tolist())


def what_varies(settings: Sequence[Mapping[str, str]], otherwise: Sequence[str]) -> list[str]:
    """A label for each run, from the words for its settings: those that differ, if any do."""
    every_key = dict.fromkeys(key for own in settings for key in own)
    keys = [key for key in every_key if len({own.get(key) for own in settings}) > 1]
    return [", ".join(own[key] for key in keys or otherwise if key in own) for own in settings]
