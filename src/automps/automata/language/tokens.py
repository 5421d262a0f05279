"""Cutting a pattern or a formula into tokens."""

import re
from typing import NamedTuple

from automps.automata.mark import Mark
from automps.base.errors import AutompsError
from automps.base.typeset import SUPERSCRIPTS, plain

MAX_CHARACTERS = 200_000
MAX_TOKENS = 30_000
_TOO_LONG = "Repeat with A{n}, or give a long sum as a list of terms."

_LABEL = r"\s*[^\s|<>]+\s*"
_DIGITS = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
FRACTIONS = "½⅓⅔¼¾⅛⅜⅝⅞"
_TOKEN = re.compile(
    rf"""
      (?P<space>   \s+ | \#[^\n]* )
    | (?P<hc>      [hH]\.[ ]?[cC](?:\.|\b) )
    | (?P<number>  {_DIGITS} (?:[eE][-+]?[0-9]+ | [dD][-+]?[0-9]+(?=j?(?![\w.])))? (?:j\b)?
                 | [{FRACTIONS}] )
    | (?P<power>   ⁻?[{SUPERSCRIPTS}]+ )
    | (?P<ketbra>  \|{_LABEL}>\s*<{_LABEL}\| )
    | (?P<ket>     \|{_LABEL}> )
    | (?P<name>    [^\W\d{SUPERSCRIPTS}] [^\W{SUPERSCRIPTS}{FRACTIONS}]* )
    | (?P<symbol>  \*\* | // | [<>=!]= | \^†  | [-+*/%^@&;?,<>()\[\]{{}}†×·] )
    """,
    re.VERBOSE,
)
_SYNONYMS = {"**": "^", "^†": "†", "·": "×"}
_DOUBTFUL_PRODUCTS = (
    (
        re.compile(r"[×·] *10(?:[-+][0-9]|[1-9](?![\w.]))"),
        "this could be a power of ten whose exponent is no longer raised.",
        "Write 2e-3 or 2 × 10^-3, or * for a product.",
    ),
    (
        re.compile(rf"(?<=[0-9])·(?=[0-9])(?!10(?:[⁻^{SUPERSCRIPTS}]|\*\*))"),
        "this dot could be a decimal point or a product.",
        "Write 0.5 or 2*5.",
    ),
)
_DOUBTFUL_NUMBERS = (
    (
        re.compile(r"[0-9]*+\.[0-9]{3,}+ \([0-9]++\)|[0-9.]++(?:\([0-9]++\)| *+\+- ++[0-9.]++)"),
        "this could be a value with its uncertainty, or arithmetic.",
        "Leave the uncertainty out, or write the arithmetic as in 0.5*4 or 0.5 - 0.1.",
    ),
)
_DOUBTS = {"×": _DOUBTFUL_PRODUCTS, "number": _DOUBTFUL_NUMBERS}
_ADVICE = {
    "±": "Leave the uncertainty out.",
    "|": "Write a sum as A + B, a ket as |0>, and an operator as |0><1|.",
    ".": "Write X Z for neighbours, X@Z for a product on one site, and I for an idle site.",
    "=": "Write only the right-hand side. Compare numbers with ==.",
    "⁺": "The ladder operators are Sp and Sm.",
    "⁻": "The ladder operators are Sp and Sm.",
    "√": "Write sqrt(2).",
    "∑": "`local` sums over the sites by itself: write one term, as in X X.",
    "\\": "LaTeX is not read. Write operators by name, as in Sz Sz.",
    "⊗": "Write neighbours with a space between them, as in X Z.",
    "'": "Write † or h.c. for an adjoint.",
}


class Token(NamedTuple):
    """`kind` is hc, number, power, ketbra, ket, name or end, or else the symbol itself."""

    kind: str
    text: str
    mark: Mark
    starts_line: bool = False


def tokenize(text: str) -> list[Token]:
    """The tokens of `text`, followed by one of kind `end`. Marks are in its `plain` form."""
    if not isinstance(text, str):
        raise AutompsError(f"a pattern or formula is text, not {type(text).__name__}.")
    if len(text) > MAX_CHARACTERS:
        raise AutompsError(
            f"this text has {len(text):,} characters; the limit is {MAX_CHARACTERS:,}. {_TOO_LONG}"
        )
    text = plain(text)
    tokens: list[Token] = []
    position, starts_line = 0, False
    while position < len(text):
        found = _TOKEN.match(text, position)
        if found is None:
            raise Mark(text, position, position + 1).error(
                f"{text[position]!r} has no meaning here.", _ADVICE.get(text[position], "")
            )
        kind, position = str(found.lastgroup), found.end()
        if kind == "space":
            starts_line |= "\n" in found[0]
            continue
        spelling = "".join(found[0].split())
        if kind == "symbol":
            kind = _SYNONYMS.get(spelling, spelling)
        for doubt, cause, way_out in _DOUBTS.get(kind, ()):
            if place := doubt.match(text, found.start()):
                raise Mark(text, *place.span()).error(cause, way_out)
        tokens.append(Token(kind, spelling, Mark(text, *found.span()), starts_line))
        starts_line = False
        if len(tokens) > MAX_TOKENS:
            cause = f"here the text passes the limit of {MAX_TOKENS:,} names, numbers and signs."
            raise tokens[-1].mark.error(cause, _TOO_LONG)
    end = tokens[-1].mark.end if tokens else 0
    return [*tokens, Token("end", "", Mark(text, end, end))]


def unexpected(previous: Token, token: Token, wanted: str) -> AutompsError:
    """The syntax error for `token`, where `wanted` should have come if anything."""
    if token.kind == "end" and previous.kind == "end":
        return token.mark.error("there is nothing here.", 'Write something such as "0.5 X X".')
    if token.kind == "hc" or previous.kind == "hc":
        return token.mark.error(
            "h.c. stands alone, after the terms whose adjoint it adds.",
            "Write J (A + B + h.c.), with any common weight outside the brackets.",
        )
    if token.kind == ",":
        return token.mark.error(
            "a comma has no meaning here.", "Write decimals with a point, and add terms with +."
        )
    if token.kind in (")", "]", "}") and not wanted:
        return token.mark.error("this bracket was never opened.", "Remove it, or open it.")
    found = "the text ends" if token.kind == "end" else f'"{token.mark.spelling}" stands'
    way_out = ""
    if previous.kind in ("+", "-"):
        way_out = (
            "Add the missing term. One or more X is X X*, and the ladder operators are Sp, Sm."
        )
    if not wanted:
        return token.mark.error(f'"{token.mark.spelling}" has no meaning here.')
    return token.mark.error(f"{found} where {wanted} should come.", way_out)
