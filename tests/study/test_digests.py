"""Digests of code follow what it does, and neither its spelling nor the Python that reads it."""

import ast
import shutil

import pytest
from samples import ROOT

from dynfolio.study.storage import digests
from dynfolio.study.storage.syntax import outline

# Python 3.11 to 3.13 parse or print each of these lines differently.
SAMPLE = """\
def label(row, width):
    return f"{row['name']!r:>{width}} {row['cer']:.2%}" " a year" f'{"it"}\\'s {width=}'
class Empty: pass
SHAKING = "\\U0001fae8"
"""


def digest_of(source):
    return digests.digest(outline(ast.parse(source)))


def test_a_digest_is_the_same_under_every_python(saved):
    assert (
        digests.script_digest(str(saved(SAMPLE))) == "2685766168493b82"
    )  # under 3.11, 3.12 and 3.13


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("pass", "pass  # a comment", False),
        ("width):", 'width):\n    """A docstring."""', False),
        ('" a year"', "' a' ' year'", False),
        ("a year", "a month", True),
        (".2%", ".3%", True),
        ("!r", "!s", True),
        (">{width}", ">width", True),
        ("'cer'", "'CER'", True),
        ("row, width", "row, *, width", True),
    ],
)
def test_a_digest_changes_just_when_the_code_does(old, new, matters):
    assert old in SAMPLE
    assert (digest_of(SAMPLE.replace(old, new)) != digest_of(SAMPLE)) == matters


def test_constants_that_compare_equal_are_told_apart():
    constants = ["0", "0.0", "False", "None", "'0'", "b'0'", "()", "[]", "''"]
    assert len({digest_of(f"x = {text}") for text in constants}) == len(constants)


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    """A copy to edit."""
    copy = tmp_path_factory.mktemp("code") / "dynfolio"
    return shutil.copytree(ROOT / "src/dynfolio", copy, ignore=shutil.ignore_patterns("*.nb?"))


@pytest.fixture
def digest_in_copy(package, monkeypatch):
    def forget():
        for cached in (digests.code_digest, digests._dependencies, digests._read):
            cached.cache_clear()

    def code_digest(module):
        forget()
        return digests.code_digest(module)

    monkeypatch.setattr(digests, "_PACKAGE", package)
    yield code_digest
    forget()


@pytest.mark.parametrize(
    "line",
    [
        "from ..estimation import backtesting",
        "from dynfolio import backtest",
        "import dynfolio.data.backtesting",
    ],
)
def test_a_digest_follows_every_form_of_import(package, digest_in_copy, line):
    (package / "solvers/mine.py").write_text(line)
    before = digest_in_copy("solvers.mine")
    with (package / "solvers/baselines.py").open("a") as file:
        file.write("CHANGED = True\n")
    assert digest_in_copy("solvers.mine") != before
