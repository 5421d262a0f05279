"""The words of an automaton: the weight of one, and the list of those of a length."""

from collections.abc import Iterable, Sequence
from functools import cache

from automps.automata.automaton import Automaton, Weight, multiplied
from automps.automata.formula import positions
from automps.automata.letter import Letter
from automps.automata.rational import opened
from automps.automata.trim import neighbours
from automps.errors import AutompsError

MAX_LETTERS = 2_000_000
_ROUNDING = 1e-15

Vector = dict[int, complex]


class _Reader:
    """Forward vectors α·W(a₀)·W(a₁)…, on only the states that can still end at the length."""

    def __init__(self, automaton: Automaton, length: int) -> None:
        self._automaton = automaton = opened(automaton)
        self._positions = positions((1, length))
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
        return _summed(self._automaton.initial)

    def advance(self, vector: Vector, site: int, only: str | None = None) -> dict[str, Vector]:
        """The vector after each letter, by its key, or after `only` that one."""
        terms: dict[str, list[tuple[int, complex]]] = {}
        for state, value in vector.items():
            for edge in self._automaton.leaving[state]:
                key = self._keys[edge.letter]
                if edge.target in self._ending[site + 1] and only in (None, key):
                    term = multiplied(value, self._number(edge.weight, site))
                    terms.setdefault(key, []).append((edge.target, term))
        return {key: after for key, listed in terms.items() if (after := _summed(listed))}

    def output(self, vector: Vector) -> complex:
        total = _summed(
            (0, multiplied(value, weight.number))
            for state, value in vector.items()
            for weight in self._automaton.accepting[state]
        ).get(0, 0.0)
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
    prefixes: list[tuple[tuple[Letter, ...], Vector]] = [((), reader.start())]
    for site in range(length):
        longer = []
        for word, vector in prefixes:
            following = reader.advance(vector, site)
            longer += [((*word, letters[key]), following[key]) for key in sorted(following)]
            _require_few(len(longer) * length)
        prefixes = longer
    return {word: weight for word, vector in prefixes if (weight := reader.output(vector))}


def _require_few(letters: int) -> None:
    if letters > MAX_LETTERS:
        raise AutompsError(
            f"these words hold more than the limit of {MAX_LETTERS:,} letters in all. "
            "List shorter ones, or ask for the weight of one word."
        )


def _summed(terms: Iterable[tuple[int, complex]]) -> Vector:
    """The terms added state by state, without those that cancel to rounding."""
    total: Vector = {}
    size: dict[int, float] = {}
    for state, value in terms:
        total[state] = total.get(state, 0.0) + value
        size[state] = size.get(state, 0.0) + _ROUNDING * abs(value)
    return {state: value for state, value in total.items() if abs(value) > size[state]}
