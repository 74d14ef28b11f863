"""An error offers a name only if it is likely to be the one that was meant."""

import pytest

from dynfolio.core.errors import unknown

KEYS = [
    "gamma",
    "horizon",
    "states",
    "from",
    "wealth",
    "costs",
    "income_risk",
    "reserve_rate",
    "risk_free_rate",
    "lty",
    "max",
]


@pytest.mark.parametrize(
    "typed", ["taxes", "stocks", "fees", "tax", "constraints", "income_tax", "rate"]
)
def test_an_unrelated_name_gets_no_suggestion(typed):
    assert "did you mean" not in str(unknown("key", typed, KEYS))


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("gama", "gamma"),
        ("form", "from"),
        ("ltx", "lty"),
        ("Horizons", "horizon"),
        ("risk free", "risk_free_rate"),
        ("reserve", "reserve_rate"),
    ],
)
def test_a_slip_or_a_short_form_gets_one(typed, meant):
    assert f"did you mean {meant!r}?" in str(unknown("key", typed, KEYS))
