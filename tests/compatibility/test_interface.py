"""Programs, commands and workflows that were written against a release find all that they use.

released_interface.txt has what each release offered, as tests/support/interface.py printed it.
Lines are added to it, and never changed.
"""

import inspect
from pathlib import Path

import pytest
from interface import command_lines, lookup, members, parameters

LINES = Path(__file__).with_name("released_interface.txt").read_text().splitlines()
# No manual named these, and 0.3.0 lacked them already. `each` became `parallel_map`.
LOST = ("dynfolio:Problem.final_value", ".fit self problem paths each")


def released(kind):
    lines = (line for line in LINES if line.startswith(f"{kind} ") and not line.endswith(LOST))
    found = [line.split()[1:] for line in lines]
    assert found
    return found


def is_found(place):
    try:
        lookup(place)
    except (ImportError, AttributeError):
        return False
    return True


def takes(function, words):
    """Whether it takes each call that a function with these parameters took."""
    today = parameters(function)
    signature = inspect.signature(function)
    ends = [i for i, word in enumerate(words) if word.startswith("*")]
    positional = [word.rstrip("=") for word in words[: min(ends, default=len(words))]]
    if [word.rstrip("=") for word in today[: len(positional)]] != positional:
        return False
    if not {"*args", "**keywords"} & set(words) <= set(today):
        return False
    unnamed = [word for word in words if word.startswith("/")]
    names = [word for word in words if not word.startswith(("*", "/"))]
    try:
        signature.bind(*unnamed, **{name.rstrip("="): 0 for name in names})
        signature.bind(*unnamed, **{name: 0 for name in names if not name.endswith("=")})
    except TypeError:
        return False
    return True


def test_every_import_works():
    assert [place for (place,) in released("import") if not is_found(place)] == []


def test_every_class_has_its_methods_properties_and_fields():
    places = (place.rpartition(".") for (place,) in released("member"))
    found = {}
    for kind, _, name in places:
        found.setdefault(kind, set()).add(name)
    missing = {kind: names - members(lookup(kind)) for kind, names in found.items()}
    assert {kind: names for kind, names in missing.items() if names} == {}


def test_every_call_is_still_taken():
    calls = released("call")
    assert [[place, *words] for place, *words in calls if not takes(lookup(place), words)] == []


def test_every_command_has_its_flags_and_arguments():
    wanted = {line for line in LINES if line.startswith(("flag ", "argument "))}
    assert "flag solve --gamma" in wanted
    assert wanted - set(command_lines()) == set()


@pytest.mark.parametrize(
    ("function", "is_taken"),
    [
        (lambda a, b=0, *, c=0: 0, True),
        (lambda a=0, b=0, c=0, d=0: 0, True),
        (lambda a, b, *, c=0: 0, False),
        (lambda a, d=0, b=0, *, c=0: 0, False),
        (lambda a, *, b=0, c=0: 0, False),
        (lambda a, b=0, *, d=0: 0, False),
        (lambda a, b=0, *, c=0, d: 0, False),
    ],
)
def test_a_changed_signature_is_noticed(function, is_taken):
    assert takes(function, ["a", "b=", "*", "c="]) == is_taken
