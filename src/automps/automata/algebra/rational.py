"""The rational operations: sum, scaling, concatenation, repetition and star.

There are no ε-transitions. Where one automaton is followed by another, its final states get copies
of the other's first edges, as in Glushkov's construction.

Source: Glushkov, Russian Math. Surveys 16(5), 1 (1961).
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from automps.automata.algebra.trim import neighbours, reached, trim
from automps.automata.automaton import (
    Automaton,
    Edge,
    Weight,
    multiplied,
    require_within_limits,
    unique_names,
)
from automps.automata.letter import Letter
from automps.automata.mark import Mark
from automps.base.errors import AutompsError

Final = list[tuple[int, Weight]]
_ONE = Weight()
_ROUNDING = 1e-15


def empty_word(weight: Weight = _ONE, name: str = "") -> Automaton:
    return Automaton((name,), (), ((0, 1.0),), ((0, weight),))


def one_letter(letter: Letter, mark: Mark | None = None) -> Automaton:
    return Automaton(("", ""), (Edge(0, letter, 1, _ONE, mark),), ((0, 1.0),), ((1, _ONE),))


def scale(automaton: Automaton, number: complex) -> Automaton:
    initial = tuple((state, multiplied(number, value)) for state, value in automaton.initial)
    return replace(automaton, initial=initial)


def union(*parts: Automaton) -> Automaton:
    """The sum: the parts side by side."""
    if any(part.closure == "open" for part in parts):
        parts = tuple(map(opened, parts))
    require_within_limits(sum(len(p.states) for p in parts), sum(len(p.edges) for p in parts))
    states: list[str] = []
    edges: list[Edge] = []
    initial: list[tuple[int, complex]] = []
    final: Final = []
    for part in parts:
        offset = len(states)
        states += part.states
        edges += _shifted(part.edges, offset)
        initial += [(state + offset, value) for state, value in part.initial]
        final += [(state + offset, weight) for state, weight in part.final]
    closure = parts[0].closure if parts else "open"
    return Automaton(unique_names(states), tuple(edges), tuple(initial), tuple(final), closure)


def concatenate(*parts: Automaton) -> Automaton:
    """A word of each part in turn."""
    return _concatenations(parts, len(parts))


def repeat(automaton: Automaton, least: int, most: int) -> Automaton:
    """The sum of the automaton concatenated `least`, … `most` times."""
    body, first, empty = _as_sequel(automaton)
    handovers = most * (most - 1) // 2 if empty else most  # an empty copy can be jumped over
    edges = most * len(body.edges) + handovers * len(first) * len(body.final)
    require_within_limits(1 + most * max(1, len(body.states)), edges)
    if least == 0:
        start = empty_word(name="start" if any(automaton.states) else "")
        return _concatenations([start, *[automaton] * most], 1)
    return _concatenations([automaton] * most, least)


def star(automaton: Automaton) -> Automaton:
    """Any number of words in turn."""
    automaton = opened(automaton)
    if any(weight.number != 0 for weight in empty_weights(automaton)):
        raise AutompsError(
            "this automaton accepts the empty word, so its star would count every word "
            "infinitely often. Take the star of its other words."
        )
    body = trim(with_one_start(automaton))
    if not body.states:
        return empty_word(name="start" if any(automaton.states) else "")
    require_within_limits(0, len(body.edges) + len(body.final) * len(body.leaving[0]))
    returning = _joining_edges(body.final, body.leaving[0], 0)
    return replace(body, edges=(*body.edges, *returning), final=((0, _ONE), *body.final))


def opened(automaton: Automaton) -> Automaton:
    """A trace automaton as an open one, which remembers the state where it began."""
    if automaton.closure == "open":
        return automaton
    automaton = trim(automaton)
    following = neighbours(automaton.edges)
    states: list[str] = []
    edges: list[Edge] = []
    initial, final = [], []
    for start, value in automaton.initial:
        new = {old: len(states) + n for n, old in enumerate(sorted(reached([start], following)))}
        for old in new:
            states.append(f"{automaton.states[start]}→{automaton.states[old]}")
            edges += [edge.between(new[old], new[edge.target]) for edge in automaton.leaving[old]]
        require_within_limits(len(states), len(edges))
        initial.append((new[start], value))
        final.append((new[start], _ONE))
    return Automaton(unique_names(states), tuple(edges), tuple(initial), tuple(final))


def transposed(automaton: Automaton) -> Automaton:
    """Every walk run backwards, with no regard for positions or fermion signs."""
    edges = tuple(edge.between(edge.target, edge.source) for edge in automaton.edges)
    if automaton.closure == "trace":
        return replace(automaton, edges=edges)
    initial = tuple((state, weight.number) for state, weight in automaton.final)
    final = tuple((state, Weight(value)) for state, value in automaton.initial)
    return Automaton(automaton.states, edges, initial, final)


def with_one_start(automaton: Automaton) -> Automaton:
    """An open automaton whose only initial state is a new state 0, which no edge enters."""
    entered = {edge.target for edge in automaton.edges}
    starts = [state for state, _ in automaton.initial]
    replaces_one = len(starts) == 1 and starts[0] not in entered
    names = list(automaton.states)
    name = "start" if any(names) else ""
    if replaces_one:
        name, names[starts[0]] = names[starts[0]], ""
    *names, name = unique_names([*names, name])
    first = [edge.between(0, edge.target + 1) for edge in first_edges(automaton)]
    final = [(0, weight) for weight in empty_weights(automaton)]
    final += [(state + 1, weight) for state, weight in automaton.final]
    return Automaton(
        (name, *names), (*first, *_shifted(automaton.edges, 1)), ((0, 1.0),), tuple(final)
    )


def first_edges(automaton: Automaton) -> list[Edge]:
    """The edges that can begin a word, times their initial weights."""
    return [
        edge if value == 1 else edge._replace(weight=edge.weight.scaled(value))
        for state, value in automaton.initial
        for edge in automaton.leaving[state]
    ]


def empty_weights(automaton: Automaton) -> list[Weight]:
    """The terms of the weight that an open automaton gives to the empty word."""
    return collected(
        weight.scaled(value)
        for state, value in automaton.initial
        for weight in automaton.accepting[state]
    )


def collected(weights: Iterable[Weight]) -> list[Weight]:
    """The sum, with like terms added, and those left out that cancel to rounding."""
    alike: dict[Weight, list[complex]] = {}
    for weight in weights:
        alike.setdefault(Weight(1.0, weight.formulas, weight.below), []).append(weight.number)
    return [
        kind.scaled(total)
        for kind, numbers in alike.items()
        if abs(total := sum(numbers)) > _ROUNDING * max(map(abs, numbers))
    ]


def like_edges_added(automaton: Automaton) -> Automaton:
    """With parallel edges that have the same letter made one."""
    alike: dict[Edge, list[Edge]] = {}
    for edge in automaton.edges:
        alike.setdefault(Edge(edge.source, edge.letter, edge.target), []).append(edge)
    edges = tuple(
        group[0]._replace(weight=weight)
        for group in alike.values()
        for weight in collected(edge.weight for edge in group)
    )
    return replace(automaton, edges=edges)


def _concatenations(parts: Sequence[Automaton], least: int) -> Automaton:
    """The sum of the concatenations of the first `least`, `least` + 1, … parts."""
    head = opened(parts[0])
    states, edges, final = list(head.states), list(head.edges), list(head.final)
    accepted: Final = []
    sequels = {part: _as_sequel(part) for part in set(parts[1:])}
    for done, part in enumerate(parts[1:], 1):
        if done >= least:
            accepted += final
        body, first, empty = sequels[part]
        offset = len(states)
        added = len(body.edges) + len(final) * (len(first) + len(empty))
        require_within_limits(offset + len(body.states), len(edges) + len(accepted) + added)
        states += body.states
        edges += _joining_edges(final, first, offset) + _shifted(body.edges, offset)
        final = [(state, weight.times(skip)) for state, weight in final for skip in empty]
        final += [(state + offset, weight) for state, weight in body.final]
    joined = trim(Automaton(tuple(states), tuple(edges), head.initial, (*accepted, *final)))
    return replace(joined, states=unique_names(joined.states))


def _as_sequel(part: Automaton) -> tuple[Automaton, list[Edge], list[Weight]]:
    """What follows a part's first letter, its first edges, and its weight for the empty word."""
    part = opened(part)
    entered = sorted({edge.target for edge in part.edges})
    new = {state: index for index, state in enumerate(entered)}
    edges = tuple(e.between(new[e.source], new[e.target]) for e in part.edges if e.source in new)
    final = tuple((new[state], weight) for state, weight in part.final if state in new)
    body = Automaton(tuple(part.states[state] for state in entered), edges, (), final)
    first = [edge.between(0, new[edge.target]) for edge in first_edges(part)]
    return body, first, empty_weights(part)


def _joining_edges(
    final: Iterable[tuple[int, Weight]], first: list[Edge], offset: int
) -> list[Edge]:
    return [
        Edge(state, edge.letter, edge.target + offset, weight.times(edge.weight), edge.mark)
        for state, weight in final
        for edge in first
    ]


def _shifted(edges: Iterable[Edge], offset: int) -> list[Edge]:
    return [edge.between(edge.source + offset, edge.target + offset) for edge in edges]
