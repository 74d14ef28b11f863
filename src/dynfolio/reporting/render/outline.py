"""What a report says, and in what order: the one outline behind its text and its page.

A page shows all of an outline but what is `text_only`. A terminal or a notebook shows its prose and
tables under the outermost titles, without charts or what is `page_only`. A part with nothing to
say is left out, so a condition can stand in front of any: `problem.costs and section(...)`.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from html import escape
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from dynfolio.reporting.render.formulas import as_html
from dynfolio.reporting.render.table import Rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Prose(NamedTuple):
    """Sentences, whose full stops a page adds."""

    lines: Sequence[str]
    style: Literal["", "lead", "note", "warning", "bullets", "contents", "code"] = ""


class Listing(NamedTuple):
    """A table of text. Unless `numeric` says otherwise, all columns but the first hold numbers."""

    rows: Rows
    style: str = ""
    numeric: Sequence[bool] = ()


class Chart(NamedTuple):
    """It is drawn only for a page: at two widths, or else as a "small" or a "wide" one."""

    name: str
    source: "Callable[[], Figure] | bytes"  # what draws it, or a PNG
    caption: str
    style: Literal["", "small", "wide"] = ""


class Outline(NamedTuple):
    title: str
    parts: Sequence["Prose | Listing | Chart | Outline"]
    style: str = ""  # "opening", "beside", "folded", "unfolded", "appendix", "page" or "text"
    anchor: str = ""


Part = Prose | Listing | Chart | Outline


def section(title: str, *parts: Any, style: str = "", anchor: str = "") -> Outline:
    """Beside parts, it takes a sentence, a list of sentences, or the rows of a table."""
    return Outline(title, [part for part in map(_as_part, parts) if part], style, anchor)


def page_only(*parts: Any) -> Outline:
    return section("", *parts, style="page")


def text_only(*parts: Any) -> Outline:
    return section("", *parts, style="text")


def beside(*parts: Any) -> Outline:
    return section("", *parts, style="beside")


def folded(title: str, *parts: Any) -> Outline:
    return section(title, *parts, style="folded")


def lead(*sentences: str) -> Prose:
    """The answer, which has its full stops even in a terminal."""
    return Prose([f"{sentence.removesuffix('.')}." for sentence in sentences], "lead")


def note(*sentences: str) -> Prose:
    return Prose(sentences, "note")


def bullets(sentences: Iterable[str]) -> Prose:
    return Prose(list(sentences), "bullets")


def warned(cautions: Iterable[str]) -> Prose:
    return Prose([f"Warning: {caution}" for caution in dict.fromkeys(cautions)], "warning")


def source_text(title: str, text: str) -> Outline:
    """A file in full, which is folded on a screen and left out on paper."""
    return section(title, Prose([text], "code"), style="appendix")


class Marked(str):
    """A sentence that a page shows with some words in an element of their own."""

    html: str

    def __html__(self) -> str:
        return self.html


def marked(element: str, sentence: str, words: str = "", **attributes: str) -> Marked:
    """Without `words`, all of it is marked."""
    before, inside, after = map(escape, sentence.partition(words) if words else ("", sentence, ""))
    settings = "".join(f' {name}="{escape(value)}"' for name, value in attributes.items())
    found = Marked(sentence)
    found.html = f"{before}<{element}{settings}>{inside}</{element}>{after}"
    return found


def strong(sentence: str, words: str = "") -> Marked:
    return marked("strong", sentence, words)


def link(anchor: str, sentence: str, words: str = "") -> Marked:
    return marked("a", sentence, words, href=f"#{anchor}")


def with_formulas(part: Any, formulas: Sequence[str]) -> Any:
    """An outline whose titles, sentences and cells show these as mathematics."""
    if not formulas or isinstance(part, Chart):
        return part
    if isinstance(part, str):
        found = Marked(part)
        found.html = as_html(part.html if isinstance(part, Marked) else escape(part), formulas)
        return found
    if isinstance(part, Outline):
        title, parts = (with_formulas(each, formulas) for each in (part.title, part.parts))
        return part._replace(title=title, parts=parts) if part.style != "appendix" else part
    if isinstance(part, Prose | Listing):
        return type(part)(with_formulas(part[0], formulas), *part[1:])
    return [with_formulas(each, formulas) for each in part]


def leaves(outline: Outline, without: str) -> Iterator[Part]:
    """Its prose, tables and charts, but for those within parts of that style."""
    for part in outline.parts:
        if not isinstance(part, Outline):
            yield part
        elif part.style != without:
            yield from leaves(part, without)


def as_text(sections: Iterable[Outline]) -> Iterator[Outline]:
    """What a terminal or a notebook shows: each title, over its prose and tables."""
    for each in sections:
        parts = [part for part in leaves(each, without="page") if not isinstance(part, Chart)]
        if parts and each.style != "page":
            yield Outline(each.title, parts)


def _as_part(given: Any) -> Part | None:
    match given:
        case Prose(lines):
            return given._replace(lines=list(filter(None, lines))) if any(lines) else None
        case Listing(rows):
            return given if len(rows) > 1 else None
        case Outline(_, parts):
            return given if parts else None
        case Chart():
            return given
        case str():
            return _as_part(Prose([given]))
        case [list(), *_]:
            return _as_part(Listing(given))
    return _as_part(Prose(given)) if given else None
