"""The names that a study gives its methods, and any mathematics in those and in its titles."""

import re
from collections.abc import Iterable, Mapping, Sequence

from dynfolio.core.errors import InputError
from dynfolio.solvers.names import NAMES
from dynfolio.solvers.registry import method_label
from dynfolio.spec.faults import sound

_FORMULA = re.compile(r"\$[^$]+\$")
_BREAKS_LATEX = re.compile(r"(?<!\\)[%#&]|[^ -~]|\^\^")


def checked_labels(labels: Mapping[str, str], own: Sequence[str]) -> dict[str, str]:
    """Tables tell methods apart by their labels, so no two may share one."""
    labels = {name: " ".join(label.split()) for name, label in sound(labels).items()}
    for name, label in labels.items():
        for other in dict.fromkeys([*NAMES, *own, *labels]):
            if other != name and labels.get(other, method_label(other)) == label:
                raise InputError(f"labels: {name} and {other} would both be called {label!r}")
    return labels


def formulas_in(texts: Iterable[str]) -> tuple[str, ...]:
    """Each `$...$`, once it is seen that a figure can set it. No macro then reaches LaTeX."""
    from matplotlib.mathtext import MathTextParser  # slow to import

    found = [each for text in texts for each in _FORMULA.findall(" ".join(text.split()))]
    for formula in found:
        if stray := _BREAKS_LATEX.search(formula):
            raise InputError(f"{formula} cannot be set, since LaTeX would stop at {stray[0]!r}")
        try:
            MathTextParser("path").parse(formula)
        except ValueError as error:
            cause = re.sub(r"^\w+: |\s*\(at char.*", "", str(error).strip().splitlines()[-1])
            raise InputError(f"{formula} cannot be set: {cause}") from None
    return tuple(dict.fromkeys(found))
