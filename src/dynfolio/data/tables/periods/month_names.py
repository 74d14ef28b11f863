"""Dates that name their months in any language, rewritten in English.

The names are those of Unicode's CLDR, which Babel carries. The language is chosen for a whole
column, since one word can be two months: listopad is November in Polish and October in Croatian.
Loading the languages takes a second or so, and happens only for dates that cannot else be read.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from typing import Any, NamedTuple

from dynfolio.core.errors import InputError
from dynfolio.data.tables.cells import Cells
from dynfolio.data.tables.numerals import decimal_marks
from dynfolio.data.tables.periods.dates import looks_like_date
from dynfolio.data.tables.periods.spellings import CLOCK, MONTHS, without_accents

Tokens = tuple[str, ...]  # a date's words and numbers, in order

# A word is all between digits and punctuation, since `\w` leaves out the vowels of some scripts.
_PUNCTUATION = r"!-/:-@\[-`{-~\u2000-\u206f\u060c\u0970\u3001"
_TOKEN = re.compile(rf"\d+|[^\d\s{_PUNCTUATION}]+")
_LETTER = re.compile(r"[^\W\d_]")
_JOINED_DIGITS = re.compile(r"\d[-/.]\d")  # as in a number, or a date that needs no name
_YEAR = re.compile(r"(1[6-9]|2\d)\d\d")

_SAMPLED = 100  # cells at the top of a column, which reach well past any header
_LONGEST = 60  # characters: a date in full, with its weekday, is shorter
_FEWEST_DATES = 5  # no model can be fitted to much less
_FEWEST_SHORT_DATES = 13  # like maj-10, which a code such as GS10 resembles: over a year of months
_MOST_WORDINGS = 200  # twelve months on seven weekdays make only 84, so more is prose
_MOST_READ = 0.8  # of the cells that may be dates; titles and footers make up the rest
_STRAY_LINES = 2  # a title and a footer may have the shape of a date
_SHORTEST_PREFIX = 3  # letters, to which spreadsheets cut a name whatever CLDR says


class _Language(NamedTuple):
    months: dict[Tokens, int]  # each way to write a month, and its place in the year from 0
    fillers: frozenset[str]  # the other words of a date: weekdays, and those like "de" or "year"

    def translate(self, tokens: Tokens) -> str | None:
        """The numbers of a date, with its month in English. None if it is no date here."""
        for start, end in _stretches(len(tokens)):
            month = self.months.get(_unpadded(tokens[start:end]))
            if month is None:
                continue
            before = tokens[:start]
            after = tokens[end:]
            if self.fillers.issuperset(_words(before + after)):
                return _english(_numbers(before), MONTHS[month], _numbers(after))
        return None


def in_english(cells: Cells) -> Cells:
    """A column or row, with any dates in another language rewritten. Other cells are kept."""
    if not any(map(_as_date, cells[:_SAMPLED])):
        return cells
    dates = {cell: tokens for cell in set(cells) if (tokens := _as_date(cell))}
    examples = _examples(dates)
    unread = [cell for cell in examples if not looks_like_date(cell)]
    if not unread or not _are_varied_as_dates(dates, len(examples)):
        return cells
    language = _language_of(examples)
    if language is None:
        return cells
    english = {cell: language.translate(tokens) for cell, tokens in dates.items()}
    return [english.get(cell) or cell for cell in cells]


def _english(before: Tokens, month: str, after: Tokens) -> str:
    if len(before) == 2 and _YEAR.fullmatch(before[0]):  # Latvian has the year, day and month
        year, day = before
        return f"{day} {month} {year}"
    return " ".join([*before, month, *after])


def _as_date(cell: Any) -> Tokens | None:
    """The tokens of a cell that has the shape of a date: words, a year, and perhaps a day."""
    if not isinstance(cell, str) or len(cell) > _LONGEST or not _LETTER.search(cell):
        return None
    text = CLOCK.sub("", cell.lower())
    if _JOINED_DIGITS.search(text) or decimal_marks(text):
        return None
    tokens = _tokens(text)
    numbers = _numbers(tokens)
    if not 1 <= len(numbers) <= 3 or not _words(tokens):
        return None
    long_numbers = [number for number in numbers if len(number) > 2]
    if long_numbers:
        has_year = len(long_numbers) == 1 and bool(_YEAR.fullmatch(long_numbers[0]))
    else:
        has_year = len(numbers[-1]) == 2
    return tokens if has_year else None


def _examples(dates: dict[str, Tokens]) -> dict[str, int]:
    """One cell for each wording, with the number of dates that are worded so."""
    by_wording = defaultdict(list)
    for cell, tokens in dates.items():
        by_wording[_words(tokens)].append(cell)
    return {min(cells): len(cells) for cells in by_wording.values()}


def _are_varied_as_dates(dates: dict[str, Tokens], n_wordings: int) -> bool:
    """Names and codes can have the shape of a date too, and should not cost the loading."""
    if n_wordings > _MOST_WORDINGS:
        return False
    n_long = sum(len("".join(_numbers(tokens))) > 2 for tokens in dates.values())
    if n_long >= _FEWEST_DATES:
        return True
    # With no day and a short year, only months that each come round again are a sign.
    return len(dates) >= _FEWEST_SHORT_DATES and 1 < n_wordings < len(dates)


def _language_of(examples: dict[str, int]) -> _Language | None:
    """The language that reads the most dates. Rarer ones are tried if the rest leave some."""
    total = sum(examples.values())
    readers: dict[tuple[str | None, ...], _Language] = {}
    n_read: Counter[tuple[str | None, ...]] = Counter()
    for locales in _locales():
        for locale in locales:
            language = _language(locale)
            reading = tuple(language.translate(_as_date(cell) or ()) for cell in examples)
            readers.setdefault(reading, language)
            n_read[reading] = _count_read(reading, examples.values())
        if max(n_read.values()) >= total - _STRAY_LINES:
            break
    most = max(n_read.values())
    if most < _MOST_READ * total:
        return None
    best = [reading for reading, count in n_read.items() if count == most]
    _refuse_two_readings(best, list(examples))
    return readers[best[0]]


def _count_read(reading: tuple[str | None, ...], counts: Iterable[int]) -> int:
    pairs = zip(reading, counts, strict=True)
    return sum(count for english, count in pairs if english and looks_like_date(english))


def _refuse_two_readings(readings: list[tuple[str | None, ...]], cells: list[str]) -> None:
    for place, cell in enumerate(cells):
        meanings = sorted({english for reading in readings if (english := reading[place])})
        if len(meanings) > 1:
            raise InputError(
                f"the date {cell!r} is {meanings[0]!r} in one language and {meanings[1]!r} in "
                "another: write the months as numbers"
            )


def _locales() -> Iterator[list[str]]:
    """The official languages of countries, and then every other language and dialect."""
    from babel import localedata
    from babel.core import get_global

    official = set()
    for languages in get_global("territory_languages").values():
        for name, facts in languages.items():
            if facts["official_status"] in ("official", "de_facto_official"):
                official.add(name)
    every = set(localedata.locale_identifiers())
    yield sorted(every & official)
    yield sorted(every - official)


@cache
def _language(name: str) -> _Language:
    from babel import Locale

    locale = Locale.parse(name)
    patterns = [*locale.date_formats.values(), locale.datetime_skeletons["yMMMM"]]
    # Each pattern's format is like "%(d)s de %(MMMM)s de %(y)s".
    formats = [pattern.format for pattern in patterns]
    fillers = [re.sub(r"%\(\w+\)s", " ", own) for own in formats]
    fillers += [day for _, day in _names(locale.days)]
    fillers += locale.eras["abbreviated"].values()
    # Some languages join a word to the month, as Hebrew does its "in".
    affixes = {("", "")}
    for own in formats:
        affixes.update(re.findall(r"(?:^|\s)([^\s%]*)%\([ML]{3,4}\)s([^\s%]*)", own))
    spellings = [
        (_tokens(before + text + after), number - 1)
        for number, text in _names(locale.months)
        for before, after in affixes
    ]
    return _Language(_months(spellings), frozenset(_tokens(" ".join(fillers))))


def _names(by_context: Any) -> set[tuple[int, str]]:
    """The numbered names of months or weekdays, in full and short, in a date and on their own."""
    return {
        entry
        for context in ("format", "stand-alone")
        for width in ("wide", "abbreviated")
        for entry in by_context[context][width].items()
    }


def _months(spellings: list[tuple[Tokens, int]]) -> dict[Tokens, int]:
    """Each name, and each beginning of a name, that stands for only one month."""
    whole: dict[Tokens, set[int]] = defaultdict(set)
    beginnings: dict[Tokens, set[int]] = defaultdict(set)
    for tokens, month in spellings:
        if not _words(tokens):
            continue
        whole[_unpadded(tokens)].add(month)
        if len(tokens) == 1:
            for length in range(_SHORTEST_PREFIX, len(tokens[0])):
                beginnings[(tokens[0][:length],)].add(month)
    meanings = {**beginnings, **whole}
    return {tokens: min(months) for tokens, months in meanings.items() if len(months) == 1}


def _stretches(length: int) -> Iterator[tuple[int, int]]:
    """Where a month may lie among tokens: longest first, and then last, as a weekday leads."""
    for size in reversed(range(1, length)):
        for start in reversed(range(length - size + 1)):
            yield start, start + size


@lru_cache(maxsize=2**14)  # the dialects of a language mostly repeat its names
def _tokens(text: str) -> Tokens:
    plain = without_accents(text.casefold()).replace("\u0131", "i")  # Turkish has a dotless i
    return tuple(map(_in_ascii_digits, _TOKEN.findall(plain)))


def _in_ascii_digits(token: str) -> str:
    return str(int(token)).zfill(len(token)) if token.isdecimal() else token


def _unpadded(tokens: Tokens) -> Tokens:
    """Some months have a number in their name, which may be written with a leading zero."""
    return tuple(token.lstrip("0") for token in tokens)


def _words(tokens: Tokens) -> Tokens:
    return tuple(token for token in tokens if not token.isdecimal())


def _numbers(tokens: Tokens) -> Tokens:
    return tuple(token for token in tokens if token.isdecimal())
