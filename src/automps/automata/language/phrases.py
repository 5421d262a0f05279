"""What the parts of a pattern mean when they are put together, and what is refused."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

from automps.automata.algebra import rational
from automps.automata.algebra.grading import Grading
from automps.automata.algebra.history import derive
from automps.automata.algebra.products import MAX_FACTORS, intersect, multiply
from automps.automata.algebra.reflections import adjoint
from automps.automata.algebra.trim import merge_equal
from automps.automata.automaton import Automaton, Proviso, Weight
from automps.automata.formula import Formula
from automps.automata.letter import IDENTITY, Letter
from automps.automata.mark import Mark
from automps.base.errors import AutompsError

MAX_SITE_TERMS = 4096


class NumberOrLetterError(AutompsError):
    """A number stands where a letter must, or the reverse: perhaps a name was mistaken."""


@dataclass(frozen=True)
class Phrase:
    """A part of a pattern that holds letters. The flags follow its form, not its weights."""

    automaton: Automaton
    mark: Mark
    kets: bool
    one_site: bool = False
    can_be_empty: bool = False
    has_rows: bool = False


Value = Formula | Phrase


def letter(letter: Letter, mark: Mark) -> Phrase:
    return Phrase(rational.one_letter(letter, mark), mark, letter.ket is not None, one_site=True)


def as_phrase(value: Value) -> Phrase:
    if isinstance(value, Phrase):
        return value
    number = value.mark.spelling
    raise NumberOrLetterError(
        value.mark.message(
            f'"{number}" is a bare number, where operators or kets are needed.',
            f'Write "{number} I" for that multiple of the identity on one site.',
        )
    )


def as_formula(value: Value, role: str) -> Formula:
    if isinstance(value, Formula):
        return value
    raise NumberOrLetterError(
        value.mark.message(f'{role} must be a number, and "{value.mark.spelling}" is not.')
    )


def whole_number(value: Value, role: str) -> int:
    number = as_formula(value, role).number
    if number is None or number.imag or number.real < 0 or number.real % 1:
        cause = f"{role} must be a whole number from 0 up, the same on every site."
        raise NumberOrLetterError(value.mark.message(cause))
    return int(number.real)


def summed(terms: Sequence[Phrase], mark: Mark) -> Phrase:
    with _pointing_at(mark):
        automaton = merge_equal(derive(rational.union, [term.automaton for term in terms]))
    return Phrase(
        automaton,
        mark,
        _of_one_kind(terms),
        all(term.one_site for term in terms),
        any(term.can_be_empty for term in terms),
        any(term.has_rows for term in terms),
    )


def negated(phrase: Phrase) -> Phrase:
    return replace(phrase, automaton=derive(rational.scale, [phrase.automaton], -1.0))


def daggered(phrase: Phrase, mark: Mark) -> Phrase:
    with _pointing_at(mark):
        if phrase.one_site:  # nothing is reordered
            automaton = adjoint(phrase.automaton, Grading(()))
        else:
            automaton = derive(adjoint, [phrase.automaton])
    return replace(phrase, automaton=automaton, mark=mark)


def hermitian_conjugate(terms: Sequence[Phrase], mark: Mark) -> tuple[Phrase, Proviso]:
    """What `h.c.` stands for, if the sites show that its terms are all alike."""
    listed = tuple((term.automaton, term.mark) for term in terms)
    return daggered(summed(terms, mark), mark), Proviso("h.c.", mark=mark, terms=listed)


def intersected(first: Phrase, second: Phrase) -> Phrase:
    mark = first.mark.through(second.mark)
    with _pointing_at(mark):
        automaton = derive(intersect, [first.automaton, second.automaton])
    return Phrase(
        automaton,
        mark,
        _of_one_kind([first, second]),
        first.one_site and second.one_site,
        first.can_be_empty and second.can_be_empty,
        first.has_rows and second.has_rows,
    )


def side_by_side(factors: Sequence[Value], mark: Mark) -> Phrase:
    """Letters on successive sites, and the weights among them."""
    phrases = [factor for factor in factors if isinstance(factor, Phrase)]
    if len(phrases) > 1:
        for phrase in phrases:
            _require_one_row(phrase)
    parts = [
        factor.automaton if isinstance(factor, Phrase) else rational.empty_word(_weight(factor))
        for factor in factors
    ]
    with _pointing_at(mark):
        automaton = derive(rational.concatenate, parts)
    return Phrase(
        automaton,
        mark,
        _of_one_kind(phrases),
        len(phrases) == 1 and phrases[0].one_site,
        all(phrase.can_be_empty for phrase in phrases),
        phrases[0].has_rows,
    )


def stacked(rows: Sequence[Phrase], mark: Mark) -> Phrase:
    parts = []
    for row in rows:
        if row.can_be_empty:
            raise row.mark.error(
                "a row of a picture cannot be empty, and this one can.",
                "Write I for a row that holds nothing, and X X* for one or more X.",
            )
        parts += [rational.empty_word(Weight(below=True)), row.automaton]
    with _pointing_at(mark):
        automaton = derive(rational.concatenate, parts[1:])
    return Phrase(automaton, mark, _of_one_kind(rows), has_rows=True)


def repeated(phrase: Phrase, least: int, most: int | None, mark: Mark) -> Phrase:
    """From `least` to `most` copies in a row. Without a `most`, any number more."""
    if most != 1:
        _require_one_row(phrase)
    if most is None and phrase.can_be_empty:
        raise mark.error(
            f'"{phrase.mark.spelling}" can be empty, so its star would count every word '
            "infinitely often.",
            "Put the star on something with at least one letter: X* in place of (X?)* or (X*)*.",
        )
    with _pointing_at(mark):
        if most is not None:
            automaton = derive(rational.repeat, [phrase.automaton], least, most)
        else:
            automaton = derive(rational.star, [phrase.automaton])
            if least:
                head = derive(rational.repeat, [phrase.automaton], least, least)
                automaton = derive(rational.concatenate, [head, automaton])
    one_site, can_be_empty = (
        phrase.one_site and least == most == 1,
        phrase.can_be_empty or not least,
    )
    return Phrase(automaton, mark, phrase.kets, one_site, can_be_empty, phrase.has_rows)


def on_one_site(left: Phrase, right: Phrase, mark: Mark) -> Phrase:
    """The product `left@right`."""
    for phrase in (left, right):
        _require_one_site(phrase)
    with _pointing_at(mark):
        if len(left.automaton.edges) * len(right.automaton.edges) > MAX_SITE_TERMS:
            raise AutompsError(
                f"this expands to more than the limit of {MAX_SITE_TERMS:,} products on one site. "
                "Give its factors names of their own, as operators of the site."
            )
        product = multiply(left.automaton, right.automaton, Grading(()))
    return Phrase(rational.like_edges_added(merge_equal(product)), mark, right.kets, one_site=True)


def raised(base: Phrase, power: int, mark: Mark, count: Callable[[Phrase], None]) -> Phrase:
    """`count` sees each lower power on the way, and may refuse the work."""
    _require_one_site(base)
    if base.kets:
        raise mark.error("a ket has no power.", "Write |0>{3} for three sites in that state.")
    if power > MAX_FACTORS:
        raise mark.error(f"a power on one site is at most {MAX_FACTORS:,}.")
    result = letter(IDENTITY, mark)
    for _ in range(power):
        result = on_one_site(base, result, mark)
        count(result)
    return result


@contextmanager
def _pointing_at(mark: Mark) -> Iterator[None]:
    try:
        yield
    except AutompsError as error:
        raise mark.error(str(error)) from None


def _weight(formula: Formula) -> Weight:
    return Weight(formulas=(formula,)) if formula.number is None else Weight(formula.number)


def _of_one_kind(phrases: Sequence[Phrase]) -> bool:
    for phrase in phrases:
        if phrase.kets != phrases[0].kets:
            raise phrase.mark.error(
                "kets and operators are mixed in this pattern.",
                "A state has only kets, and an operator has none: a projector is |0><0|.",
            )
    return phrases[0].kets


def _require_one_row(phrase: Phrase) -> None:
    if phrase.has_rows:
        raise phrase.mark.error(
            "a picture with several rows cannot stand beside other letters or be repeated.",
            'Write out its rows in full, as in "X Z; X Z".',
        )


def _require_one_site(phrase: Phrase) -> None:
    if not phrase.one_site:
        raise phrase.mark.error(
            f'@ and ^ work on one site, and "{phrase.mark.spelling}" is not one letter long.',
            "Multiply site by site, as in X@Y Z@Z, or write A{2} for two copies in a row.",
        )
