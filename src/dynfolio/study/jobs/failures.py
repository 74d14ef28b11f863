"""Why a method's runs failed, in one line."""

import re
from collections import Counter
from collections.abc import Iterable

_MOST_CAUSES = 5
_NUMBER = re.compile(r"(line \d+)|-?\d[\d.]*(?:e[-+]?\d+)?")


def causes_text(failures: Iterable[str]) -> str:
    """Each cause with its number of runs, the commonest first."""
    counts = Counter(failure.rstrip(".") for failure in failures)
    if len(counts) == 1:
        return next(iter(counts))
    if len(counts) > _MOST_CAUSES:
        counts = _alike_together(counts)
    ranked = counts.most_common()
    parts = [f"({runs_text(count)}) {cause}" for cause, count in ranked[:_MOST_CAUSES]]
    if others := sum(count for _, count in ranked[_MOST_CAUSES:]):
        parts.append(f"({runs_text(others)}) other causes, which the logs give")
    return "; ".join(parts)


def runs_text(count: int) -> str:
    return f"{count} run{'s' * (count > 1)}"


def _alike_together(counts: Counter[str]) -> Counter[str]:
    """Messages from one line that differ only in their figures have one cause."""
    alike: dict[str, list[str]] = {}
    for cause in counts:
        alike.setdefault(_NUMBER.sub(r"\1", cause), []).append(cause)
    together: Counter[str] = Counter()
    for first, *rest in alike.values():
        label = f"{first}, or the same with other figures" if rest else first
        together[label] = sum(counts[cause] for cause in [first, *rest])
    return together
