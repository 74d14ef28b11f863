"""One look for every figure. A method keeps its colour and marker throughout.

A terminal reads the same outlines as a page, so matplotlib is imported only once a figure is drawn.
"""

from __future__ import annotations

import colorsys
import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dynfolio.core.arrays import Floats
from dynfolio.core.errors import InputError
from dynfolio.files.atomic import PathLike, replacing
from dynfolio.solvers.names import NAMES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which survive colour blindness, with a wine red for their pale yellow.
COLOURS = ("#E69F00", "#D55E00", "#56B4E9", "#0072B2", "#CC79A7", "#882255", "#009E73")
MAIN = "#0072B2"  # for a figure's subject
PLAIN = "#777777"  # for what it is compared with

_MARKERS = "os^vDPX"
# For sgbm-grid, the three rivals, and then users' methods
_MORE_COLOURS = (
    *("#117733", "#999933", "#664400", "#8899AA"),
    *("#332288", "#EE3377", "#9944DD", "#BB0000", "#44AA99", "#77CC00"),
)
_MORE_MARKERS = "dhp<>Hos"
_GOLDEN = 0.618  # of the circle of hues, so that any more colours never come round again
_DASHES = ("-", "--", ":", "-.")
_SERIES_STRIDE = 4  # through the colours, since neighbours among them look alike
_WIDTH = 6.8  # inches: the text width of a page
_PHONE_WIDTH = 3.4  # inches: on a phone, 8 points then come out as about 12 pixels
_LEGEND_HEIGHT = 0.6  # inches added to the panels, for a legend and the labels below them
_LONE_PANEL_STRETCH = 1.3  # a lone panel spans the page, and would otherwise look flat
_LEGEND_WIDTH = 105  # characters of the legend's font that fit across a figure
_SAMPLE_WIDTH = 10  # characters that a legend's piece of line and its gaps take
_NAME_WIDTH = 48  # characters of a row's name, which then take two fifths of a figure
_HEADING_WIDTH = 110  # characters that fit across a figure, with room for wide letters
_HEADING_LINE = 0.15  # inches: a line of 8 points, with its spacing
_COMPRESSION = 3  # of a PNG in a page: a tenth larger than at the usual 6, in half the time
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
    "pdf.fonttype": 42,  # TrueType, since journals refuse the default Type 3
    "text.parse_math": False,  # a $ in a user's name is a dollar
}
_width = ContextVar("width", default=_WIDTH)


@contextmanager
def styled() -> Iterator[None]:
    """Figures must be both drawn and saved inside this."""
    import matplotlib as mpl

    with mpl.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def line_style(method: str, own_methods: Sequence[str] = ()) -> dict[str, Any]:
    """`own_methods` are those of a whole study that are not built in."""
    if method == "quadrature":
        return {"color": PLAIN, "marker": "o", "markerfacecolor": "none", "markersize": 7, "ls": ""}
    methods = [name for name in NAMES if name not in ("cos", "quadrature")] + list(own_methods)
    if method not in methods:  # a benchmark
        return {"color": "black", "marker": "", "ls": "--", "zorder": 3}
    place = methods.index(method)
    if place < len(COLOURS):
        return {"color": COLOURS[place], "marker": _MARKERS[place], "ls": "-"}
    place -= len(COLOURS)
    if place < len(_MORE_COLOURS):
        colour: Any = _MORE_COLOURS[place]
    else:
        colour = colorsys.hsv_to_rgb(place * _GOLDEN % 1, 0.55, 0.65)
    return {"color": colour, "marker": _cycled(_MORE_MARKERS, place), "ls": "-"}


def variant_of(style: dict[str, Any], variant: int) -> dict[str, Any]:
    """For one of a method's several solvers."""
    if not style["ls"]:
        return dict(style)
    return style | {"ls": _cycled(_DASHES, _DASHES.index(style["ls"]) + variant)}


