"""ASCII substitutes, for terminals and fonts that have nothing else."""

import locale
import os
import sys
import unicodedata

from rich.cells import cell_len

from flocktui.drawing.canvas import BRAILLE, DOT_BITS

# These keep their width too, by taking in the spaces round them.
_PHRASES = {" ± ": "+/-", " ≤ ": "<= ", " ≥ ": ">= ", " → ": "-> "}
_SUBSTITUTES = {
    "o": "●○◯°◦⬤",
    "@": "⊙",
    "X": "⊗",
    "^": "▲△↑▴",
    "v": "▼▽↓▾",
    "<": "◀←≤◂‹«⟨",
    ">": "▶→≥▸►›»⟩❯",
    "#": "■█▇▆▅▓▉▊▋▙▟▛▜",
    "*": "◆◇•★✱",
    "+": "✚±✓✔",
    "x": "×✗✕✘",
    "-": "─╌┄╴╶╸╺−–—↔",
    "|": "│┃║╎┆┊╵╷▏▎▍▌▐▕",
    "=": "━═",
    "_": "▁▂▃▄",
    ".": "·…⋅∙▖▗",
    "'": "‘’′▘▝▀▔",
    '"': "“”",
    ":": "░",
    "%": "▒",
    "/": "╱▞↗",
    "\\": "╲▚↘",
    "F": "↖",  # a stroke could not say which end is the head, but a corner can
    "~": "≈∼",
    "L": "Λ↙",
    "l": "λ",
    "S": "Σ∑",
    "P": "∏",
    "!": "⚠≠",
}
_KNOWN = {char: plain for plain, chars in _SUBSTITUTES.items() for char in chars}


class _Translation(dict[int, str]):
    def __missing__(self, code: int) -> str:
        self[code] = plain = _substitute(chr(code))
        return plain


_TRANSLATION = _Translation()


def to_ascii(text: str) -> str:
    """The same text in ASCII, exactly as many cells wide."""
    if text.isascii():
        return text
    for phrase, plain in _PHRASES.items():
        text = text.replace(phrase, plain)
    return text.translate(_TRANSLATION)


def needs_ascii() -> bool:
    """Whether the locale is not UTF-8, or the terminal is known to have no braille."""
    if os.environ.get("TERM", "").startswith(("linux", "vt1", "vt2", "dumb")):
        return True
    # Python turns the C locale into C.UTF-8 behind our back, and says so by this flag.
    coerced = sys.flags.utf8_mode and os.environ.get("LC_CTYPE") == "C.UTF-8"
    if coerced and not os.environ.get("LC_ALL"):
        return not _is_utf8(os.environ.get("LANG", ""))
    return not _is_utf8(locale.getencoding())


def _is_utf8(name: str) -> bool:
    return "utf8" in name.lower().replace("-", "")


def _substitute(char: str) -> str:
    if char.isascii():
        return char
    if char in _KNOWN:
        return _KNOWN[char]
    if 0 <= ord(char) - BRAILLE <= 0xFF:
        return _like_dots(ord(char) - BRAILLE)
    name = unicodedata.name(char, "")
    if name.startswith("BOX DRAWINGS"):
        return "+"
    if name.startswith("GREEK") and " LETTER " in name:
        initial = name.split(" LETTER ")[1][0]
        return initial if char.isupper() else initial.lower()
    base = unicodedata.normalize("NFKD", char)[0]
    return (base if base.isascii() else "?") * cell_len(char)


def _like_dots(bits: int) -> str:
    rows = [row for row, pair in enumerate(DOT_BITS) if bits & sum(pair)]
    if not rows:
        return " "
    if bits.bit_count() > 5:
        return "#"
    if rows[-1] - rows[0] > 1:
        return "|" if len(rows) == 4 else ":"
    if bits.bit_count() == 1:
        return "'" if rows[0] < 2 else "."
    return "_" if rows == [3] else "-"
