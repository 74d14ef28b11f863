"""What a household is allowed to say, but may be a slip. Each is one sentence."""

from collections.abc import Iterator

from dynfolio.households.household import Household
from dynfolio.households.timeline import Timeline

_FAST_GROWTH = 0.1  # a year on top of inflation; more was probably meant as percent
_LIKELY_ALIVE = 0.2  # past this chance of outliving the plan, its end is too early


def about(household: Household, timeline: Timeline) -> Iterator[str]:
    for flow in (*household.income, *household.needs):
        if abs(flow.growth) > _FAST_GROWTH:
            yield (
                f"{flow.name!r} grows by {flow.growth:.0%} a year on top of inflation: for "
                f"{flow.growth:g}%, write the % sign"
            )
    if not timeline.spends.any():
        return
    for flow in household.income:
        has_no_ages = not flow.is_one_off and flow.from_age is None and flow.until_age is None
        if has_no_ages and not timeline.spends[0]:
            yield (
                f"{flow.name!r} is paid from age {household.age:g} to the end, both before and "
                "after spending starts: give it from_age or until_age"
            )
    outlives = timeline.alive[-1] * timeline.survival[-1]
    if household.people and outlives > _LIKELY_ALIVE:
        who = "you or your partner" if household.partner else "you"
        yield (
            f"the plan ends at age {household.until_age:g}, and there is a chance of "
            f"{outlives:.0%} that {who} will outlive it: raise until_age"
        )
