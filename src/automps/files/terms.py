"""Reading terms from text, one to a line: `0.5 Sp0 Sm7`, `(0.1+0.2j) P1[3] X[4]`, `3.5`."""

import cmath
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from os import PathLike
from typing import Any

import numpy as np

from automps.automata.arithmetic import OPERATIONS
from automps.automata.clock import NoTimeError
from automps.automata.language.names import parameter_named
from automps.automata.language.parameters import resolve_parameters
from automps.automata.language.parser import parse_number
from automps.base.arrays import real_if_exact
from automps.base.errors import AutompsError
from automps.base.typeset import SUPERSCRIPTS, plain
from automps.diagrams.sources.term_list import SITE_FORMS, TermList, named_site
from automps.files.text import read_verbatim

_NAME = r"[^\W\d]\w*|\|[^|<>]*><[^|<>]*\|"
_BRACKETED = re.compile(rf"({_NAME})\[([-+]?[0-9]+(?:,[-+]?[0-9]+)*)\]")
_GLUED = re.compile(r"([^\W\d](?:\w*[^\W\d])?|\|[^|<>]*><[^|<>]*\|)([0-9]+)")
_SPACED_SITE = re.compile(r"(?<=[\w|])\s*\[\s*([-+]?[0-9]+(?:\s*,\s*[-+]?[0-9]+)*)\s*\]")
_SUBSCRIPT = re.compile(r"(?<=[^\W₀-₉]|\|)[₀-₉]+")
_TIMES = ("*", "×", "·", "⊗")
_WORD = re.compile(r" *(?:\*\*|[*×·⊗]|[^ *×·⊗]+)")
# OpenFermion's form: what it writes above a saved operator, a term, and the joint between two.
_HEADING = re.compile(r"(Qubit|Fermion|Boson|Quad|Ising)Operator:")
_OPENFERMION = re.compile(r"([^\[\]]*)\[([^\[\]]*)\]")
_JOINT = re.compile(r"(?<=\]) *(?:\+|(?=-))")
_MODE = re.compile(r"([0-9]+)(\^?)")
# A number that needs no parser. Python's `complex` would also take a bare J for 1j.
_DECIMAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]{1,2})?"
_PLAIN = re.compile(rf"[-+]?{_DECIMAL}j?|\([-+]?{_DECIMAL}[-+]{_DECIMAL}j\)")
_FORTRAN = re.compile(r"^([-+ ]*[0-9.]+)[dD](?=[-+]?[0-9]+$)")
_SUM = re.compile(r"[\w.)\]] *(?<![0-9.][eEdD])[-+]")
_FORM = "A term is a weight and then operators with their sites, such as 0.5 Sp0 Sm7 or 2 P1[3]."
_POWER = re.compile(rf"[^\W\d][\[0-9\] ]*(?:[{SUPERSCRIPTS}]|\^|\*\*)")
_LOOSE_SITE = re.compile(r"[^\W\d](?:_\{| +)[0-9]+\}?$")
_NO_POWERS = "In a term, write a power of an operator as a product, such as Sz3 Sz3."
_HC = r"[hH]\. ?[cC]\.?"
_CONJUGATED = re.compile(rf"(.*)([-+]) ?{_HC}( ?\))?")
_COORDINATES = re.compile(
    r"(?<!\w)([^\W\d]\w*)(?:_?[\[{] ?|\( ?)[0-9]+ ?(?:,|\] ?\[) ?[0-9]+ ?[\]})]"
    r"|(?<!\w)([A-Z][A-Za-z]*)_?[0-9]+,[0-9]+"
)
_ANY_HC = re.compile(rf"\b{_HC}(?!\w)")
_MISSPELT_HC = re.compile(r"[-+]\s*(h\s?c\.?|c\.\s?c\.?)[\s)]*$", re.IGNORECASE)
_LONGEST_LINE = 1_000_000
_LARGEST_SITE = 10**15
_Term = tuple[str, list[tuple[int, int]]]  # the text of the weight, and the factors


