"""One outline gives the text and the page, and cautions are reworded by their kind."""

import pickle
import re
import subprocess
import sys
from string import Formatter

import pytest

from dynfolio.cli.terminal import show_sections
from dynfolio.core.cautions import CautionKind
from dynfolio.reporting.render import outline
from dynfolio.reporting.render.outline import Chart, page_only, section, text_only
from dynfolio.reporting.render.page import notebook_html, write_page
from dynfolio.reporting.render.plain_words import in_plain_words

HOSTILE = '<script>"&'


def test_each_medium_shows_its_own_parts_in_one_order(tmp_path, capsys):
    whole = section(
        "Top",
        "first",
        section("Inner", page_only("paged"), text_only("typed"), [["head"], ["cell"]]),
        Chart("chart", b"png", "drawn"),
        section("Empty", "", [], None, False, [["header alone"]]),
        "last",
    )
    show_sections([whole, section("Unprinted", page_only("paged"))])
    write_page(whole, tmp_path / "page.html", 1)
    page = (tmp_path / "page.html").read_text().partition("<body>")[2]

    def words(html):
        return re.findall(r"[A-Za-z]+", re.sub(r"<style>.*</style>|<[^>]*>", " ", html))

    printed = ["Top", "first", "typed", "head", "cell", "last"]
    assert words(capsys.readouterr().out) == words(notebook_html([whole])) == printed
    assert words(page) == ["Top", "first", "Inner", "paged", "head", "cell", "drawn", "last"]
    assert "<h1>Top</h1>" in page and "<h2>Inner</h2>" in page and "<p>first.</p>" in page


def test_users_text_stays_text_in_every_kind_of_part(tmp_path):
    page = section(
        HOSTILE,
        outline.strong(HOSTILE),
        outline.link(HOSTILE, f"{HOSTILE} here {HOSTILE}", "here"),
        outline.folded(HOSTILE, outline.bullets([HOSTILE]), outline.warned([HOSTILE])),
        outline.source_text(HOSTILE, HOSTILE),
        [[HOSTILE], [HOSTILE]],
        Chart(HOSTILE, b"png", HOSTILE),
        anchor=HOSTILE,
    )
    write_page(page, tmp_path / "page.html", 1)
    html = (tmp_path / "page.html").read_text()
    assert "<script" not in html and html.count("&lt;script&gt;") == 17


def test_an_outline_for_a_terminal_loads_nothing_that_draws():
    modules = "dynfolio.reporting.advice.outline, dynfolio.reporting.household.page"
    code = f"import sys, {modules}; sys.exit(bool({{'matplotlib', 'jinja2'}} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("kind", CautionKind)
def test_a_caution_keeps_its_plain_words_through_a_pickle_or_a_file(kind):
    fields = [(name, form) for _, name, form, _ in Formatter().parse(kind.value) if name]
    caution = kind(**{name: 0.5 if form else "US, {large}" for name, form in fields})
    (plain,) = in_plain_words([caution])
    assert plain != caution and pickle.loads(pickle.dumps(caution)).kind is kind
    assert CautionKind.restored(str(caution)).kind is kind
    if kind not in (CautionKind.OTHER_PATHS, CautionKind.BEATEN):  # which no file keeps
        assert in_plain_words([str(caution)]) == [plain]


def test_the_first_releases_wording_is_known_and_other_cautions_stay_as_they_are():
    old = (
        "d is persistent (0.958), so over 200 periods the small-sample bias of the slope of "
        "stocks, 0.06, is about +0.02; it is not removed"
    )
    reworded, kept = in_plain_words([old, "a note, of one's own"])
    assert reworded.startswith("A slow-moving predictor") and kept == "a note, of one's own"
