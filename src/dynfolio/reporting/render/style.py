"""One look for every figure. A method keeps its colour and marker throughout."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dynfolio.core.errors import InputError
from dynfolio.files.atomic import PathLike, replacing
from dynfolio.methods.registry import METHODS

# Okabe and Ito's colours, which survive colour blindness, with a wine red for their pale yellow.
COLOURS = ("#E69F00", "#D55E00", "#56B4E9", "#0072B2", "#CC79A7", "#882255", "#009E73")
MAIN, PLAIN = "#0072B2", "#777777"
_MARKERS = "os^vDPX"
_DASHES = ("-", "--", ":", "-.")
_WIDTH = 6.8  # inches: the text width of a page
_LEGEND_WIDTH = 105
_SETTINGS: Any = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#E8E8E8",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # a $ in a user's name is a dollar
}


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def line_style(method: str, variant: int = 0) -> dict[str, Any]:
    """`variant` tells apart one method's solvers with different settings."""
    if method == "quadrature":
        return {"color": PLAIN, "marker": "o", "markerfacecolor": "none", "markersize": 7, "ls": ""}
    if method == "cos" or method not in METHODS:
        return {"color": "black", "marker": "", "ls": _DASHES[(variant + 1) % 4], "zorder": 3}
    place = list(METHODS).index(method)
    return {
        "color": COLOURS[place % len(COLOURS)],
        "marker": _MARKERS[(place + place // len(COLOURS)) % len(_MARKERS)],
        "ls": _DASHES[variant % 4],
    }


def series_style(place: int) -> dict[str, Any]:
    """For lines that are not methods, such as assets."""
    colour = COLOURS[(3 + 4 * place) % len(COLOURS)]
    return {"color": colour, "ls": _DASHES[place // len(COLOURS) % 4]}


def panels(count: int, columns: int = 2, height: float = 2.2) -> tuple[Figure, list[Axes]]:
    columns = min(count, columns)
    rows = math.ceil(count / columns)
    figure = Figure(
        (_WIDTH, 0.6 + rows * height * (1.3 if count == 1 else 1)), layout="constrained"
    )
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def shared_legend(figure: Figure, title: str | None = None) -> None:
    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    shown = {label: line for label, line in lines.items() if not str(label).startswith("_child")}
    widths = [len(str(label)) + 10 for label in shown]  # in characters, with the line's sample
    columns = len(shown) if sum(widths) <= _LEGEND_WIDTH else max(_LEGEND_WIDTH // max(widths), 1)
    # A leading space, since matplotlib hides a label that starts with an underscore.
    labels = [f" {label}" for label in shown]
    figure.legend(shown.values(), labels, loc="outside lower center", ncols=columns, title=title)


def plain_ticks(axis: Any, values: Sequence[float] | None = None) -> None:
    """Numbers as people write them, on any scale."""
    if values is not None:
        axis.set_ticks(values)
    axis.set_major_formatter(lambda value, _: f"{value:g}")
    axis.set_minor_formatter("")


def picture_format(path: PathLike) -> str:
    form = Path(path).suffix[1:].lower()
    if form not in ("png", "pdf", "svg"):
        raise InputError(f"cannot draw {path}: its name must end in .png, .pdf or .svg")
    return form


def save(figure: Figure, path: PathLike) -> None:
    form = picture_format(path)
    with replacing(path) as draft:
        figure.savefig(draft, format=form, metadata={"CreationDate": None} if form == "pdf" else {})


def png(figure: Figure) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format="png")
    return content.getvalue()
