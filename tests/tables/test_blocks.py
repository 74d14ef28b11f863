"""The finder of tables and the reader of merged headers, which every kind of table shares."""

import pytest

from dynfolio import InputError
from dynfolio.data.tables.cells import Sheet
from dynfolio.data.tables.layout.blocks import BlockFinder, TableBlock, choose_block, rows_of
from dynfolio.data.tables.layout.headers import is_header, stacked
from dynfolio.data.tables.named.lines import NameIndex

TEXT = "Scenarios\npath,stocks\n1,0.05\nrevised\n2,0.07\n\npath,bonds\n1,0.02\nSource: made up"
SHEET = Sheet("file", None, "", [line.split(",") for line in TEXT.split("\n")])


class Paths(BlockFinder):
    def is_data(self, row, between, block):
        return row.cell(0).isdecimal()

    def begin(self, above, earlier):
        return TableBlock(above)


def test_by_default_any_text_begins_a_table():
    blocks = Paths().find(rows_of(SHEET))
    assert [[row.number for row in block.above] for block in blocks] == [[1, 2], [4], [7]]
    assert [block.texts_at(1) for block in blocks] == [["0.05"], ["0.07"], ["0.02"]]


def test_text_that_heads_no_table_is_set_aside():
    notes = []

    class Annotated(Paths):
        def interrupts(self, between, block, row):
            return any(is_header(other.cells) for other in between)

        def set_aside(self, between, block, is_inside):
            notes.extend((row.number, is_inside) for row in between)

    blocks = Annotated().find(rows_of(SHEET))
    assert [block.texts_at(1) for block in blocks] == [["0.05", "0.07"], ["0.02"]]
    assert notes == [(4, True), (9, False)]


def test_a_merged_cell_heads_labelled_columns_until_a_break():
    below = [("qx",), (), ("lx",), ("qx",)]
    labels = stacked(["Males", "", "", ""], below, breaks={3})
    assert labels == [("Males", "qx"), (), ("Males", "lx"), ("qx",)]


@pytest.mark.parametrize("number", [0, 3])
def test_blocks_are_counted_from_one(number):
    assert [choose_block("ab", own, "file") for own in (None, 1, 2)] == ["a", "a", "b"]
    with pytest.raises(InputError, match=f"there is no block {number}: it has 2"):
        choose_block("ab", number, "file")


def test_a_long_name_matches_no_other_long_name():
    names = NameIndex(["US large cap growth stocks", "US small cap value stocks"])
    assert names.places_of("us small-cap value stocks") == [1]
    assert names.places_of("Emerging market local currency bonds") == []
