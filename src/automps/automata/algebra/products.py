"""The product construction on two automata: intersection, and the operator product site by site."""

from collections.abc import Callable, Iterable

from automps.automata.algebra.grading import Grading
from automps.automata.algebra.rational import opened
from automps.automata.algebra.trim import trim
from automps.automata.automaton import (
    Automaton,
    Edge,
    multiplied,
    require_within_limits,
    unique_names,
)
from automps.automata.letter import Letter
from automps.base.errors import AutompsError

MAX_FACTORS = 1024

# Given a state of each automaton: the pairs of edges that go together, their letter and sign.
EdgePairs = Callable[[int, int], Iterable[tuple[Edge, Edge, Letter, int]]]


def intersect(first: Automaton, second: Automaton) -> Automaton:
    """The words of both, with letters compared by name and weights multiplied."""
    first, second = _closed_alike(first, second)
    keys = {letter: letter.key for letter in first.alphabet + second.alphabet}
    by_name: dict[tuple[int, str, bool], list[Edge]] = {}
    for edge in second.edges:
        by_name.setdefault((edge.source, keys[edge.letter], edge.weight.below), []).append(edge)

    def edge_pairs(one: int, other: int) -> Iterable[tuple[Edge, Edge, Letter, int]]:
        for edge in first.leaving[one]:
            for match in by_name.get((other, keys[edge.letter], edge.weight.below), ()):
                yield edge, match, edge.letter, 1

    return _product(first, second, edge_pairs)


def multiply(left: Automaton, right: Automaton, grading: Grading) -> Automaton:
    """The operator `left` times the operator or state `right`.

    Fermion signs arise as each letter of `left` is commuted past the earlier letters of `right`.
    """
    if left.has_kets:
        raise AutompsError("only an operator can stand on the left of @, and this is a state.")
    if _most_factors(left) + _most_factors(right) > MAX_FACTORS:
        raise AutompsError(f"this puts more than the limit of {MAX_FACTORS:,} factors on one site.")
    left, right = _closed_alike(left, right)
    (graded_left, left_parity), (graded_right, right_parity) = map(grading.split, (left, right))
    has_signs = any(left_parity) and any(right_parity)
    if has_signs:
        left, right = graded_left, graded_right

    def edge_pairs(one: int, other: int) -> Iterable[tuple[Edge, Edge, Letter, int]]:
        for edge in left.leaving[one]:
            swaps = has_signs and right_parity[other] & (
                left_parity[one] ^ left_parity[edge.target]
            )
            for match in right.leaving[other]:
                yield edge, match, edge.letter @ match.letter, -1 if swaps else 1

    return _product(left, right, edge_pairs)


def _most_factors(automaton: Automaton) -> int:
    return max((len(letter.factors) for letter in automaton.alphabet), default=0)


def _closed_alike(first: Automaton, second: Automaton) -> tuple[Automaton, Automaton]:
    return (first, second) if first.closure == second.closure else (opened(first), opened(second))


def _product(first: Automaton, second: Automaton, edge_pairs: EdgePairs) -> Automaton:
    require_within_limits(len(first.initial) * len(second.initial), 0)
    starts = [((p, q), multiplied(a, b)) for p, a in first.initial for q, b in second.initial]
    pairs = list(dict.fromkeys(pair for pair, _ in starts))
    index = {pair: number for number, pair in enumerate(pairs)}
    edges: list[Edge] = []
    for source, (one, other) in enumerate(pairs):  # grows as pairs are found
        for edge, match, letter, sign in edge_pairs(one, other):
            pair = (edge.target, match.target)
            if index.setdefault(pair, len(pairs)) == len(pairs):
                pairs.append(pair)
            weight = edge.weight.times(match.weight).scaled(sign)
            edges.append(Edge(source, letter, index[pair], weight, edge.mark))
            require_within_limits(len(pairs), len(edges))
    endings = sum(len(first.accepting[p]) * len(second.accepting[q]) for p, q in pairs)
    require_within_limits(0, endings)
    final = [
        (number, weight.times(match))
        for number, (one, other) in enumerate(pairs)
        for weight in first.accepting[one]
        for match in second.accepting[other]
    ]
    names = (",".join(filter(None, (first.states[p], second.states[q]))) for p, q in pairs)
    initial = tuple((index[pair], value) for pair, value in starts)
    return trim(Automaton(unique_names(names), tuple(edges), initial, tuple(final), first.closure))
