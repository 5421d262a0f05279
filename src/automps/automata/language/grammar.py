"""The grammar of patterns and formulas, by recursive descent. From loosest to tightest:

    comparison   sum (("<" | "<=" | ">" | ">=" | "==" | "!=") sum)*
    sum          overlap (("+" | "-") (overlap | "h.c."))*
    overlap      picture ("&" picture)*
    picture      product (";" product)*
    product      sign* onsite (("*" | "×" | "/" | "//" | "%") sign* onsite | onsite)*
    onsite       postfix ("@" postfix)*
    postfix      atom ("^" exponent | superscript | "*" | "?" | "†" | "{" count "}")*
    atom         number | name | name "[" indices "]" | name "(" arguments ")" | ket | "(" … ")"

Each rule gives a Formula if it met only numbers, and otherwise a Phrase.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from automps.automata.arithmetic import COMPARISONS, FUNCTIONS
from automps.automata.automaton import MAX_EDGES, Proviso
from automps.automata.formula import Formula, Step, Table, combined, constant
from automps.automata.language import phrases
from automps.automata.language.names import Names, superscript, unindexed
from automps.automata.language.phrases import (
    NumberOrLetterError,
    Phrase,
    Value,
    as_formula,
    as_phrase,
)
from automps.automata.language.tokens import Token, tokenize, unexpected
from automps.automata.mark import Mark
from automps.base.errors import AutompsError

MAX_DEPTH = 50
_OPERANDS = ("number", "name", "ket", "ketbra", "(")
_JOINTS = ("*", "×", "/", "//", "%")
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_SPACE = Token(" ", "", Mark("", 0, 0))
_Inside = TypeVar("_Inside")


class Reader:
    """Reads one text."""

    def __init__(self, text: str, names: Names) -> None:
        self._tokens, self._position, self._depth = tokenize(text), 0, 0
        self._names, self._edges = names, 0
        self.provisos: list[Proviso] = []

    def read(self) -> Value:
        value = self._comparison()
        if self._next.kind != "end":
            raise self._unexpected("")
        return value

    def _comparison(self) -> Value:
        value = left = self._sum()
        while symbol := self._take(*COMPARISONS):
            right = self._sum()
            test = _arithmetic(symbol.kind, left, right, f"each side of {symbol.kind}")
            value = test if value is left else _arithmetic("*", value, test, "")
            left = right
        return value

    def _sum(self) -> Value:
        start = self._next.mark
        terms, signs = [self._overlap()], ["+"]
        conjugated = False
        while sign := self._take("+", "-"):
            if token := self._take("hc"):
                if conjugated:
                    raise token.mark.error(
                        "a second h.c. in the same brackets would cover the first one too.",
                        "Give each its own brackets: (A + h.c.) + (B + h.c.).",
                    )
                conjugate, proviso = phrases.hermitian_conjugate(_signed(terms, signs), token.mark)
                self.provisos.append(proviso)
                terms.append(conjugate)
                conjugated = True
            else:
                terms.append(self._overlap())
            signs.append(sign.kind)
        total = terms[0]
        if len(terms) > 1 and any(isinstance(term, Phrase) for term in terms):
            return phrases.summed(_signed(terms, signs), self._since(start))
        for symbol, term in zip(signs[1:], terms[1:], strict=True):
            total = _arithmetic(symbol, total, term, "")
        return total

    def _overlap(self) -> Value:
        value = self._picture()
        while self._take("&"):
            value = phrases.intersected(as_phrase(value), as_phrase(self._picture()))
            self._count(value)
        return value

    def _picture(self) -> Value:
        start, rows = self._next.mark, [self._product()]
        while self._take(";"):
            rows.append(self._product())
        if len(rows) == 1:
            return rows[0]
        return phrases.stacked([as_phrase(row) for row in rows], self._since(start))

    def _product(self) -> Value:
        start = self._next.mark
        factors = self._signed_factor()
        has_letters = isinstance(factors[-1], Phrase)
        doubtful_star: tuple[Value, Token] | None = None
        joint = None
        while self._next.kind in (*_JOINTS, *_OPERANDS):
            previous_joint, joint = joint, self._take(*_JOINTS) or _SPACE
            if joint is _SPACE and has_letters and self._next.starts_line and not self._depth:
                raise self._next.mark.error(
                    "this line could add to the one above, continue it, or be the row below it.",
                    "Begin it with + or with ;, or put a word that runs on in brackets.",
                )
            last = factors[-1]
            if joint.kind in ("*", "×") and isinstance(last, Phrase):
                doubtful_star = (last, joint)
            for value in self._signed_factor():
                if isinstance(value, Phrase) and joint.kind in ("*", "×", " "):
                    if doubtful_star:
                        raise _star_or_product(*doubtful_star, value)
                    factors.append(value)
                    has_letters = True
                else:
                    _join_weight(factors, value, joint, previous_joint)
        if self._next.kind == "hc":
            raise self._unexpected("")
        if len(factors) == 1:
            return factors[0]
        return phrases.side_by_side(factors, self._since(start))

    def _signed_factor(self) -> list[Value]:
        """A factor. Letters with a minus sign come as two: −1 and the letters."""
        start, negative = self._next.mark, False
        while sign := self._take("+", "-"):
            negative ^= sign.kind == "-"
        minus, value = constant(-1.0, start), self._onsite()
        if not negative:
            return [value]
        return [minus, value] if isinstance(value, Phrase) else [_arithmetic("*", minus, value, "")]

    def _onsite(self) -> Value:
        start, value = self._next.mark, self._postfix()
        while self._take("@"):
            left, right = as_phrase(value), as_phrase(self._postfix())
            value = phrases.on_one_site(left, right, self._since(start))
            self._count(value)
        return value

    def _postfix(self) -> Value:
        start, value = self._next.mark, self._atom()
        while True:
            self._count(value)
            if self._take("^"):
                value = self._power(value)
            elif token := self._take("power"):
                value = self._raised(value, superscript(token), self._since(start))
            elif self._take("†"):
                value = phrases.daggered(as_phrase(value), self._since(start))
            elif self._take("?"):
                value = phrases.repeated(as_phrase(value), 0, 1, self._since(start))
            elif isinstance(value, Phrase) and self._at_star(value):
                self._take("*")
                value = phrases.repeated(value, 0, None, self._since(start))
            elif self._next.kind == "{":
                least, most = self._enclosed(self._counts)
                value = phrases.repeated(as_phrase(value), least, most, self._since(start))
            else:
                return value

    def _power(self, base: Value) -> Value:
        self._descend()
        start, sign = self._next.mark, self._take("+", "-")
        exponent = self._atom()
        if self._take("^"):
            exponent = self._power(exponent)
        if self._next.kind == "power":
            raise self._next.mark.error("this could be grouped in two ways.", "Add brackets.")
        if sign and sign.kind == "-":
            exponent = _arithmetic("*", constant(-1.0, start), exponent, "a power")
        self._depth -= 1
        return self._raised(base, exponent, self._since(base.mark))

    def _raised(self, base: Value, exponent: Value, mark: Mark) -> Value:
        if isinstance(base, Formula):
            return _arithmetic("^", base, exponent, "a power")
        power = phrases.whole_number(exponent, "the power of an operator")
        return phrases.raised(base, power, mark, self._count)

    def _at_star(self, phrase: Phrase) -> bool:
        """Whether a * comes next that can only mean any number of `phrase`."""
        star = self._next
        if star.kind != "*":
            return False
        following = self._tokens[self._position + 1]
        as_in_a_string = phrase.mark.touches(star.mark) and not star.mark.touches(following.mark)
        if following.kind == "-" and following.mark.touches(self._tokens[self._position + 2].mark):
            if not as_in_a_string:
                raise star.mark.error(
                    "this * could be a star, followed by a difference, or a product.",
                    "Write A* - B for the first, and put the minus sign in front for the second.",
                )
            before = self._tokens[self._position - 2].kind if self._position > 1 else "("
            if phrase.mark.spelling == "I" and before in ("(", "+", "-"):
                raise following.mark.error(
                    "this - could subtract the rest from I*, or be the sign of what comes next.",
                    'Write "I* - A" for the difference, or "I* (-X X) I*" for a sign.',
                )
        return as_in_a_string or following.kind not in _OPERANDS

    def _counts(self) -> tuple[int, int | None]:
        start, role = self._next.mark, "a number of repeats"
        least = 0 if self._next.kind == "," else phrases.whole_number(self._sum(), role)
        if not self._take(","):
            return least, least
        most = None if self._next.kind == "}" else phrases.whole_number(self._sum(), role)
        if most is not None and most < least:
            raise self._since(start).error("this range runs backward.", "Put the least first.")
        return least, most

    def _atom(self) -> Value:
        start = self._next.mark
        if self._next.kind == "(":
            return replace(self._enclosed(self._comparison), mark=self._since(start))
        if token := self._take("number"):
            return self._names.number(token, self._next)
        if token := self._take("ket", "ketbra"):
            return self._names.bracket(token)
        if not (token := self._take("name")):
            raise self._unexpected("an operator, a ket or a number")
        if self._next.kind == "(" and (function := self._names.function(token)):
            arguments = self._enclosed(lambda: self._numbers(f"the argument of {function}"))
            if len(arguments) != (count := FUNCTIONS[function][0]):
                wanted = "one argument" if count == 1 else f"{count} arguments"
                advice = "Write decimals with a point, not a comma." * (len(arguments) > count)
                raise self._since(start).error(f"{function} takes {wanted}.", advice)
            return combined(Step(function), arguments, self._since(start))
        meaning = self._names.meaning(token)
        if not isinstance(meaning, Table):
            if self._next.kind == "[":
                advice = "Only a list parameter takes an index. Numbered sites belong in `terms`."
                raise NumberOrLetterError(start.message(f'"{token.text}" is not a list.', advice))
            return meaning
        indices: list[Formula] = []
        while self._next.kind == "[":
            indices += self._enclosed(lambda: self._numbers("an index"))
        if len(indices) != len(meaning.shape):
            raise unindexed(meaning, self._since(start))
        return combined(Step("look up", meaning), indices, self._since(start))

    def _numbers(self, role: str) -> list[Formula]:
        found = [as_formula(self._comparison(), role)]
        while self._take(","):
            found.append(as_formula(self._comparison(), role))
        return found

    def _enclosed(self, rule: Callable[[], _Inside]) -> _Inside:
        self._descend()
        opening = self._next
        self._position += 1
        inside, closing = rule(), _CLOSING[opening.kind]
        if self._next.kind == "end":
            raise opening.mark.error("this bracket is never closed.", f'Add a "{closing}".')
        if not self._take(closing):
            raise self._unexpected(f'"{closing}"')
        self._depth -= 1
        return inside

    def _count(self, value: Value) -> None:
        """Bound the work on one text, whose parts may each be within the limits."""
        if isinstance(value, Phrase):
            # A long product on one site costs as much to handle as several edges.
            self._edges += sum(1 + len(edge.letter.factors) // 16 for edge in value.automaton.edges)
            if self._edges > MAX_EDGES:
                raise value.mark.error(
                    f"by here the parts of this pattern pass the limit of {MAX_EDGES:,} edges.",
                    "Write A* for any number of repeats.",
                )

    def _descend(self) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self._next.mark.error(f"this is nested deeper than the limit of {MAX_DEPTH}.")

    @property
    def _next(self) -> Token:
        return self._tokens[self._position]

    def _take(self, *kinds: str) -> Token | None:
        if self._next.kind not in kinds:
            return None
        self._position += 1
        return self._tokens[self._position - 1]

    def _since(self, start: Mark) -> Mark:
        return start.through(self._tokens[self._position - 1].mark)

    def _unexpected(self, wanted: str) -> AutompsError:
        return unexpected(self._tokens[self._position - 1], self._next, wanted)


def _signed(terms: list[Value], signs: list[str]) -> list[Phrase]:
    listed = zip(map(as_phrase, terms), signs, strict=True)
    return [phrases.negated(term) if sign == "-" else term for term, sign in listed]


def _arithmetic(symbol: str, left: Value, right: Value, role: str) -> Formula:
    operands = [as_formula(left, role), as_formula(right, role)]
    return combined(Step(symbol), operands, left.mark.through(right.mark))


def _join_weight(factors: list[Value], value: Value, joint: Token, previous: Token | None) -> None:
    """Multiply or divide the product so far by a weight."""
    last, symbol = factors[-1], joint.kind.strip(" ×") or "*"
    role = f"each side of {symbol}" if symbol != "/" else "a divisor"
    if isinstance(last, Phrase) and symbol in ("*", "/"):
        one = constant(1.0, value.mark)
        factors.append(_arithmetic(symbol, one, value, role))
        return
    divided = (
        previous and previous.kind == "/" and joint is _SPACE and last.mark.touches(value.mark)
    )
    if divided or (previous is _SPACE and symbol in ("//", "%") and last.mark.spelling.count(" ")):
        raise last.mark.through(value.mark).error(
            "this could be grouped in two ways.", "Add brackets, as in 1/(2 J) or J (i % 2)."
        )
    factors[-1] = _arithmetic(symbol, last, value, role)


def _star_or_product(left: Value, star: Token, right: Phrase) -> AutompsError:
    a, b = left.mark.spelling, right.mark.spelling
    on_one_site = "" if right.kets else f'"{a}@{b}" for a product on one site, '
    if star.kind == "×":
        return NumberOrLetterError(
            star.mark.message(
                f"this {star.text} could mean neighbours, one site, or a product of vectors.",
                f'Write "{a} {b}" for neighbours, {on_one_site}or Sx Sx + Sy Sy + Sz Sz for S·S.',
            )
        )
    return NumberOrLetterError(
        star.mark.message(
            "this * could mean neighbours, one site, or a string.",
            f'Write "{a} {b}" for neighbours, {on_one_site}or "{a}* {b}" for any number of {a}.',
        )
    )
