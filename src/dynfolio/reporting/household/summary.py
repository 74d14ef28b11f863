"""A household's plan without its pictures, for a terminal or a notebook."""

from collections.abc import Sequence

from dynfolio.advising.review import Review
from dynfolio.households.planning import Plan
from dynfolio.reporting.household import ahead, setting, this_year
from dynfolio.reporting.render.sections import Section, section


def what_to_do(plan: Plan) -> Section:
    return section(
        "What to do",
        [f"{sentence}." for sentence in this_year.headline(plan)],
        this_year.table(plan),
        this_year.notes(plan),
    )


def sections(review: Review, preface: Sequence[str] = ()) -> list[Section]:
    """In the order of the page. `preface` has any lines that say whose plan this is."""
    plan = review.plan
    found = [
        what_to_do(plan),
        section(
            "The years ahead",
            ahead.in_brief(review),
            ahead.by_year(review, briefly=True),
            ahead.RANGE_MEANING,
        ),
        section(
            "Against common rules",
            ahead.rival_meanings(review),
            ahead.rivals(review),
            ahead.rival_notes(review),
        ),
        section("If markets fall", ahead.fall_in_brief(review), ahead.fall(review)),
        section("How much risk to take", ahead.attitudes(review)),
        section(
            "What this rests on",
            setting.LEFT_OUT,
            setting.market(plan.model),
            [f"Warning: {warning}" for warning in setting.model_warnings(plan.model)],
            setting.returns(plan.model, plan.initial_state),
            setting.forecasts(plan),
            [*preface, *setting.household(plan)],
        ),
    ]
    return [each for each in found if each.blocks]
