"""The advice without its pictures or its slower questions, for a terminal or a notebook."""

from collections.abc import Sequence

from dynfolio.advising.advice import Advice
from dynfolio.reporting.advice import action, cautions, doubts, expecting, text, worth
from dynfolio.reporting.render.sections import Section, section

CER_MEANING = (
    "The certainty equivalent rate (CER) is the sure yearly return that this investor would take "
    "in place of a policy, and 1 bp is 0.01% a year"
)


def sections(advice: Advice, preface: Sequence[str] = ()) -> list[Section]:
    """In the order of the page. `preface` has any lines that say whose problem this is."""
    return [what_to_do(advice), *reasons(advice, preface)]


def what_to_do(advice: Advice) -> Section:
    """It needs no score, and so can be shown at once."""
    return section(
        "What to do",
        f"{action.headline(advice)}.",
        action.table(advice),
        [*action.notes(advice), *action.crossings(advice)],
    )


def reasons(advice: Advice, preface: Sequence[str]) -> list[Section]:
    """All the sections after the first."""
    reading = advice.trade_list.portfolio.notes if advice.trade_list else ()
    return [
        section(
            "What to expect",
            expecting.coming_year(advice),
            expecting.at_the_horizon(advice),
            expecting.basis(advice),
        ),
        section(
            "Why",
            [*text.views(advice), text.binding(advice)],
            text.limits(advice),
            worth.cost_of_limits(advice),
            text.states(advice),
            text.returns(advice),
            text.volatility_today(advice),
            text.volatility(advice),
            text.holdings(advice),
            text.costs(advice),
        ),
        section(
            "How sure this is",
            [f"Warning: {caution}" for caution in cautions.in_plain_words(advice)],
            doubts.rival_meanings(advice),
            doubts.rival_weights(advice),
            [CER_MEANING, worth.expected(advice)],
            worth.expected_gains(advice),
            worth.plug_in(advice),
            worth.rates(advice),
            worth.gains(advice),
            worth.optimality(advice),
        ),
        section(
            "Method and inputs",
            [*preface, *text.setting(advice), *reading, text.safeguards(advice)],
        ),
    ]