class TermReader:
    """Collects terms, each with the number by which messages call it."""

    def __init__(self, noun: str, parameters: Mapping[str, Any] | None = None) -> None:
        self._noun, self._parameters = noun, resolve_parameters(parameters)
        self._mode = "C"
        self._formulas: dict[str, complex] = {}
        self._rivals: dict[str, str] = {}
        self._names: dict[str, int] = {}
        self._glued: set[str] = set()
        self._tokens: dict[str, tuple[int, int] | None] = {}
        self._factors: list[tuple[int, int]] = []
        self._weights: list[complex] = []
        self._counts: list[int] = []
        self._numbers: list[int] = []
        self._conjugated: dict[int, complex] = {}

    def read_file(self, path: str | PathLike[str]) -> None:
        self.read(read_verbatim(path))
        if not self._weights:  # which is what a failed export leaves
            raise AutompsError(f"{path}: this file holds no terms. For the zero operator, write 0.")

    def read(self, text: str) -> None:
        """Add every line of `text`. Blank lines and what follows a # are skipped."""
        last = (0, "")
        for number, full in enumerate(plain(text).split("\n"), 1):
            line = full.partition("#")[0].strip()
            if line.endswith(":") and (heading := _HEADING.fullmatch(line)):
                self._mode = "B" if heading[1] == "Boson" else "C"
            elif line:
                if line.startswith("[") and self._is_bare_weight(last[1]):
                    raise self.error(
                        last[0],
                        "this could be a constant, or the weight of the term below it. Join the "
                        "lines, or write [] after a constant.",
                    )
                self.add_text(number, line)
                last = (number, line)
        if last[1].endswith("+"):
            raise self.error(last[0], 'the last term ends in "+", so the text seems to be cut off.')

    def add_text(self, number: int, line: str, weight: complex = 1) -> None:
        try:
            if len(line) > _LONGEST_LINE:
                raise AutompsError(f"a term may have at most {_LONGEST_LINE:,} characters.")
            if ("h." in line or "H." in line) and _ANY_HC.search(line):
                self._add_with_adjoint(number, line, weight)
            else:
                for written, factors in self._terms_on(line):
                    self._add(number, weight * self._factor_weight(written, factors), factors)
        except NoTimeError as error:
            raise NoTimeError(str(self.error(number, str(error)))) from None
        except AutompsError as error:
            raise self.error(number, self._on_coordinates(line) or str(error)) from None

    def add_factors(
        self, number: int, weight: complex, factors: Iterable[tuple[str, Sequence[int]]]
    ) -> None:
        try:
            self._add(number, weight, [self._factor(name, site) for name, site in factors])
        except AutompsError as error:
            raise self.error(number, str(error)) from None

    def error(self, number: int, message: str) -> AutompsError:
        return AutompsError(f"{self._noun} {number}: {message}")

    def terms(self) -> TermList:
        name, site = np.array(self._factors, np.int64).reshape(-1, 2).T
        weight = real_if_exact(np.array(self._weights, complex))
        count, number = np.array(self._counts, np.int64), np.array(self._numbers, np.int64)
        names, glued, rivals = tuple(self._names), frozenset(self._glued), self._rivals
        return TermList(names, weight, count, name, site, number, self._noun, glued, rivals)

    def conjugated(self) -> TermList | None:
        """The terms whose adjoints `h.c.` adds, if there are any."""
        if not self._conjugated:
            return None
        chosen = self.terms().select(np.array([*self._conjugated], np.int64))
        return replace(chosen, weight=real_if_exact(np.array([*self._conjugated.values()])))

    def _add_with_adjoint(self, number: int, line: str, weight: complex) -> None:
        """`w A + h.c.` conjugates w, and `w (A + h.c.)` does not."""
        found = _CONJUGATED.fullmatch(" ".join(line.removesuffix("+").split()))
        text, outer = found[1].strip() if found else "", complex(1)
        if found and found[3]:
            written, text = _at_open_bracket(text)
            outer, weight = weight * self._factor_weight(written, True), 1
        terms = [] if _ANY_HC.search(text) else self._terms_on(text)
        if not found or len(terms) != 1:
            raise AutompsError(
                "h.c. adds the adjoint of one term, and ends that term's line: write "
                "0.5 Sp0 Sm1 + h.c. or J (Sp0 Sm1 + h.c.) for each."
            )
        [(written, factors)] = terms
        weight *= self._factor_weight(written, factors)
        sign = -1 if found[2] == "-" else 1
        self._conjugated[len(self._weights)] = sign * outer.conjugate() * weight
        self._add(number, outer * weight, factors)

    def _factor_weight(self, written: str, factors: object) -> complex:
        """The weight, which must not be a bare sum if any factors follow it."""
        value = self._weight(written)
        if factors and not _PLAIN.fullmatch(written) and _is_sum(written):
            raise AutompsError(
                f'"{_excerpt(written)}" could be one weight, or a constant and a weight. '
                "Put it in brackets, or give each term a line of its own."
            )
        return value

    def _on_coordinates(self, line: str) -> str | None:
        """The message for a line that cannot be read, if it has a site such as Z(2,0)."""
        for found in _COORDINATES.finditer(" ".join(line[:1000].split())):
            name = found[1] or found[2]
            is_proper = _BRACKETED.fullmatch(found[0].replace(" ", "")) and name[-1] != "_"
            if not (is_proper or name in OPERATIONS or parameter_named(name, self._parameters)):
                return (
                    f'"{found[0]}" gives a site two numbers. {SITE_FORMS} So row 2, column 0 is '
                    f'{name.rstrip("_")}[2, 0]. If "{name}" is a list of numbers, give it as a '
                    "parameter."
                )
        return None

    def _is_bare_weight(self, line: str) -> bool:
        """Whether `line`, the last one read, could be the start of a term that was wrapped."""
        return bool(line) and not line.endswith(("+", "]")) and not self._counts[-1]

    def _add(self, number: int, weight: complex, factors: list[tuple[int, int]]) -> None:
        if not cmath.isfinite(weight):
            raise AutompsError("the weight is not finite.")
        self._weights.append(weight)
        self._counts.append(len(factors))
        self._numbers.append(number)
        self._factors += factors

    def _factor(self, name: str, indices: Sequence[int]) -> tuple[int, int]:
        if any(abs(index) > _LARGEST_SITE for index in indices):
            raise AutompsError(f"the site of {name} is out of range.")
        site = indices[0] if len(indices) == 1 else named_site(indices)
        if not name.isascii() and _POWER.search(name):
            raise AutompsError(f'cannot read "{_excerpt(name)}". {_NO_POWERS}')
        return self._names.setdefault(name, len(self._names)), site

    def _token(self, token: str) -> tuple[int, int] | None:
        """The factor that `token` is, if it is one."""
        if token not in self._tokens:
            found = _BRACKETED.fullmatch(token) or _GLUED.fullmatch(token)
            if not found:
                return None
            if token.partition("[")[0] in self._parameters:
                self._rivals.setdefault(found[1], token)
                return None
            if found.re is _GLUED:
                self._glued.add(found[1])
            self._tokens[token] = self._factor(found[1], [*map(_site, found[2].split(","))])
        return self._tokens[token]

    def _terms_on(self, line: str) -> list[_Term]:
        """Only OpenFermion's form, with its brackets, can have several on a line."""
        line = " ".join(line.removesuffix("+").split())
        if line.endswith("]"):
            terms = [self._in_brackets(part) for part in _JOINT.split(line)]
            if None not in terms:
                return [term for term in terms if term]
        return [self._split(line)] if line else []

    def _in_brackets(self, text: str) -> _Term | None:
        """A term such as `0.5 [X0 Z1]` or `J [3^ 0]`, but not `P1 [2]` or `h[n1]`."""
        if not (found := _OPENFERMION.fullmatch(text)):
            return None
        written, inside = found[1].strip(), found[2].split()
        if not _PLAIN.fullmatch(written) and re.search(r"[\w|]$", written):
            is_site = len(inside) == 1 and inside[0].lstrip("+-").isdecimal()
            if is_site or not found[1].endswith(" "):
                return None
        factors = [self._token(self._ladder(word)) for word in inside]
        if None in factors:
            return None
        return written.removesuffix("*"), [factor for factor in factors if factor]

    def _ladder(self, word: str) -> str:
        """OpenFermion writes a creator on mode 3 as `3^`, and an annihilator as `3`."""
        mode = _MODE.fullmatch(word)
        return f"{self._mode}{'dag' if mode[2] else ''}[{mode[1]}]" if mode else word

    def _split(self, line: str) -> _Term:
        if not line.isascii():
            line = _SUBSCRIPT.sub(lambda s: f"[{unicodedata.normalize('NFKC', s[0])}]", line)
        if "[" in line:
            line = _SPACED_SITE.sub(lambda site: f"[{site[1].replace(' ', '')}] ", line)
        sign = line[:1] if line[:1] in "+-" else ""
        words = _WORD.findall(line, len(sign))
        factors: list[tuple[int, int]] = []
        while words and (factor := self._token(words[-1].strip())):
            factors.append(factor)
            del words[-2 if len(words) > 2 and words[-2].strip() in _TIMES else -1 :]
        written, rest = sign + "".join(words).strip(), [word.strip() for word in words]
        if any(map(self._token, rest)) or line == "-" or written.startswith(_TIMES):
            advice = _NO_POWERS if _POWER.search(line) else _FORM
            if "+" in rest or "-" in rest:
                advice = "Give each term a line of its own."
            advice = conjugate_advice(line) or advice
            raise AutompsError(f'cannot read "{_excerpt(line)}". {advice}')
        return written, factors[::-1]

    def _weight(self, text: str) -> complex:
        if text in ("", "+", "-"):
            return -1 if text == "-" else 1
        if _PLAIN.fullmatch(text) and not (text[-1] == "j" and "j" in self._parameters):
            return complex(text.lower().replace("d", "e"))
        if text not in self._formulas:
            self._formulas[text] = self._formula(_FORTRAN.sub(r"\1e", text))
        return self._formulas[text]

    def _formula(self, text: str) -> complex:
        if re.fullmatch(r"[-+ ]*[0-9]+,[0-9]+([eEdD][-+]?[0-9]+)?", text):
            raise AutompsError(f'"{text}" has a comma. Write decimals with a point, as in 0.5.')
        if re.search(r"(?<![^ ])[0-9]+\^ [0-9]", text):
            raise AutompsError(
                f'"{_excerpt(text)}" could be a power or fermion modes. Write 3^2 or [3^ 2].'
            )
        if re.search(r"[0-9.] [0-9.]", text):
            raise AutompsError(f'cannot read "{_excerpt(text)}" as one weight. {_FORM}')
        try:
            return parse_number(text, self._parameters)
        except NoTimeError:
            raise
        except AutompsError as error:
            if text.count("[") != text.count("]") or re.search(r"\] *[-+]", text):
                advice = "If the line was wrapped or cut off within a term, join it again."
            elif _LOOSE_SITE.search(text):
                advice = "Write a site right after its operator, as in X0 or X[0]."
            else:
                advice = _NO_POWERS if _POWER.search(text) else _FORM
            raise AutompsError(f"{advice} The weight cannot be read: {error}") from None


