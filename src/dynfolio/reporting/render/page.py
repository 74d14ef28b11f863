"""Single-file HTML pages. Jinja escapes every value, and pictures are embedded."""

import base64
from typing import Any

import jinja2

from dynfolio import __version__
from dynfolio.files.atomic import PathLike, write_text


def write_page(template: str, path: PathLike, format_version: int = 1, **content: Any) -> None:
    write_text(path, rendered(template, format_version=format_version, **content))


def rendered(template: str, **content: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dynfolio.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["embedded"] = _embedded
    return environment.get_template(template).render(version=__version__, **content)


def _embedded(content: bytes, kind: str = "image/png") -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