def series_style(place: int) -> dict[str, Any]:
    """For lines that are not methods, such as assets."""
    colour = _cycled(COLOURS, COLOURS.index(MAIN) + _SERIES_STRIDE * place)
    return {"color": colour, "ls": _cycled(_DASHES, place // len(COLOURS))}


def fill_style(place: int) -> dict[str, Any]:
    """For areas, which cannot be dashed: a colour that comes round again is paler."""
    lap = place // len(COLOURS)
    return {"color": series_style(place)["color"], "alpha": 0.9 / (1 + 1.2 * lap), "lw": 0}


def _cycled(choices: Sequence[str], place: int) -> str:
    return choices[place % len(choices)]


def largest(sizes: Floats, count: int) -> np.ndarray:
    """The places of the `count` largest sizes, in their own order: those that get drawn."""
    return np.sort(np.argsort(-sizes)[:count])


def panels(count: int, columns: int = 2, height: float = 2.2) -> tuple[Figure, list[Axes]]:
    """A figure as wide as a page, with rows of panels that are each `height` inches high."""
    from matplotlib.figure import Figure

    is_narrow = _width.get() < _WIDTH
    columns = 1 if is_narrow else min(count, columns)
    rows = math.ceil(count / columns)
    if count == 1 and not is_narrow:
        height *= _LONE_PANEL_STRETCH
    figure = Figure((_width.get(), _LEGEND_HEIGHT + rows * height), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def add_heading(figure: Figure, sentences: Sequence[str]) -> None:
    """Write above the panels, and below any title. The figure grows to make the room."""
    lines = [line for sentence in sentences for line in textwrap.wrap(sentence, _HEADING_WIDTH)]
    figure.set_figheight(figure.get_figheight() + _HEADING_LINE * len(lines))
    title = figure.get_suptitle().splitlines()
    figure.suptitle("\n".join([*title, *lines]), fontsize="medium")


def shared_legend(
    figure: Figure, title: str | None = None, with_areas: bool = False, grows: bool = False
) -> None:
    """One legend below all the panels, with each label once. A figure that `grows` makes room."""
    shown = {}
    for axes in figure.axes:
        for line in [*axes.lines, *(axes.collections if with_areas else [])]:
            label = str(line.get_label())
            if not label.startswith("_child"):  # matplotlib's name for a line without a label
                shown[label] = line
    if not shown:
        return
    widths = [len(label) + _SAMPLE_WIDTH for label in shown]
    room = int(_LEGEND_WIDTH * figure.get_figwidth() / _WIDTH)
    columns = len(shown) if sum(widths) <= room else max(room // max(widths), 1)
    if grows or room < _LEGEND_WIDTH:  # or the legend's rows would squash the panels
        extra_rows = math.ceil(len(shown) / columns) - 1
        figure.set_figheight(figure.get_figheight() + _HEADING_LINE * extra_rows)
    # A leading space, since matplotlib hides a label that starts with an underscore.
    labels = [f" {folded_name(label, room - _SAMPLE_WIDTH)}" for label in shown]
    figure.legend(shown.values(), labels, loc="outside lower center", ncols=columns, title=title)


def plain_ticks(axis: Axis, values: Sequence[float] | None = None) -> None:
    """Numbers as people write them, on any scale."""
    if values is not None:
        axis.set_ticks(values)
    axis.set_major_formatter(lambda value, _: f"{value:.10g}".replace("-", "\N{MINUS SIGN}"))
    axis.set_minor_formatter("")


def percent_ticks(axis: Axis, decimals: int | None = 0) -> None:
    """For fractions. With None, it shows as many decimals as the range needs."""
    from matplotlib.ticker import PercentFormatter

    axis.set_major_formatter(PercentFormatter(1, decimals))


def name_rows(axes: Axes, names: Sequence[str]) -> None:
    """Name the rows at heights 0, 1, 2..., and list them downwards with a margin at each end."""
    room = int(_NAME_WIDTH * _width.get() / _WIDTH)
    axes.set_yticks(range(len(names)), [folded_name(name, room) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)


def folded_name(name: str, room: int = 30) -> str:
    """On at most two lines of so many characters, so that it leaves room for the panel."""
    return textwrap.fill(name, room, max_lines=2, placeholder="...")


def picture_format(path: PathLike) -> str:
    form = Path(path).suffix[1:].lower()
    if form not in ("png", "pdf", "svg"):
        raise InputError(f"cannot draw {path}: its name must end in .png, .pdf or .svg")
    return form


def save(figure: Figure, path: PathLike, subject: str = "") -> None:
    """`subject` goes among the file's properties."""
    form = picture_format(path)
    # Without its date, a PDF is the same from run to run.
    metadata: dict[str, Any] = {"CreationDate": None} if form == "pdf" else {}
    if subject:
        metadata["Subject" if form == "pdf" else "Description"] = subject
    with replacing(path) as draft:
        figure.savefig(draft, format=form, metadata=metadata)


def png(draw: Callable[[], Figure], for_phone: bool = False) -> bytes:
    """For a phone, the figure is narrow and its panels are in one column."""
    before = _width.set(_PHONE_WIDTH if for_phone else _WIDTH)
    try:
        with styled():
            return _as_png(draw())
    finally:
        _width.reset(before)


def lay_out(figure: Figure) -> None:
    """Left to itself, matplotlib would draw the whole figure once more each time it is saved."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure.set_dpi(_SETTINGS["savefig.dpi"])
    if engine := figure.get_layout_engine():
        FigureCanvasAgg(figure)
        engine.execute(figure)
        figure.set_layout_engine(None)


def _as_png(figure: Figure) -> bytes:
    content = io.BytesIO()
    lay_out(figure)
    figure.savefig(content, format="png", pil_kwargs={"compress_level": _COMPRESSION})
    return content.getvalue()
