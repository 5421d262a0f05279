"""Schützenberger's minimization: restrict to the span of the forward, then the backward vectors.

Source: Schützenberger, Information and Control 4, 245 (1961).
"""

import numpy as np

from automps.automata.algebra.rational import opened, transposed
from automps.automata.algebra.span import Span
from automps.automata.algebra.trim import merge_equal, trim
from automps.automata.automaton import Automaton, Edge, Weight


def minimize(automaton: Automaton) -> Automaton:
    """An equivalent automaton with as many states as the rank of its Hankel matrix.

    That bound holds for open automata. A trace automaton that has fewer is kept as it is.
    """
    trimmed = trim(automaton)
    least = merge_equal(opened(trimmed))
    for _ in ("forward", "backward"):
        least = transposed(_reached_part(least))
    return least if len(least.states) < len(trimmed.states) else trimmed


def _reached_part(automaton: Automaton) -> Automaton:
    """The automaton in the basis of its forward span. A row is named after its pivot state."""
    span = Span(automaton)
    if sum(1 for _ in span.explore()) == len(automaton.states):
        return automaton
    order = np.argsort(span.pivots)
    kept = np.array(span.pivots, np.int64)[order]
    edges, final = [], []
    for source, row in enumerate(span.basis[order]):
        for symbol in span.symbols:
            numbers = span.after(row, symbol)[0, kept]
            letter, weight = symbol.example.letter, symbol.example.weight
            edges += [
                Edge(source, letter, target, weight._replace(number=numbers[target].item()))
                for target in np.flatnonzero(numbers).tolist()
            ]
        final.append((source, Weight(span.output(row))))
    names = tuple(automaton.states[state] for state in kept)
    initial = tuple(enumerate(span.initial[0, kept].tolist()))
    return trim(Automaton(names, tuple(edges), initial, tuple(final)))
