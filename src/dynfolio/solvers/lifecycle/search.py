"""The best annuity and ages of claiming, by coarse solves that run side by side.

The search starts from the best of each pension's first, middle and last age. Each round tries every
other age for each pension, the neighbouring ages of each two together, and amounts of the annuity
in ever finer steps. It ends when none is better. A choice that guarantees all the needs beats any
that does not.

If none does, there are two contenders: the choice that can guarantee the most, and the one that is
worth the most when all spending counts alike. The one whose simulated shortfalls are smaller wins.

Each is tried with all, half or none of its annuity, and the value breaks a tie. If the needs cannot
be guaranteed without an annuity, its default cap rises until half of the most that any amount could
leave free is free.
"""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from dynfolio.core.errors import InputError
from dynfolio.problem.flows import Flow
from dynfolio.problem.household.annuity import Annuity
from dynfolio.problem.household.cash_flows import CashFlows
from dynfolio.problem.household.household import Household
from dynfolio.problem.household.life_cycle import LifeCycleProblem
from dynfolio.problem.household.reserve import Shortfall, free_wealth, shortfall_of
from dynfolio.solvers.lifecycle.guarantee import best_guarantee, rough_shortfall
from dynfolio.solvers.lifecycle.money_grid import money_grid, nodes_for
from dynfolio.solvers.lifecycle.recursion import Recursion
from dynfolio.solvers.lifecycle.sizes import coarse_sizes

_USUAL_CAP = 0.5  # of savings
_WHOLE = 100  # the annuity's cap, or its given amount, in the steps that the search counts
_FIRST_AMOUNTS = (0, 6, 16, 30, 50, 75, 100)
_FIRST_GUESS = 16  # at which the first ages are tried
_REACH = 3  # amounts that are tried on each side of the best so far
_CAP_STEP = 5  # percent of savings
_MOST_STARTS = 27
_MOST_TRIED = 400  # choices, where none needs a solve
_SAME_SHORTFALL = 0.001  # of the needs


class Rating(NamedTuple):
    """How good a choice is. Ratings are in order from the worst."""

    affordable: float  # the share of the needs that it can guarantee
    value: float  # V. It is 0 if that share is below 1, unless that of every choice is


@dataclass(frozen=True)
class Alternatives:
    """What was weighed. Each rating is for one change to the choice that was made."""

    asked: Household  # with its choices open
    chosen: Rating
    claims: dict[str, dict[float, Rating]]  # by the flow's name and the age
    amounts: dict[float, Rating]  # of the annuity
    cap: float | None = None  # on that amount, if it was open

    def loss(self, rating: Rating) -> float | None:
        """The share of the value that is given up. None if either has no value."""
        return 1 - rating.value / self.chosen.value if rating.value and self.chosen.value else None

    def to_dict(self) -> dict[str, Any]:
        return {
            "asked": self.asked.to_dict(),
            "chosen": self.chosen,
            "claims": {name: list(own.items()) for name, own in self.claims.items()},
            "amounts": list(self.amounts.items()),
            "cap": self.cap,
        }

    @classmethod
    def from_dict(cls, plain: dict[str, Any]) -> "Alternatives":
        def ratings(pairs: Any) -> dict[float, Rating]:
            return {float(key): Rating(*map(float, rating)) for key, rating in pairs}

        claims = {name: ratings(own) for name, own in dict(plain["claims"]).items()}
        asked = Household.from_dict(plain["asked"])
        return cls(asked, Rating(*plain["chosen"]), claims, ratings(plain["amounts"]), plain["cap"])


class _Choice(NamedTuple):
    places: tuple[int, ...]  # of each pension's age, among its claims
    percent: int  # of the most that may be paid for the annuity

    def moved(self, *changes: tuple[int, int]) -> "_Choice":
        """With other places for some pensions."""
        return self._replace(places=tuple((dict(enumerate(self.places)) | dict(changes)).values()))


