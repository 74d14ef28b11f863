"""Mathematics in a label. Only the formulas that a study has declared are set; all else is text."""

import base64
import functools
import io
import re
from collections.abc import Sequence
from html import escape, unescape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POINTS = 72  # the size at which one is measured, so that whole pixels are fine enough


def pieces(text: str, formulas: Sequence[str]) -> list[str]:
    """Text and formulas in turn, starting with text. A formula is found even across lines."""
    if not formulas:
        return [text]
    longest_first = sorted(formulas, key=len, reverse=True)
    patterns = [r"\s*".join(map(re.escape, "".join(each.split()))) for each in longest_first]
    found = []
    end = 0
    for match in re.finditer("|".join(f"({pattern})" for pattern in patterns), text):
        found += [text[end : match.start()], longest_first[(match.lastindex or 1) - 1]]
        end = match.end()
    return [*found, text[end:]]


@functools.cache
def size_of(formula: str) -> tuple[float, float, float]:
    """Its width, its whole height and its depth below the line, in ems."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.mathtext import MathTextParser

    parsed = MathTextParser("path").parse(formula, prop=FontProperties(size=_POINTS))
    return parsed.width / _POINTS, parsed.height / _POINTS, parsed.depth / _POINTS


def set_in_figure(figure: "Figure", formulas: Sequence[str]) -> None:
    from matplotlib.text import Text

    for label in figure.findobj(Text) if formulas else []:
        parts = pieces(label.get_text(), formulas)
        if len(parts) > 1:
            parts[::2] = [text.replace("$", r"\$") for text in parts[::2]]
            label.set(text="".join(parts), parse_math=True)


def as_html(html: str, formulas: Sequence[str]) -> str:
    """Each formula becomes a picture, since a page loads no script."""
    parts = pieces(html, [escape(formula) for formula in formulas])
    parts[1::2] = [_picture(unescape(part)) for part in parts[1::2]]
    return "".join(parts)


@functools.cache
def _picture(formula: str) -> str:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    width, height, depth = size_of(formula)
    figure = Figure((width or 1, height or 1))  # in which an em is an inch
    figure.text(0, depth / (height or 1), formula, fontsize=_POINTS, parse_math=True)
    content = io.BytesIO()
    with rc_context({"svg.hashsalt": formula}):  # so that a page is the same from run to run
        figure.savefig(content, format="svg", transparent=True, metadata={"Date": None})
    address = f"data:image/svg+xml;base64,{base64.b64encode(content.getvalue()).decode()}"
    style = f"display: inline; width: {width:.2f}em; vertical-align: {-depth:.2f}em"
    return f'<img src="{address}" alt="{escape(formula)}" style="{style}">'
