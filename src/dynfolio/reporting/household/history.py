"""The section on how the plan and the 4 % rule would have done in a real history."""

from functools import partial

import numpy as np

from dynfolio.advice.review import Review
from dynfolio.evaluation.household.history import HistoryReplay
from dynfolio.reporting.household import figures
from dynfolio.reporting.household.projection import NAMES
from dynfolio.reporting.household.this_year import money_of
from dynfolio.reporting.render.outline import Chart, Outline, note, section, strong
from dynfolio.reporting.render.table import Rows
from dynfolio.solvers.lifecycle.planning import Plan

_WORST = ("worst", "second worst", "third worst")


def history_section(review: Review) -> Outline:
    if not review.replays:
        return section("")
    plan = review.plan
    return section(
        "In history",
        *(_replay(plan, replay, place) for place, replay in enumerate(review.replays)),
        note(
            "Markets and inflation are as they were, and the rest is as in your file. Each life "
            f"lasts to age {plan.household.until_age:.4g}, and the reserve earns its sure rate",
            "The starts overlap, and the plan's model may have been fitted to these same years. So "
            "they show what has happened, and not how likely it is",
        ),
    )


def _replay(plan: Plan, replay: HistoryReplay, place: int) -> Outline:
    starts = replay.starts
    worst = replay.outcomes["plan"].from_worst[0]
    spending = {NAMES[name]: own.spending[:, worst] for name, own in replay.outcomes.items()}
    caption = f"All that you would have spent in each year, had you started in {starts[worst]}."
    return section(
        "",
        f"From each of the {len(starts)} starts in {replay.name}, {starts[0]} to {starts[-1]}",
        *(strong(_verdict(plan, replay, name)) for name in replay.outcomes),
        _table(plan, replay),
        plan.timeline.spends.any()
        and Chart(f"history-{place}", partial(figures.paths_figure, plan, spending), caption),
        note(*replay.notes),
    )


def _verdict(plan: Plan, replay: HistoryReplay, name: str) -> str:
    own = replay.outcomes[name]
    money = money_of(plan)
    worst = own.from_worst[0]
    failures = int(np.isfinite(own.age_short).sum())
    what = "fell short of your needs" if name == "plan" else "ran out"
    start = f"Its worst start was {replay.starts[worst]}"
    if failures:
        count = f"{failures} of the {len(replay.starts)}"
        age = own.age_short[worst]
        return f"{NAMES[name]} {what} from {count}. {start}, when it did so at age {age:.4g}"
    result = f"it left {money(own.final_wealth[worst])}"
    if name == "plan" and plan.timeline.spends.any():
        result = f"it spent {money(own.average[worst])} a year on average"
    return f"{NAMES[name]} never ran short. {start}, from which {result}"


def _table(plan: Plan, replay: HistoryReplay) -> Rows:
    money = money_of(plan)
    rows = [["", "start", "spending, average", "leanest year", "runs short at", "left at the end"]]
    for name, own in replay.outcomes.items():
        order = own.from_worst
        shown = dict(zip(_WORST, order, strict=False))
        for label, start in (shown | {"middle": order[len(order) // 2]}).items():
            age = own.age_short[start]
            rows.append(
                [
                    f"{NAMES[name]}, {label}",
                    replay.starts[start],
                    money(own.average[start]),
                    money(own.lowest[start]),
                    f"{age:.4g}" if np.isfinite(age) else "never",
                    money(own.final_wealth[start]),
                ]
            )
    return rows
