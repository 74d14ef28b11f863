"""`dynfolio solve --report`: the advice's outline on one page, with its side questions."""

import importlib
from collections.abc import Sequence
from functools import partial
from typing import cast

import yaml

from dynfolio.advice.advice import Advice
from dynfolio.advice.side_questions import side_answers
from dynfolio.files.atomic import PathLike
from dynfolio.files.versions import version_for
from dynfolio.reporting.advice import text
from dynfolio.reporting.advice.outline import pointer_to_warnings, reasons, what_to_do
from dynfolio.reporting.render.outline import note, section, source_text
from dynfolio.reporting.render.page import Pictures, colophon, draw_charts, write_page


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
        note(
            *preface, text.in_brief(advice), "" if advice.baseline else pointer_to_warnings(advice)
        ),
        *reasons(advice, found=found),
        source_text("The problem and its model, in full", in_full),
        colophon(advice.score.seed),
    )
    write_page(page, path, version_for(content), drawn)


def _drawn_meanwhile(advice: Advice) -> Pictures:
    """The charts that need no side answer are drawn while those are found."""
    if "side_answers" in vars(advice):
        return {}
    importlib.import_module("matplotlib.figure")  # before the fork, or both processes would
    draw = partial(draw_charts, section("", what_to_do(advice), *reasons(advice)))
    found, (drawn,) = side_answers(advice, draw)
    vars(advice)["side_answers"] = found
    return cast(Pictures, drawn)
