"""Plain text in LaTeX, and how wide it comes out. Widths are in ems of Computer Modern."""

import functools
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from dynfolio.reporting.render.formulas import pieces, size_of

_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # these mean more after \\
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "\N{GREEK SMALL LETTER GAMMA}": r"$\gamma$",
    "\N{DAGGER}": r"$\dagger$",
    "\N{DOUBLE DAGGER}": r"$\ddagger$",
    "\xa0": "~",
    "\N{MINUS SIGN}": "$-$",
    "\N{PLUS-MINUS SIGN}": r"$\pm$",
}
_EQUATION = re.compile(r"\b(\w) = (?=\S)")  # such as T = 20, which stays on one line
_ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0308": '"'}
# Each is the widest of its characters.
_WIDTHS = {
    character: width
    for width, characters in {
        0.28: "il.,:;'![]|",
        0.34: "fj-\xa0",
        0.40: "rst()I",
        0.45: "cez",
        0.50: "0123456789ago/$*{}\\?_",
        0.58: 'bdhknpquvxyJS"\N{DAGGER}\N{DOUBLE DAGGER}\N{GREEK SMALL LETTER GAMMA}',
        0.72: "BCEFLPTZ",
        0.84: "m%#",
        1.03: "MW",
    }.items()
    for character in characters
}
_OTHER_WIDTH = 0.79
_CODE_POINT_WIDTH = 5.5
_BREAK = r"\hfil\allowbreak\hfilneg{}"  # within a word, whose line need not then be full
_SPACE = 0.34
_AFTER_A_STOP = 0.12  # TeX leaves that much more


class Word(NamedTuple):
    """What stays on one line."""

    latex: str
    width: float
    is_joined: bool = False  # to the word before, with no space


def words_of(
    text: str, formulas: Sequence[str], room: float, at_hyphens: bool = False
) -> list[Word]:
    """A word that is wider than the room is cut."""
    words: list[Word] = []
    is_after_space = True
    is_after_hyphen = False
    for odd, part in enumerate(pieces(" ".join(text.split()), formulas)):
        for atom in [part] if odd % 2 else _EQUATION.sub("\\1\xa0=\xa0", part):
            if atom == " ":
                is_after_space = True
                continue
            latex, width = (atom, _formula_width(atom)) if odd % 2 else _character(atom)
            if is_after_space or is_after_hyphen or words[-1].width + width > room:
                words.append(Word("", 0.0, not is_after_space))
            words[-1] = Word(words[-1].latex + latex, words[-1].width + width, words[-1].is_joined)
            is_after_space = False
            is_after_hyphen = at_hyphens and atom == "-"
    return words


def lines_of(words: Sequence[Word], room: float) -> list[Word]:
    """Each is filled in turn."""
    lines: list[Word] = []
    for word in words:
        longer = _extended(lines[-1], word) if lines else word
        if lines and longer.width <= room:
            lines[-1] = longer
        else:
            lines.append(word)
    return lines


def paragraph(words: Sequence[Word]) -> str:
    """For TeX to break into lines."""
    parts = [(_BREAK if word.is_joined else " ") + word.latex for word in words]
    return "".join(parts).strip()


def _extended(line: Word, word: Word) -> Word:
    if word.is_joined:
        return Word(line.latex + word.latex, line.width + word.width)
    space = _SPACE + _AFTER_A_STOP * (line.latex[-1] in ".:?!")
    return Word(f"{line.latex} {word.latex}", line.width + space + word.width)


def _formula_width(formula: str) -> float:
    """TeX leaves more room around symbols than a figure does."""
    return 1.25 * size_of(formula)[0] + 0.2


@functools.cache
def _character(character: str) -> tuple[str, float]:
    """What plain LaTeX has no glyph for is named by its code point, so that it still compiles."""
    if character in _LATEX or (character.isascii() and character.isprintable()):
        return _LATEX.get(character, character), _WIDTHS.get(character, _OTHER_WIDTH)
    parts = unicodedata.normalize("NFD", character)
    letter = parts[0]
    accent = parts[1:]
    if letter.isascii() and accent in _ACCENTS:
        return f"\\{_ACCENTS[accent]}{{{letter}}}", max(_WIDTHS.get(letter, _OTHER_WIDTH), 0.5)
    return f"{{[}}U+{ord(character):04X}{{]}}", _CODE_POINT_WIDTH
