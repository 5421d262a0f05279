"""The complement of a language, by the subset construction.

Source: Rabin and Scott, IBM J. Res. Dev. 3, 114 (1959).
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from automps.automata.algebra.minimize import minimize
from automps.automata.algebra.rational import opened
from automps.automata.algebra.trim import trim
from automps.automata.automaton import Automaton, Edge, Weight, require_within_limits, unique_names
from automps.automata.letter import Letter
from automps.base.errors import AutompsError

_DIGITS = 9

Subset = tuple[tuple[int, complex], ...]


def complement(automaton: Automaton, alphabet: Sequence[Letter]) -> Automaton:
    """Weight 1 for each word over `alphabet` that the automaton does not accept.

    If every weight in it is 1, a word is accepted however many walks it has. Otherwise each word
    must weigh 0 or 1, and the subsets hold the values of the finitely many forward vectors.
    """
    automaton = trim(opened(automaton))
    if any(edge.weight.formulas for edge in automaton.edges):
        raise _weighted("this one has weights by position")
    numbers = [edge.weight.number for edge in automaton.edges]
    numbers += [value for _, value in automaton.initial] + [w.number for _, w in automaton.final]
    plain = all(number == 1 for number in numbers)
    if not plain:
        automaton = minimize(automaton)
    keys = {letter: letter.key for letter in automaton.alphabet}
    letters = {letter.key: letter for letter in alphabet}

    def subset(terms: Iterable[tuple[int, complex]]) -> Subset:
        total: dict[int, complex] = {}
        for state, value in terms:
            total[state] = 1 if plain else total.get(state, 0) + value
        return tuple((state, value) for state, value in sorted(total.items()) if value)

    subsets = [subset(automaton.initial)]
    index = {_rounded(subsets[0]): 0}
    edges, final = [], []
    for source, members in enumerate(subsets):  # grows as subsets are found
        ends = subset((0, v * w.number) for state, v in members for w in automaton.accepting[state])
        weight = ends[0][1] if ends else 0
        if abs(weight) < 10**-_DIGITS * sum(abs(value) for _, value in members) or not weight:
            final.append((source, Weight()))
        elif abs(weight - 1) > 10**-_DIGITS:
            raise _weighted(f"this one gives a word the weight {weight:g}")
        for key, letter in letters.items():
            following = subset(
                (edge.target, value * edge.weight.number)
                for state, value in members
                for edge in automaton.leaving[state]
                if keys[edge.letter] == key
            )
            if (target := index.setdefault(_rounded(following), len(subsets))) == len(subsets):
                subsets.append(following)
            edges.append(Edge(source, letter, target))
        require_within_limits(len(subsets), len(edges))
    names = ("+".join(automaton.states[s] for s, _ in members) or "other" for members in subsets)
    result = trim(Automaton(tuple(names), tuple(edges), ((0, 1.0),), tuple(final)))
    return replace(result, states=unique_names(result.states))


def _rounded(members: Subset) -> tuple[tuple[int, str], ...]:
    return tuple((state, f"{complex(value) + 0:.{_DIGITS}g}") for state, value in members)


def _weighted(detail: str) -> AutompsError:
    return AutompsError(
        f"only an unweighted language has a complement, and {detail}. Take the complement "
        "first, and put the weights in afterwards with &."
    )
