"""What the reader has to tell the user about how a file of holdings was read."""

from collections.abc import Iterable

from dynfolio.core.spelling import listed

_MOST_NAMED = 8  # holdings in one message


class Remarks:
    """Each remark is made once, followed by the names of all the rows that it is about."""

    def __init__(self) -> None:
        self._subjects: dict[str, list[str]] = {}
        self._doubts: dict[str, None] = {}

    def note(self, remark: str, *subjects: str) -> None:
        self._subjects.setdefault(remark, []).extend(subjects)

    def doubt(self, remark: str, *subjects: str) -> None:
        """A note that is a warning too, since the file could mean something else."""
        self.note(remark, *subjects)
        self._doubts[remark] = None

    @property
    def notes(self) -> list[str]:
        return list(map(self._sentence, self._subjects))

    @property
    def doubts(self) -> list[str]:
        return list(map(self._sentence, self._doubts))

    def _sentence(self, remark: str) -> str:
        subjects = self._subjects[remark]
        return f"{remark}: {some_of(subjects)}" if subjects else remark


def some_of(names: Iterable[str]) -> str:
    """As in "a, b and 5 more", with each name once."""
    distinct = list(dict.fromkeys(names))
    rest = len(distinct) - _MOST_NAMED
    return listed([*distinct[:_MOST_NAMED], f"{rest} more"] if rest > 0 else distinct)
