"""Removing states by looking at the graph alone, in time linear in its size."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from automps.automata.automaton import Automaton, Edge


def trim(automaton: Automaton) -> Automaton:
    """Without the states and edges that no accepted walk uses."""
    edges = [edge for edge in automaton.edges if edge.weight.number != 0]
    initial = tuple(entry for entry in automaton.initial if entry[1] != 0)
    final = tuple(entry for entry in automaton.final if entry[1].number != 0)
    starts = [state for state, _ in initial]
    if automaton.closure == "trace":
        edges = loop_edges(replace(automaton, edges=tuple(edges)))
        useful = reached(starts, neighbours(edges))
    else:
        ends = [state for state, _ in final]
        useful = reached(starts, neighbours(edges))
        useful &= reached(ends, neighbours(edges, backward=True))
    pruned = replace(automaton, edges=tuple(edges), initial=initial, final=final)
    return pruned if len(useful) == len(pruned.states) else _keeping(pruned, sorted(useful))


def _keeping(automaton: Automaton, kept: Sequence[int]) -> Automaton:
    """Only the states `kept`, in that order."""
    new = {state: index for index, state in enumerate(kept)}
    return replace(
        automaton,
        states=tuple(automaton.states[state] for state in kept),
        edges=tuple(
            edge.between(new[edge.source], new[edge.target])
            for edge in automaton.edges
            if edge.source in new and edge.target in new
        ),
        initial=tuple((new[state], value) for state, value in automaton.initial if state in new),
        final=tuple((new[state], value) for state, value in automaton.final if state in new),
    )


def merge_equal(automaton: Automaton) -> Automaton:
    """Merge the states of an open automaton that have the same edges out and final weights.

    One pass from the last state to the first is enough for the automata that patterns give,
    whose edges point forward except where a star returns.
    """
    twin = list(range(len(automaton.states)))
    seen: dict[object, int] = {}
    for state in reversed(twin.copy()):
        future = [
            (edge.letter, twin[edge.target], edge.weight) for edge in automaton.leaving[state]
        ]
        twin[state] = seen.setdefault((*future, *automaton.accepting[state]), state)
    if len(seen) == len(twin):
        return automaton
    redirected = replace(
        automaton,
        edges=tuple(edge.between(edge.source, twin[edge.target]) for edge in automaton.edges),
        initial=tuple((twin[state], value) for state, value in automaton.initial),
    )
    return _keeping(redirected, sorted(seen.values()))


def neighbours(edges: Iterable[Edge], *, backward: bool = False) -> dict[int, list[int]]:
    """The states that lie one edge after each state, or before it."""
    found: dict[int, list[int]] = {}
    for edge in edges:
        tail, head = (edge.target, edge.source) if backward else (edge.source, edge.target)
        found.setdefault(tail, []).append(head)
    return found


def reached(starts: Iterable[int], following: Mapping[int, list[int]]) -> set[int]:
    found = set(starts)
    pending = list(found)
    while pending:
        for state in following.get(pending.pop(), ()):
            if state not in found:
                found.add(state)
                pending.append(state)
    return found


def loop_edges(automaton: Automaton) -> list[Edge]:
    """The edges of closed walks, which stay within one strongly connected component."""
    edges, count = automaton.edges, len(automaton.states)
    if all(edge.source < edge.target for edge in edges):
        return []
    from scipy.sparse import coo_array, csgraph

    ends = [edge.source for edge in edges], [edge.target for edge in edges]
    graph = coo_array(([1.0] * len(edges), ends), shape=(count, count))
    component = csgraph.connected_components(graph, connection="strong")[1]
    return [edge for edge in edges if component[edge.source] == component[edge.target]]
