"""Text that was pasted from a paper or a word processor, as it would have been typed."""

import re
import unicodedata

SINGLE_QUOTES = "\u2018\u2019\u201a\u201b\u2032"
DOUBLE_QUOTES = "\u201c\u201d\u201e\u201f\u00ab\u00bb\u2033\uff02"
SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"


def _span(first: int, last: int) -> str:
    return "".join(map(chr, range(first, last + 1)))


_LOOKALIKES = {
    "-": _span(0x2010, 0x2015) + "\u02d7\u2043\u2212\ufe58\ufe63",
    " ": _span(0x2000, 0x200A) + "\u00a0\u1680\u202f\u205f\u2062\u3000",
    "'": SINGLE_QUOTES,
    '"': DOUBLE_QUOTES,
    "<": "\u27e8\u2329\u3008",
    ">": "\u27e9\u232a\u3009",
    "<=": "\u2264\u2a7d",
    ">=": "\u2265\u2a7e",
    "!=": "\u2260",
    "|": "\u2223",
    "*": "\u2217",
    "·": "\u2219\u22c5",
    "/": "\u00f7\u2044\u2215",
    "^": "\u02c6",
    "": _span(0x200B, 0x200F) + _span(0x202A, 0x202E) + _span(0x2066, 0x2069),
}
_INVISIBLE = "\u00ad\u034f\u061c\u180e\u2060\u2061\ufe0e\ufe0f\ufeff"
# Full-width forms, ligatures, and the italics of formulas. Unicode's own folding goes too far for
# the rest: it would make the digit 2 of the power in Sz², and the weight 1 of the identity 𝟙.
_FOLDED = _span(0xFF01, 0xFF5E) + _span(0xFB00, 0xFB06)
_FOLDED += _span(0x1D434, 0x1D467) + "\u210e" + _span(0x1D6E2, 0x1D71B)
_PLAIN = str.maketrans(
    {odd: unicodedata.normalize("NFKC", odd) for odd in _FOLDED}
    | {odd: usual for usual, odds in _LOOKALIKES.items() for odd in odds}
    | dict.fromkeys(_INVISIBLE, "")
)
_BREAKS = "\r\v\x85\u2028\u2029"
_LINE_END = re.compile(rf"\r{{1,2}}\n|[{_BREAKS}]")  # a double conversion leaves \r\r\n


def plain(text: str) -> str:
    """`text` with `\\n` line ends, and ASCII for typeset signs, spaces, quotes and letters."""
    text = with_newlines(text)
    return text if text.isascii() else unicodedata.normalize("NFC", text.translate(_PLAIN))


def doubtful_comma(numbers: str) -> int | None:
    """Where a list such as `0,5, 1,5` has what could be a decimal comma."""
    groups = re.split(r",\s+", numbers.strip().rstrip(","))
    comma = re.search(r"(?<=[0-9]),(?=[0-9])", numbers)
    if comma and len(groups) > 1 and all(group.count(",") < 2 for group in groups):
        return comma.start()
    return None


def with_newlines(text: str) -> str:
    return _LINE_END.sub("\n", text) if any(end in text for end in _BREAKS) else text
