"""The words of an automaton: the weight of one, and the list of those of a length."""

import math
from collections.abc import Iterable, Sequence
from functools import cache

from automps.automata.algebra.rational import opened
from automps.automata.algebra.trim import neighbours
from automps.automata.automaton import Automaton, Weight
from automps.automata.formula import positions
from automps.automata.letter import Letter
from automps.base.errors import AutompsError

MAX_LETTERS = 2_000_000
_ROUNDING = 1e-15

# A number and its power of two. On a long word, two walks' weights may differ by over 1e300.
Scaled = tuple[complex, int]
Vector = dict[int, Scaled]
# A word as (the word before its last letter, that letter), so that prefixes are shared.
Prefix = tuple["Prefix", Letter] | None


class _Reader:
    """Forward vectors α·W(a₀)·W(a₁)…, on only the states that can still end at the length."""

    def __init__(self, automaton: Automaton, length: int) -> None:
        self._automaton = automaton = opened(automaton)
        self._positions = positions(length)
        self._keys = {letter: letter.key for letter in automaton.alphabet}
        before = neighbours((e for e in automaton.edges if e.weight.number), backward=True)

        @cache
        def earlier(states: frozenset[int]) -> frozenset[int]:
            return frozenset(source for state in states for source in before.get(state, ()))

        self._ending = [frozenset(state for state, _ in automaton.final)]
        for _ in range(length):
            self._ending.append(earlier(self._ending[-1]))
        self._ending.reverse()

    def start(self) -> Vector:
        return _summed((state, _times((1.0, 0), v)) for state, v in self._automaton.initial)

    def advance(self, vector: Vector, site: int, only: str | None = None) -> dict[str, Vector]:
        """The vector after each letter, by its key, or after `only` that one."""
        terms: dict[str, list[tuple[int, Scaled]]] = {}
        for state, value in vector.items():
            for edge in self._automaton.leaving[state]:
                key = self._keys[edge.letter]
                if edge.target in self._ending[site + 1] and only in (None, key):
                    term = _times(value, self._number(edge.weight, site))
                    terms.setdefault(key, []).append((edge.target, term))
        return {key: after for key, listed in terms.items() if (after := _summed(listed))}

    def output(self, vector: Vector) -> complex:
        number, power = _summed(
            (0, _times(value, weight.number))
            for state, value in vector.items()
            for weight in self._automaton.accepting[state]
        ).get(0, (0.0, 0))
        if number and not -1073 <= math.frexp(abs(number))[1] + power <= 1024:
            raise AutompsError(
                f"a word weighs about 10^{power * math.log10(2) + math.log10(abs(number)):.0f}, "
                "which is beyond the range of floating-point numbers. Rescale the weights."
            )
        total = _shifted(number, power)
        return total if total.imag else float(total.real)

    def _number(self, weight: Weight, site: int) -> complex:
        number = weight.number
        for formula in weight.formulas:
            here = {name: values[site] for name, values in self._positions.items()}
            number *= formula.evaluate(here).item()
        return number


def weight_of(automaton: Automaton, word: Sequence[Letter]) -> complex:
    reader = _Reader(automaton, len(word))
    vector = reader.start()
    for site, letter in enumerate(word):
        vector = reader.advance(vector, site, letter.key).get(letter.key, {})
    return reader.output(vector)


def words_of(automaton: Automaton, length: int) -> dict[tuple[Letter, ...], complex]:
    """The words of that length whose weight is not zero, in alphabetical order."""
    _require_few(length)
    reader = _Reader(automaton, length)
    letters = {letter.key: letter for letter in reversed(automaton.alphabet)}
    prefixes: list[tuple[Prefix, Vector]] = [(None, reader.start())]
    for site in range(length):
        longer: list[tuple[Prefix, Vector]] = []
        for word, vector in prefixes:
            following = reader.advance(vector, site)
            longer += [((word, letters[key]), following[key]) for key in sorted(following)]
            _require_few(len(longer) * length)
        prefixes = longer
    weighed = ((word, reader.output(vector)) for word, vector in prefixes)
    return {_unfolded(word): weight for word, weight in weighed if weight}


def _unfolded(word: Prefix) -> tuple[Letter, ...]:
    letters = []
    while word:
        word, letter = word
        letters.append(letter)
    return tuple(reversed(letters))


def _require_few(letters: int) -> None:
    if letters > MAX_LETTERS:
        raise AutompsError(
            f"these words hold more than the limit of {MAX_LETTERS:,} letters in all. "
            "List shorter ones, or ask for the weight of one word."
        )


def _times(value: Scaled, factor: complex) -> Scaled:
    number, power = value
    own, other = math.frexp(abs(number))[1], math.frexp(abs(factor))[1]
    return _shifted(number, -own) * _shifted(factor, -other), power + own + other


def _shifted(number: complex, power: int) -> complex:
    real = math.ldexp(number.real, power)
    return complex(real, math.ldexp(number.imag, power)) if number.imag else real


def _summed(terms: Iterable[tuple[int, Scaled]]) -> Vector:
    """The terms added state by state, without those that cancel to rounding."""
    by_state: dict[int, list[Scaled]] = {}
    for state, term in terms:
        if term[0]:
            by_state.setdefault(state, []).append(term)
    vector = {}
    for state, listed in by_state.items():
        top = max(power for _, power in listed)
        numbers = [_shifted(number, power - top) for number, power in listed]
        if abs(total := sum(numbers)) > _ROUNDING * sum(map(abs, numbers)):
            vector[state] = total, top
    return vector
