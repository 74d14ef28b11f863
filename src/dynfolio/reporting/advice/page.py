"""`dynfolio solve --report`: the advice's outline on one page, with its sensitivity."""

from collections.abc import Sequence
from functools import partial

import yaml

from dynfolio.advice import sensitivity
from dynfolio.advice.advice import Advice
from dynfolio.evaluation.wealth_score import WealthScore
from dynfolio.files.atomic import PathLike
from dynfolio.files.versions import version_for
from dynfolio.numerics.parallel import Task
from dynfolio.numerics.processes import process_map
from dynfolio.reporting.advice import alternatives, text
from dynfolio.reporting.advice.outline import WARNINGS, Sensitivity, reasons, what_to_do
from dynfolio.reporting.render.outline import Outline, link, note, section, source_text
from dynfolio.reporting.render.page import Pictures, colophon, draw_charts, write_page
from dynfolio.reporting.render.plain_words import in_plain_words


def write_advice_page(advice: Advice, path: PathLike, preface: Sequence[str] = ()) -> None:
    """`preface` has any lines that say whose problem this is."""
    problem = advice.problem
    opening = what_to_do(advice)
    is_by_wealth = isinstance(advice.score, WealthScore)
    drawn, found = (None, None) if is_by_wealth else _with_sensitivity(advice, opening)
    content = problem.to_dict()
    in_full = yaml.safe_dump(content, sort_keys=False, default_flow_style=None, allow_unicode=True)
    page = section(
        "What to trade" if advice.without_costs or advice.trade_list else "What to hold",
        opening,
        note(*preface, text.in_brief(advice), _pointer_to_warnings(advice)),
        *reasons(advice, found=found),
        source_text("The problem and its model, in full", in_full),
        colophon(advice.score.seed),
    )
    write_page(page, path, version_for(content), drawn)


def _with_sensitivity(advice: Advice, opening: Outline) -> tuple[Pictures, Sensitivity]:
    """The charts are drawn while the nearby problems are solved."""
    gammas = sensitivity.other_gammas(advice.problem)
    nearby = [*gammas, *sensitivity.other_slopes(advice.problem)]
    tasks: list[Task] = [
        partial(draw_charts, section("", opening, *reasons(advice))),
        partial(alternatives.ranges, advice),
        *(partial(sensitivity.vary, advice, other) for other in nearby),
    ]
    drawn, ranges, *variations = process_map("Making the report", tasks, advice.threads)
    return drawn, Sensitivity(ranges, variations[: len(gammas)], variations[len(gammas) :])


def _pointer_to_warnings(advice: Advice) -> str:
    remarks = getattr(advice, "remarks", ())  # which come first, and need no pointer
    count = len(in_plain_words([each for each in advice.cautions if each not in remarks]))
    words = f"Read the {'warning' if count == 1 else f'{count} warnings'} below"
    return link(WARNINGS, f"{words} before you act", words) if count else ""
