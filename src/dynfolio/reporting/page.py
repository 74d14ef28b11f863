"""Single-file HTML pages. Jinja escapes every value, and pictures are embedded."""

import base64
from typing import Any

import jinja2

from dynfolio import __version__
from dynfolio.files.atomic import PathLike, write_text
from dynfolio.files.versions import FORMAT_VERSIONS


def write_page(template: str, path: PathLike, **content: Any) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dynfolio.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["embedded"] = _embedded
    stamp = {"version": __version__, "format_version": FORMAT_VERSIONS["results"]}
    write_text(path, environment.get_template(template).render(**stamp, **content))


def _embedded(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"
