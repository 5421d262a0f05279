"""A weight in time that ends a word, as in X/(1 + time), moved onto the word's last letter."""

from dataclasses import replace

from automps.automata.automaton import Automaton, Weight, unique_names


def onto_last_letters(automaton: Automaton) -> Automaton:
    """The same automaton. Weights by position stay, and so do those of the empty word."""
    starts, end = {state for state, _ in automaton.initial}, len(automaton.states)
    moved = [
        (state, weight)
        for state, weight in automaton.final
        if weight.formulas and state not in starts
        if not any(formula.variables for formula in weight.formulas)
    ]
    if not moved:
        return automaton
    edges = [
        edge._replace(target=end, weight=edge.weight.times(weight))
        for state, weight in moved
        for edge in automaton.edges
        if edge.target == state
    ]
    return replace(
        automaton,
        states=unique_names([*automaton.states, "end"]),
        edges=(*automaton.edges, *edges),
        final=(*(entry for entry in automaton.final if entry not in moved), (end, Weight())),
    )
