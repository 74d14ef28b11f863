"""`dynfolio solve --report`: the advice's outline on one page, with its side questions."""

from collections.abc import Sequence
from functools import partial
from typing import cast

import yaml

from dynfolio.advice.advice import Advice
from dynfolio.advice.side_questions import side_answers
from dynfolio.files.atomic import PathLike
from dynfolio.files.versions import version_for
from dynfolio.reporting.advice import text
from dynfolio.reporting.advice.outline import WARNINGS, reasons, what_to_do
from dynfolio.reporting.render.outline import link, note, section, source_text
from dynfolio.reporting.render.page import Pictures, colophon, draw_charts, write_page
from dynfolio.reporting.render.plain_words import in_plain_words


def write_advice_page(
    advice: Advice, path: PathLike, preface: Sequence[str] = (), title: str | None = None
) -> None:
    """`preface` has any lines that say whose problem this is."""
    problem = advice.problem
    drawn = _drawn_meanwhile(advice)
    found = advice.side_answers
    content = problem.to_dict()
    in_full = yaml.safe_dump(content, sort_keys=False, default_flow_style=None, allow_unicode=True)
    page = section(
        title or ("What to trade" if advice.without_costs or advice.trade_list else "What to hold"),
        what_to_do(advice, found),
        note(*preface, text.in_brief(advice), _pointer_to_warnings(advice)),
        *reasons(advice, found=found),
        source_text("The problem and its model, in full", in_full),
        colophon(advice.score.seed),
    )
    write_page(page, path, version_for(content), drawn)


def _drawn_meanwhile(advice: Advice) -> Pictures:
    """The charts that need no side answer are drawn while those are found."""
    if "side_answers" in vars(advice):
        return {}
    draw = partial(draw_charts, section("", what_to_do(advice), *reasons(advice)))
    found, (drawn,) = side_answers(advice, draw)
    vars(advice)["side_answers"] = found
    return cast(Pictures, drawn)


def _pointer_to_warnings(advice: Advice) -> str:
    remarks = getattr(advice, "remarks", ())  # which come first, and need no pointer
    count = len(in_plain_words([each for each in advice.cautions if each not in remarks]))
    words = f"Read the {'warning' if count == 1 else f'{count} warnings'} below"
    return link(WARNINGS, f"{words} before you act", words) if count else ""
