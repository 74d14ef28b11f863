"""The warnings of a fit or a problem, in words for a reader who is no statistician."""

import re

from dynfolio.advising.advice import Advice, defeats

# How a warning starts, and what it comes to. Model files keep the warnings as they were written.
_PLAIN = {
    r"predictability is weak": (
        "The data show little sign that returns can be forecast, so any gain from timing the "
        "market may be luck"
    ),
    r"shrinking would matter: the data support only about (\S+) ": (
        r"The model trusts its forecasts too much: the data support only about \1 of their size. "
        "A more cautious fit would trade less boldly"
    ),
    r"the predictors explain (\S+) of (.*), far more": (
        r"The model forecasts \2 far better than markets allow. The data may hold figures that "
        "were not known at the time"
    ),
    r".* is persistent \(.*small-sample bias": (
        "A slow-moving predictor tends to look a better or a worse guide in a short history than "
        "it is. The model has not been corrected for that"
    ),
    r"the small-sample bias is not removed|only \S+ of the small-sample bias": (
        "A short history tends to misjudge how well returns can be forecast, and that could not "
        "be fully corrected"
    ),
    r"the fitted state is explosive": (
        "In this model a predictor drifts without end, so distant forecasts cannot be trusted"
    ),
    r"with borrowing or short sales one period": (
        "The advice may borrow or sell short, so one very bad period could wipe out everything. "
        "The figures understate that danger"
    ),
    r"(.*) beats this policy by (\S+) bp": (
        r'The rival "\1" does better than this advice, by \2 bp a year, so the advice is not the '
        "best that there is"
    ),
}


def as_given(advice: Advice) -> list[str]:
    problem = advice.problem
    of_paths = filter(None, [advice.score.caution])
    return [*of_paths, *problem.cautions(), *problem.model.cautions, *defeats(advice)]


def in_plain_words(advice: Advice) -> list[str]:
    """Each once. A warning that is plain already stays as it is."""
    return list(dict.fromkeys(map(plain, as_given(advice))))


def plain(caution: str) -> str:
    for start, words in _PLAIN.items():
        if found := re.match(start, caution):
            return found.expand(words)
    return caution
