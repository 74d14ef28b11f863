"""A list under `settings` is a sweep, which surprises whoever meant one list."""

import warnings

import pytest

from dynfolio.workflow import load_study

METHOD = """\
def solve(problem, paths, hidden=(8, 8), layers=None, rate=0.1):
    return lambda t, states: 0 * states
"""
STUDY = """\
own_methods: {net: "net.py:solve"}
experiments:
  mine: {gamma: 5, horizon: 2, methods: net, settings: {net: {%s}}}
"""


def read(saved, settings):
    """The values that the one setting takes, and what the user is told."""
    saved(METHOD, "net.py")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        (experiment,) = load_study([saved(STUDY % settings, "study.yaml")]).experiments
    values = [value for solver in experiment.solvers for _, value in solver.settings]
    return values, [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("key", "typed", "values", "reading"),
    [
        ("hidden", "[16, 16]", [16], "one run with hidden = 16"),
        ("hidden", "[32, 16]", [32, 16], "a sweep over hidden = 32 and 16"),
        ("layers", "[32, 16]", [32, 16], "a sweep over layers = 32 and 16"),
        ("rate", "[1, 1]", [1], "one run with rate = 1"),
    ],
)
def test_a_flat_list_is_swept_and_the_user_is_told(saved, key, typed, values, reading):
    found, (told,) = read(saved, f"{key}: {typed}")
    assert found == values
    assert f"settings.net.{key}" in told and reading in told and f"{key}: [{typed}]" in told


def test_nothing_is_said_where_the_meaning_is_plain(saved):
    assert read(saved, "hidden: [[16, 16]]") == ([(16, 16)], [])
    assert read(saved, "rate: [0.1, 0.2]") == ([0.1, 0.2], [])
    assert read(saved, "layers: 3") == ([3], [])


def test_a_mandate_says_how_to_give_one_list(cli, saved):
    saved(METHOD, "net.py")
    keys = 'own_methods: {net: "net.py:solve"}\nmethod: net\ngamma: 5\nhorizon: 2\n'
    code, _, err = cli("solve", saved(keys + "settings: {net: {hidden: [16, 16]}}", "m.yaml"))
    assert code == 2 and "hidden: [[16, 16]]" in err
