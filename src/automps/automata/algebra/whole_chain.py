"""Refusing a pattern for the whole chain where a sum over placements was probably meant."""

from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from automps.automata.algebra.equivalence import witness
from automps.automata.algebra.rational import first_edges
from automps.automata.algebra.span import MAX_STATES
from automps.automata.algebra.trim import neighbours, trim
from automps.automata.automaton import Automaton, Weight
from automps.spaces.lattice import Chain


def require_spanning(automaton: Automaton, chain: Chain, *, open_only: bool = False) -> None:
    """Refuse an operator pattern that ends before the chain does, or omits a ring's closing terms.

    With `open_only`, every pattern on periodic sites is refused.
    """
    marks = [p.mark for p in automaton.provisos if p.kind == "whole chain" and p.mark]
    if not marks or automaton.has_kets:
        return
    trimmed = trim(automaton)
    longest = _longest_word(trimmed)
    if any(chain.periodic) and (open_only or not (longest or _wraps_round(trimmed, chain))):
        raise marks[0].error(
            "a pattern spans an open chain, so on periodic sites it would miss the terms that "
            "cross the seam.",
            'Use `local`, which wraps round: "X X" there stands for "I* X X I*" here.',
        )
    if longest and longest < len(chain):
        raise marks[0].error(
            f"a pattern spans all {len(chain)} sites, but its longest word has {longest}.",
            'Write "I* (…) I*", or use `local`, for the sum over every placement.',
        )


def _longest_word(trimmed: Automaton) -> int | None:
    """Its length, or None if the automaton has a loop."""
    before, depth = neighbours(trimmed.edges, backward=True), dict[int, int]()
    try:
        for state in TopologicalSorter(before).static_order():
            depth[state] = max((depth[source] + 1 for source in before.get(state, ())), default=0)
    except CycleError:
        return None
    return max(depth.values(), default=0)


def _wraps_round(automaton: Automaton, chain: Chain) -> bool:
    """Whether no word's weight changes when its first letter moves to its end, as in `Z*`."""
    if (
        chain.shape[0] > 1
        or 2 * len(automaton.states) > MAX_STATES
        or any(edge.weight.formulas for edge in automaton.edges)
    ):
        return False
    for key in {letter.key for letter in automaton.alphabet}:
        initial = [
            (e.target, e.weight.number) for e in first_edges(automaton) if e.letter.key == key
        ]
        final: list[tuple[int, Weight]] = [
            (edge.source, edge.weight.times(ending))
            for edge in automaton.edges
            if edge.letter.key == key
            for ending in automaton.accepting[edge.target]
        ]
        after_letter = replace(automaton, initial=tuple(initial))
        if witness(after_letter, replace(automaton, final=tuple(final))) is not None:
            return False
    return True
