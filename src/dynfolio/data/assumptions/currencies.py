"""Publishers repeat their assumptions for each base currency. Keep those of the one asked for."""

import re
from functools import cache

from dynfolio.core.errors import InputError
from dynfolio.core.spelling import listed
from dynfolio.data.tables.cells import carried_on, folded
from dynfolio.data.tables.named.table import NamedTable

_HEADER = re.compile(r"((base|reporting|investor'?s?|home|return) )?(currency|ccy|fx)( code)?")
_SPELT = {
    "USD": r"(u\.?s\.? )?dollars?|us\$",
    "EUR": r"euros?|\u20ac",
    "GBP": r"(british )?pounds?( sterling)?|sterling|\u00a3",
    "JPY": r"(japanese )?yen",
    "CHF": r"swiss francs?",
    "CAD": r"canadian dollars?",
    "AUD": r"australian dollars?",
}
# What a heading may say beside its currency. "EUR bonds" heads a class, and so names none.
_FILLERS = re.compile(
    r"\b(in|for|base|based|currency|denominated|investors?|terms|assumptions?|expected|returns?|"
    r"capital|markets?|long|term|years?|nominal|real|correlations?|covariances?|matrix|\d+)\b"
    r"|[-\u2013:,()\[\]%]"
)


def currency_in(heading: str) -> str | None:
    """The code of the currency that a heading such as "Returns in euros" is about."""
    rest = " ".join(_FILLERS.sub(" ", folded(heading)).split())
    for code, names in _SPELT.items():
        if re.fullmatch(names, rest):
            return code
    is_code = len(rest) == 3 and rest.upper() in _codes()
    return rest.upper() if is_code else None


def as_code(currency: str) -> str:
    """What is not known as a currency stays as it is, as "EUR hedged" does."""
    return currency_in(currency) or folded(currency).upper()


def is_named_in(currency: str, header: str) -> bool:
    return as_code(currency) in map(currency_in, re.split(r"[\s_()/,]+", header))


def row_currencies(table: NamedTable) -> list[str]:
    """Each row's, from a column or from the last heading above it. It is "" where none is said."""
    for place in _columns_of_text(table):
        texts = carried_on(table.block.texts_at(place))
        is_headed = _HEADER.fullmatch(folded(table.header_cell(place)))
        if is_headed or (len(set(texts)) > 1 and all(map(currency_in, set(texts)))):
            return list(map(as_code, texts))
    currency = currency_in(table.sheet.name or "") or ""
    by_number = {}
    for line in table.lines:
        if not line.values and line.cells:
            currency = currency_in(next(iter(line.texts.values()))) or currency
        by_number[line.number] = currency
    return [by_number[row.number] for row in table.block.rows]


def currencies_of(*tables: NamedTable) -> list[str]:
    found = (currency for table in tables for currency in row_currencies(table))
    return list(dict.fromkeys(filter(None, found)))


def in_currency(table: NamedTable, currency: str) -> NamedTable | None:
    """Its rows in that currency, with any that are in none. None if it has no such rows."""
    wanted = as_code(currency)
    currencies = row_currencies(table)
    if wanted not in currencies:
        return None
    return table.with_rows([row for row, own in enumerate(currencies) if own in (wanted, "")])


def refuse_mixed_currencies(table: NamedTable, rows: list[int]) -> None:
    """For rows that compete to be one asset, which their currencies may explain."""
    currencies = row_currencies(table)
    if len({currencies[row] for row in rows} - {""}) > 1:
        raise which_currency(table.source, currencies_of(table))


def which_currency(source: str, currencies: list[str]) -> InputError:
    return InputError(
        f"{source} has assumptions in {listed(currencies)}: choose a currency with --currency"
    )


def _columns_of_text(table: NamedTable) -> list[int]:
    """Even those that are mostly blank, as merged cells leave them."""
    places = {place for row in table.block.rows for place in row.texts}
    return sorted(places - {table.name_place, *table.places})


@cache
def _codes() -> frozenset[str]:
    from babel.numbers import list_currencies

    return frozenset(list_currencies() - {"ALL", "TOP"})  # which head sections, too
