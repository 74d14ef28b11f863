"""What the words of a header say that its column holds."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dynfolio.data.assumptions.options import ARITHMETIC, COMPOUND, LOG
from dynfolio.data.tables.cells import folded
from dynfolio.data.tables.named.lines import YEAR

RETURN = "return"
VOLATILITY = "volatility"
OTHER = "other"  # a figure that is known, and is of no use here


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{words})\b")


# In each of these, the first pattern that matches decides.
_ROLES = {
    VOLATILITY: _any_of(
        r"vol|vols|vola|volatili\w+|std?|stde?v|stddev|s d|sd|deviations?|sigma|\u03c3|"
        r"risk(?! premi)|risiko|risque|standardabweichung"
    ),
    RETURN: _any_of(
        r"returns?|ret|rtn|cagr|e r|er|mu|\u03bc|premium|premia|\w*rendite|rendements?|"
        r"rendimentos?|rentabilidad|retorno|avkastning"
    ),
}
_KINDS = {
    LOG: _any_of(r"log|logarithmic|continuous(ly)?"),
    COMPOUND: _any_of(r"compound(ed)?|geo|geom|g[e\u00e9]om[e\u00e9]tri\w+|cagr|median"),
    ARITHMETIC: _any_of(r"arith|arithm\w*"),
}
_TERMS = {
    "real": _any_of(r"real(?! (estate|assets?))|inflation adjusted|(after|net of) inflation"),
    "nominal": _any_of("nominal"),
}
_OTHER = _any_of(
    r"sharpe|ratio|yield|weights?|allocation|change|diff\w*|delta|percentile|quartile|\d+th|"
    r"lower|upper|low|high|min\w*|max\w*|range|bull|bear|best|worst|uncertainty|error|"
    r"drawdown|beta|alpha|skew\w*|kurtosis|duration|fees?(?<!of fees)|risk adjusted|risk free|"
    r"(price|income|dividend) returns?|downside|at risk|contribution|active|"
    r"returns? (to |per unit of )?risk|risk returns?"
)
_HINTS_AT_RETURN = _any_of(r"mean|average|expected|expectation|forecast|view|assumption")
_FILLERS = _any_of(
    r"\d+\w{0,2}|years?|yrs?|annual\w*|ann|p a|pa|pct|percent|total|rate|of|in|exp|standard|dev|"
    r"long|term|run|excess|usd|eur|gbp"
)
_EXCESS = _any_of(r"excess|premium|premia|(over|above) cash")
_ANNUALISED = _any_of(r"annuali[sz]ed")
_SUPERSEDED = _any_of(r"prior|previous|last|old|historic(al)?|past|reali[sz]ed|trailing")
_NOT_YEARLY = _any_of(r"daily|weekly|monthly|quarterly|per (month|quarter)|cumulative")


class ColumnMeaning(NamedTuple):
    role: str | None
    kind: str | None  # of return
    terms: str | None
    year: int | None  # of the edition
    is_excess: bool  # over cash
    is_annualised: bool  # which some say of compound returns, and some of arithmetic ones
    is_superseded: bool
    is_yearly: bool
    is_percent: bool


def read_title(labels: Sequence[str]) -> ColumnMeaning:
    """From a column's header cells. The lowest counts first, since the others may head a group."""
    texts = [_words(label) for label in reversed(labels)]
    whole = " ".join(reversed(texts))
    years = [found for text in texts if (found := YEAR.findall(text))]
    is_annualised = bool(_ANNUALISED.search(whole))
    return ColumnMeaning(
        role=_role(texts),
        kind=_first(_KINDS, texts),
        terms=_first(_TERMS, texts),
        year=int(years[0][0]) if years else None,
        is_excess=bool(_EXCESS.search(whole)),
        is_annualised=is_annualised,
        is_superseded=bool(_SUPERSEDED.search(whole)),
        is_yearly=is_annualised or not _NOT_YEARLY.search(whole),
        is_percent=any("%" in label or "percent" in label.lower() for label in labels),
    )


def is_title(text: str) -> bool:
    return read_title([text]).role in (RETURN, VOLATILITY)


def heads_a_table(text: str) -> bool:
    return is_title(text) or _words(text) in ("correlation", "covariance")


def plainness(text: str) -> float:
    """The share of its words that titles use: 1 for "Expected return", ½ for "Absolute return"."""
    words = _words(text)
    rest = words
    for pattern in [*_ROLES.values(), *_KINDS.values(), *_TERMS.values()]:
        rest = pattern.sub("", rest)
    rest = _FILLERS.sub("", _HINTS_AT_RETURN.sub("", rest))
    return 1 - len(rest.split()) / max(len(words.split()), 1)


def kinds_in(prose: str) -> set[str]:
    """The kinds of return that a title or a footnote speaks of."""
    return {kind for kind, pattern in _KINDS.items() if pattern.search(_words(prose))}


def terms_in(prose: str) -> str | None:
    """Whether a title or a footnote says that the returns are real, or that they are nominal."""
    words = _words(prose)
    is_real = re.search(r"\breal (terms|returns)\b|returns are real\b", words)
    is_nominal = re.search(r"\bnominal\b(?! (bond|gov|gilt|treasur|fixed|yield|gdp))", words)
    if bool(is_real) == bool(is_nominal):
        return None
    return "real" if is_real else "nominal"


def _words(label: str) -> str:
    """In lower case, with spaces for punctuation, and between the parts of `ExpectedReturn2026`."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z\d])", " ", label).replace("&", " and ")
    return " ".join(re.findall(r"[^\W_]+", folded(parted)))


def _role(texts: list[str]) -> str | None:
    for text in texts:
        if " and " in text and all(pattern.search(text) for pattern in _ROLES.values()):
            continue  # such as "Risk and return", over columns of both
        if _OTHER.search(text):
            return OTHER
        if role := _first(_ROLES, [text]):
            is_change = re.search(r"\bchange\b", " ".join(texts))
            return OTHER if is_change else role
    for text in texts:
        if (_first(_KINDS, [text]) or _HINTS_AT_RETURN.search(text)) and plainness(text) == 1:
            return RETURN
    return None


def _first(patterns: Mapping[str, re.Pattern[str]], texts: list[str]) -> str | None:
    for text in texts:
        for meaning, pattern in patterns.items():
            if pattern.search(text):
                return meaning
    return None
