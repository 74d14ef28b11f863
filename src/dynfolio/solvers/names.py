"""The names that can be given for a method. It imports little, since the command's help uses it."""

from collections.abc import Collection

from dynfolio.core.spelling import keyword
from dynfolio.solvers.registry import METHODS

RIVALS = ("myopic", "constant-mix", "glide-path")
NAMES = (*METHODS, *RIVALS)


def is_file_entry(typed: str) -> bool:
    """Whether it is meant as FILE.py:NAME."""
    return ".py" in typed or ":" in typed


def name_or_entry(typed: object, own: Collection[str]) -> str:
    """A built-in name as it is spelt here, or else one's `own` name or a file's entry as typed."""
    text = str(typed).strip()
    return text if text in own or is_file_entry(text) else keyword("method", text, [*NAMES, *own])
