"""An outline as HTML: one file that needs no network. Jinja escapes every value."""

import base64
from collections.abc import Iterable, Mapping
from typing import Any

from dynfolio import __version__
from dynfolio.files.atomic import PathLike, write_text
from dynfolio.reporting.render.outline import Chart, Outline, Prose, as_text, leaves, note
from dynfolio.reporting.render.style import png

Pictures = Mapping[str, list[bytes]]  # by a chart's name: its PNG, and any other for a phone


def write_page(
    page: Outline, path: PathLike, format_version: int, drawn: Pictures | None = None
) -> None:
    """`drawn` has any of its charts that were drawn beforehand."""
    drawn = drawn or {}
    html = _template("page.html").render(
        page=page,
        pictures=lambda chart: drawn.get(chart.name) or _pictures(chart),
        version=__version__,
        format_version=format_version,
    )
    write_text(path, html)


def notebook_html(sections: Iterable[Outline]) -> str:
    """What a terminal would print, in the notebook's own style."""
    return str(_template("parts.html").module.in_a_notebook(as_text(sections)))


def draw_charts(outline: Outline) -> Pictures:
    charts = [part for part in leaves(outline, without="text") if isinstance(part, Chart)]
    return {chart.name: _pictures(chart) for chart in charts}


def colophon(seed: int) -> Prose:
    return note(f"dynfolio {__version__}, seed {seed}")


def data_address(content: bytes, kind: str = "image/png") -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def _pictures(chart: Chart) -> list[bytes]:
    if isinstance(chart.source, bytes):
        return [chart.source]
    versions = {"": [False, True], "small": [True], "wide": [False]}[chart.style]
    return [png(chart.source, for_phone) for for_phone in versions]


def _template(name: str) -> Any:
    import jinja2  # which a terminal has no need of

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dynfolio.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["embedded"] = data_address
    environment.filters["kind"] = lambda part: type(part).__name__
    return environment.get_template(name)