def _at_open_bracket(text: str) -> tuple[str, str]:
    """What stands before and after the last bracket that is not closed."""
    depth = 0
    for place in reversed(range(len(text))):
        depth += (text[place] == "(") - (text[place] == ")")
        if depth > 0:
            return text[:place].strip().rstrip("".join(_TIMES)).strip(), text[place + 1 :]
    return "", ""


def split_conjugate(operators: str) -> tuple[str, int]:
    """Text such as `Sp Sm + h.c.` without that ending, and the ending's sign or else 0."""
    found = _CONJUGATED.fullmatch(" ".join(operators.split()))
    return (found[1], int(f"{found[2]}1")) if found and not found[3] else (operators, 0)


def conjugate_advice(text: str) -> str | None:
    """The correction, if the text ends in something like `+ hc`."""
    found = _MISSPELT_HC.search(text)
    return f'Did you mean "h.c." in place of "{found[1]}"?' if found else None


def _is_sum(weight: str) -> bool:
    """Whether it adds outside all brackets, as in `1 + 0.5`. `1+2j` is one number."""
    if re.fullmatch(rf"[-+]?{_DECIMAL}[-+]{_DECIMAL}j", weight):
        return False
    depth = list(accumulate((letter in "([") - (letter in ")]") for letter in weight))
    return any(depth[sign.end() - 1] == 0 for sign in _SUM.finditer(weight))


def _site(digits: str) -> int:
    """Python refuses to convert thousands of digits, and 20 are out of range already."""
    number = int(digits.lstrip("+-0")[:20] or 0)
    return -number if digits[0] == "-" else number


def _excerpt(text: str) -> str:
    return text if len(text) <= 80 else text[:80] + "…"