def best_choices(statement: LifeCycleProblem, seed: int) -> tuple[LifeCycleProblem, Alternatives]:
    """The problem with its choices made, and what the others would have given."""
    search = _Search(statement, seed)
    best, centre = _climb(search)
    if search.ratings[best].affordable == 1:
        return statement.with_flows(search.flows(best)), search.alternatives(best, centre)

    search = _Search(statement, seed, guaranteed=0.0)
    choices = [_climb(search)[0], best]
    if search.is_open:  # an annuity may leave too little in hand for the rest of the needs
        choices += [own._replace(percent=own.percent // 2) for own in choices]
        choices += [own._replace(percent=0) for own in choices]
    trials = {own: rough_shortfall(statement, search.flows(own), seed) for own in set(choices)}
    least = min(trials.values())
    slack = _SAME_SHORTFALL * statement.timeline.all_needs.mean()
    chosen = search.best_of([own for own in choices if trials[own] <= least + slack])
    settled = best_guarantee(statement, search.flows(chosen), seed)
    return settled, search.alternatives(chosen, chosen)


def least_shortfall(statement: LifeCycleProblem, asked: Household) -> Shortfall | None:
    """The least reserve and the most that is affordable, at any ages of claiming."""
    if not statement.shortfall or not any(flow.claims for flow in asked.income):
        return statement.shortfall
    search = _Search(
        replace(statement, household=replace(asked, annuity=statement.household.annuity)), 0
    )
    choices = search.starts(_WHOLE)
    if np.prod(search.counts) <= _MOST_TRIED:
        choices = [_Choice(own, _WHOLE) for own in itertools.product(*map(range, search.counts))]
    found = [
        statement.shortfall,
        *filter(None, (shortfall_of(search.flows(own)) for own in choices)),
    ]
    return min(found)._replace(affordable=max(own.affordable for own in found))


def _climb(search: "_Search") -> tuple[_Choice, _Choice]:
    """The best choice, and the one beside it at which the other ages were last rated."""
    starts = search.starts(_FIRST_GUESS if search.is_open else _WHOLE)
    amounts = search.amounts(starts[len(starts) // 2], _FIRST_AMOUNTS)
    best = search.best_of([*starts, *amounts])
    centre = search.best_of(starts)._replace(percent=search.best_of(amounts).percent)
    step = max(centre.percent // 8, 2)
    while True:
        amounts = search.amounts(
            centre, range(-_REACH * step, _REACH * step + 1, step), centre.percent
        )
        before = best
        best = search.best_of([before, centre, *amounts, *search.neighbours(centre)])
        bought = search.best_of([centre, *amounts])
        ages = search.best_of([centre, *search.neighbours(centre)])
        is_inside = abs(bought.percent - centre.percent) < _REACH * step
        if ages == centre and best == bought and is_inside and (step == 1 or not search.is_open):
            return best, centre
        step = max(step // _REACH, 1) if is_inside else 2 * step
        # The best ages and the best amount are taken together, for as long as that leads upward.
        centre = best if best == before else ages._replace(percent=bought.percent)


@lru_cache(maxsize=16)  # every age is tried with the same one
def _paying(annuity: Annuity, amount: float) -> Annuity:
    return replace(annuity, amount=amount, at_most=None)


class _Search:
    """It rates each choice once, by its value with all the needs guaranteed or with none."""

    def __init__(self, statement: LifeCycleProblem, seed: int, guaranteed: float = 1.0) -> None:
        self.guaranteed = guaranteed
        self.statement = statement
        self.seed = seed
        self.asked = statement.household
        self.calendar = statement.flows.calendar
        self.pensions = [flow for flow in self.asked.income if flow.claims]
        self.counts = [len(flow.claims) for flow in self.pensions]
        self.ratings: dict[_Choice, Rating] = {}
        self._recursion: Recursion | None = None
        self._claimed = [
            [replace(flow, from_age=age, per_year=paid, claims=None) for age, paid in flow.claims]
            for flow in self.pensions
        ]
        annuity = self.asked.annuity
        self.is_open = bool(annuity and annuity.is_open)
        self.most = 0.0  # that may be paid for it
        if annuity:
            self.most = self._cap(annuity) if annuity.is_open else float(annuity.amount)

    def flows(self, choice: _Choice, most: float | None = None) -> CashFlows:
        claimed = (own[place] for own, place in zip(self._claimed, choice.places, strict=True))
        income: list[Flow] = [next(claimed) if flow.claims else flow for flow in self.asked.income]
        annuity = self.asked.annuity
        if annuity:
            amount = (most or self.most) * (choice.percent / _WHOLE)
            annuity = _paying(annuity, amount)
        return CashFlows.of(replace(self.asked, income=income, annuity=annuity), self.calendar)

    def starts(self, percent: int) -> list[_Choice]:
        spread = [sorted({0, count // 2, count - 1}) for count in self.counts]
        if np.prod([len(own) for own in spread]) > _MOST_STARTS:
            return [_Choice(tuple(own[end] for own in spread), percent) for end in (0, -1)]
        return [_Choice(places, percent) for places in itertools.product(*spread)]

    def amounts(self, choice: _Choice, percents: Iterable[int], start: int = 0) -> list[_Choice]:
        """The choices that differ only in the annuity, and that may be made."""
        if not self.is_open:
            return [choice]
        allowed = {min(max(start + percent, 0), _WHOLE) for percent in percents}
        return [choice._replace(percent=percent) for percent in sorted(allowed)]

    def ages(self, choice: _Choice) -> list[list[_Choice]]:
        """For each pension, the choices that differ only in its age."""
        return [
            [choice.moved((pension, place)) for place in range(count)]
            for pension, count in enumerate(self.counts)
        ]

    def neighbours(self, choice: _Choice) -> list[_Choice]:
        """With any other age for one pension, or the next ages for two."""
        found = list(itertools.chain(*self.ages(choice)))
        steps = [
            [(pension, to) for to in (place - 1, place + 1) if 0 <= to < count]
            for pension, (place, count) in enumerate(zip(choice.places, self.counts, strict=True))
        ]
        for first, second in itertools.combinations(steps, 2):
            found += [choice.moved(*both) for both in itertools.product(first, second)]
        return found

    def best_of(self, choices: list[_Choice]) -> _Choice:
        """The first of any that are as good."""
        self._rate(choices)
        if self.guaranteed:
            return max(choices, key=self.ratings.__getitem__)
        return max(choices, key=lambda choice: self.ratings[choice].value)

    def alternatives(self, chosen: _Choice, centre: _Choice) -> Alternatives:
        """The other ages were rated at `centre`, whose amount is all but the chosen one."""
        others = [chosen._replace(percent=each) for each in sorted({0, chosen.percent, _WHOLE})]
        others = others if self.asked.annuity else []
        self._rate([chosen, *others, *self.neighbours(centre)])
        rating = self.ratings[chosen]
        gain = rating.value / (self.ratings[centre].value or 1)
        claims = {
            flow.name: {
                age: self.ratings[other]._replace(value=gain * self.ratings[other].value)
                for (age, _), other in zip(flow.claims, line, strict=True)
            }
            for flow, line in zip(self.pensions, self.ages(centre), strict=True)
        }
        amounts = {self.most * (each.percent / _WHOLE): self.ratings[each] for each in others}
        return Alternatives(
            self.asked, rating, claims, amounts, self.most if self.is_open else None
        )

    def _rate(self, choices: Iterable[_Choice]) -> None:
        sound = {}
        for choice in dict.fromkeys(each for each in choices if each not in self.ratings):
            flows = self.flows(choice)
            shortfall = shortfall_of(flows)
            self.ratings[choice] = Rating(shortfall.affordable if shortfall else 1.0, 0.0)
            try:
                if not (shortfall and self.guaranteed):
                    sound[choice] = self.statement.with_flows(flows, self.guaranteed).timeline
            except InputError:  # at some date it would have nothing to spend, which is worth 0
                continue
        if not sound:
            return
        timelines = list(sound.values())
        if self._recursion is None:  # on one grid, the errors are alike and cancel
            sizes = coarse_sizes(self.statement)
            grid = money_grid(nodes_for(timelines[len(timelines) // 2], sizes.n_nodes))
            self._recursion = Recursion(self.statement, grid, sizes, self.seed)
        for choice, value in zip(sound, self._recursion.values_today(timelines), strict=True):
            self.ratings[choice] = self.ratings[choice]._replace(value=float(value))

    def _cap(self, annuity: Annuity) -> float:
        """Where the needs take more than half, it allows half of the most that could be free."""
        savings = self.asked.savings
        if annuity.at_most is not None:
            return min(annuity.at_most * (savings if annuity.at_most <= 1 else 1), savings)
        usual = _USUAL_CAP * savings

        def free_at(percent: int) -> float:
            return max(free_wealth(self.flows(start, savings)) for start in self.starts(percent))

        if free_at(0) > 0:
            return usual
        percents = range(0, _WHOLE + 1, _CAP_STEP)
        free = np.array([free_at(percent) for percent in percents])
        if free.max() <= 0:
            return usual
        return max(usual, savings * percents[int(np.argmax(free >= free.max() / 2))] / _WHOLE)
