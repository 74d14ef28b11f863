"""The warnings of a fit or a problem, in words for a reader who is no statistician."""

from collections.abc import Iterable

from dynfolio.core.cautions import Caution, CautionKind

_UNCORRECTED = (
    "A short history tends to misjudge how well returns can be forecast, and that could not be "
    "fully corrected"
)
_PLAIN = {
    CautionKind.WEAK_PREDICTABILITY: (
        "The data show little sign that returns can be forecast, so any gain from timing the "
        "market may be luck"
    ),
    CautionKind.OVERSTATED_SLOPES: (
        "The model trusts its forecasts too much: the data support only about {kept} of their "
        "size. A more cautious fit would trade less boldly"
    ),
    CautionKind.LOOK_AHEAD: (
        "The model forecasts {asset} far better than markets allow. The data may hold figures that "
        "were not known at the time"
    ),
    CautionKind.BIAS: (
        "A slow-moving predictor tends to look a better or a worse guide in a short history than "
        "it is. The model has not been corrected for that"
    ),
    CautionKind.BIAS_LEFT: _UNCORRECTED,
    CautionKind.SOME_BIAS_LEFT: _UNCORRECTED,
    CautionKind.EXPLOSIVE: (
        "In this model a predictor drifts without end, so distant forecasts cannot be trusted"
    ),
    CautionKind.RUIN: (
        "The advice may borrow or sell short, so one very bad period could wipe out everything. "
        "The figures understate that danger"
    ),
    CautionKind.BEATEN: (
        'The rival "{rival}" does better than this advice, by {lead_bp} bp a year, so the advice '
        "is not the best that there is"
    ),
    CautionKind.OTHER_PATHS: (
        "The advice was solved on paths that disagree with the model: {how}. What to expect, the "
        "rivals, the bound and the CER all come from the model, and not from those paths"
    ),
}


def in_plain_words(cautions: Iterable[str]) -> list[str]:
    """Each once. One of no kind is plain already."""
    typed = map(CautionKind.restored, cautions)
    return list(dict.fromkeys(_plain(own) if isinstance(own, Caution) else own for own in typed))


def _plain(caution: Caution) -> str:
    return _PLAIN[caution.kind].format(**caution.facts)
