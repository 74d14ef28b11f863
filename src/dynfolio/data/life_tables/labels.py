"""What a life table's labels say: the age, the sex, the year, the measure and its unit."""

import re
from collections.abc import Iterable
from enum import Enum, auto
from typing import Any

from dynfolio.data.tables.cells import folded, squeezed


class Measure(Enum):
    """What a column's numbers are. Of several columns, the one that is listed first is read."""

    CHANCE = auto()  # q(x): deaths in a year, over those alive as it begins
    CENTRAL_RATE = auto()  # m(x): those deaths, over the years lived in it
    MORTALITY_RATE = auto()  # to actuaries the chance, though not to everyone
    DEATH_RATE = auto()  # to demographers the central rate, likewise
    UNSTATED = auto()  # its headings name only a sex or a year
    UNKNOWN = auto()  # its headings say something else
    OTHER = auto()  # such as survivors or life expectancy


STATED = (Measure.CHANCE, Measure.CENTRAL_RATE)
VAGUE = (Measure.MORTALITY_RATE, Measure.DEATH_RATE)
CENTRAL = (Measure.CENTRAL_RATE, Measure.DEATH_RATE)
SOA_CORNER = "rowcolumn"  # the Society of Actuaries' heading over ages
YEAR_TITLES = {"year", "years", "period", "calendaryear", "time", "timeperiod", "refdate", "jahr"}
SEX_TITLES = {"sex", "gender", "geschlecht", "sexe", "sexo"}
AREA_TITLES = {"country", "geo", "region", "area", "areaname", "state", "location", "entity"}

_CHANCE = (
    r"^q\b|qx\b|\bqx|death ?prob|prob\w*\.? ?(?:of )?(?:dying|death)|(?:chance|risk) ?of ?d[ye]"
    r"|mortality prob|sterbewahrsch|quotient"
)
_CENTRAL_RATE = (
    r"^m$|mx\b|\bmx|central ?(?:death|mortality|rate)|\(central\)|, central|person.years? of"
    r"|per [\d, ]*(?:person.year|population)|(?:age.specific|crude) (?:death|mortality)|\basdr\b"
)
_STATED = re.compile(f"(?P<chance>{_CHANCE})|{_CENTRAL_RATE}")
_ABOUT_A_RATE = re.compile(
    r"error|variance|improvement|\b(?:ci|log|ln|logit)\b|\W(?:se|sd)\b|\b(?:se|sd)\W"
    r"|\b(?:lower|upper)(?:$| bound| limit| conf| 9\d)"
)
_OTHER = re.compile(
    r"\bn?[ldeptas]x\b|^[ldep]$|surviv|expect|alive|number|deaths|person.years|exposure"
    r"|force of|hazard|\bmux?\b|\u03bc"
)
_SEXES = {
    "female": r"females?|\bwomen|^woman$|^[fw]$|frauen|weiblich|femmes|mujeres",
    "male": r"(?<!fe)males?|\bmen\b|^man$|^m$|männer|männlich|hommes|hombres",
    "both": r"both sexes|^both$|unisex|^(?:all )?persons$|^total$|^all$|^t$",
}
_YEAR = re.compile(r"(?<![\d.,])((?:1[6-9]|2[0-3])\d\d(?: ?[-/\u2013] ?\d{2,4})?)(?:\.0)?(?!\d)")
_UNIT = re.compile(
    r"(?:per|\u00d7|\*|\bx|out of) ?(10+)\b|\b(100+) ?[*\u00d7x]? ?[qm]|(%|per ?cent)"
    r"|(\u2030|per (?:mille|thousand))"
)
_AGE_TITLE = re.compile(
    rf"x|{SOA_CORNER}|(?:exact|attained|single|singleyearof|vollendetes)?(?:ages?|alter|âge|edad)"
    r"(?:x|at|in|years?|yrs|group|interval|class|exact|last|nearest|birthday|injahren)*"
)
_AGE = re.compile(
    r"(?:age ?|q ?|y ?(?:ge)?|>= ?|\u2265 ?)?(?P<age>\d{1,3})(?:[.,]0+)?"
    r"(?: ?(?:[-\u2010-\u2014]|to) ?(?P<next>\d{1,3}))?(?: ?(?:years?|yrs?|jahre?|ans?))?"
    r"(?: ?[-+]| plus| ?(?:and|or|&) (?:over|older|above|more|up|upwards?)| und älter| et plus)?"
    r"(?: years)?[.*\u2020 ]*"
)
_INFANT = re.compile(r"(?:under|less than|<|y lt) ?(?:1|one)(?: year)?")


def names_ages(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_AGE_TITLE.fullmatch(squeezed(cell)))


def age_in(cell: Any) -> int | None:
    """From 65, 65-66, 65 years or 100 and over. None for what is not one year of age."""
    text = folded(cell)
    found = _AGE.fullmatch(text)
    if found is None:
        return 0 if _INFANT.fullmatch(text) else None
    age = int(found["age"])
    return age if not found["next"] or int(found["next"]) == age + 1 else None


def sex_in(label: Any) -> str:
    """The one sex that it names, if there is one."""
    text = folded(label)
    text = re.sub(r"^[qm]x ?([mf])$|^([mf]) [qm]x$", r"\1\2", text)
    named = [sex for sex, pattern in _SEXES.items() if re.search(pattern, text)]
    return named[0] if len(named) == 1 else ""


def year_in(label: Any) -> str:
    """The year or the span of years that it names, if there is just one."""
    years = _YEAR.findall(folded(label))
    return years[0] if len(years) == 1 else ""


def without_year(label: str) -> str:
    return " ".join(_YEAR.sub("", label).split())


def is_bare(label: Any) -> bool:
    """Whether it says nothing but a sex, a year, or that here are the values."""
    text = without_year(folded(label))
    text = re.sub("|".join([*_SEXES.values(), r"\b(?:obs|value|year|sex)\b"]), "", text)
    return not squeezed(text)


def measure_in(label: Any) -> Measure | None:
    text = _with_plain_symbols(label)
    if _ABOUT_A_RATE.search(text):
        return Measure.OTHER
    if found := _STATED.search(text):
        return Measure.CHANCE if found["chance"] else Measure.CENTRAL_RATE
    if re.search(
        r"death ?rate|deaths per|mortality rates?\W+per 100\W?000|sterbe(?:rate|ziffer)", text
    ):
        return Measure.DEATH_RATE
    if re.search(r"mortality ?rate|rates? of mortality", text):
        return Measure.MORTALITY_RATE
    return Measure.OTHER if _OTHER.search(text) else None


def unit_in(labels: Iterable[str]) -> int | None:
    """What the numbers are out of, by the first label that says: 1000 for "per 1,000"."""
    for label in labels:
        text = re.sub(r"(?<=\d)[, .']+(?=000)", "", _with_plain_symbols(label))
        if found := _UNIT.search(text):
            return int(found[1] or found[2] or (100 if found[3] else 1000))
    return None


def _with_plain_symbols(label: Any) -> str:
    """With qx for q(x), q_x or q(x,n)."""
    return re.sub(r"(?<![a-z])(n?[a-z])(?: ?[(\[]x(?:, ?\w)?[)\]]| x\b)", r"\1x", folded(label))
