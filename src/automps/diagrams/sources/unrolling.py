"""Unrolling over the sites: a copy of the states at every cut, less those that no walk uses.

The nodes that are reached soon repeat from cut to cut. Each distinct step is worked out once, so
a uniform pattern costs a look-up for each further site, and its sites share one Layer.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from automps.automata.algebra.trim import trim
from automps.automata.automaton import Automaton, Edge, end_vectors
from automps.base.arrays import Array, Indices, frozen, offsets, ranges
from automps.base.errors import AutompsError
from automps.diagrams.diagram import Closure, Diagram, Layer
from automps.diagrams.sources.site_weights import SiteWeights
from automps.spaces.lattice import Chain

MAX_MOVES = 20_000_000


class Moves(NamedTuple):
    """Steps across one site from node to node, each along an edge and times a factor."""

    source: Indices
    target: Indices
    edge: Indices
    factor: Array

    def where(self, kept: Array) -> "Moves":
        return Moves(self.source[kept], self.target[kept], self.edge[kept], self.factor[kept])


class Machine(Protocol):
    """Numbered nodes, and the moves out of them. Sites of one stage offer the same moves."""

    edges: Sequence[Edge]
    closure: Closure
    stages: Sequence[int]
    starts: Indices

    def initial(self, nodes: Indices) -> Array: ...

    def moves(self, stage: int, nodes: Indices) -> Moves: ...

    def final(self, nodes: Indices) -> Array: ...


class _Step(NamedTuple):
    before: Indices
    moves: Moves
    after: Indices


class _Runner:
    """An automaton as a machine: its nodes are the states."""

    def __init__(self, automaton: Automaton, chain: Chain | int) -> None:
        self.edges: Sequence[Edge] = [edge for leaving in automaton.leaving for edge in leaving]
        self.closure: Closure = automaton.closure
        self.stages: Sequence[int] = [0] * (len(chain) if isinstance(chain, Chain) else chain)
        self._target = np.array([edge.target for edge in self.edges], np.int64)
        self._count = np.array([len(leaving) for leaving in automaton.leaving], np.int64)
        self._first = offsets(self._count)
        self._initial, final = end_vectors(automaton)
        self._final = final if self.closure == "open" else 1.0 * (self._initial != 0)
        self.starts: Indices = np.flatnonzero(self._initial)

    def initial(self, nodes: Indices) -> Array:
        return self._initial[nodes]

    def moves(self, stage: int, nodes: Indices) -> Moves:
        node, edge = ranges(self._first[nodes], self._count[nodes])
        return Moves(nodes[node], self._target[edge], edge, np.ones(len(edge)))

    def final(self, nodes: Indices) -> Array:
        return self._final[nodes]


def unroll(automaton: Automaton, chain: Chain | int) -> Diagram:
    """The automaton's words along the sites, on only the nodes that they use."""
    return unroll_machine(_Runner(trim(automaton), chain), chain)


def unroll_whole(automaton: Automaton, chain: Chain | int) -> Diagram:
    """The same words with every state, by name, at every cut: the diagram before trimming."""
    runner = _Runner(automaton, chain)
    weights = SiteWeights(runner.edges, chain)
    if weights.some_letter_is_missing or any(edge.weight.formulas for edge in runner.edges):
        unroll(automaton, chain)  # refuses a weight that is needed and has no value
    states = np.arange(len(automaton.states))
    moves = runner.moves(0, states)
    steps: dict[tuple[int, int], _Step] = {}
    keys = list(zip(weights.support, weights.style, strict=True))
    for site, key in enumerate(keys):
        if key not in steps:
            _require_room(len(steps) * len(moves.edge))
            steps[key] = _Step(
                states, moves.where(weights.allowed(site) & weights.defined(site)), states
            )
    names = (automaton.states,) * (len(keys) + 1)
    return _assembled(runner, [steps[key] for key in keys], weights, names)


def unroll_machine(machine: Machine, chain: Chain | int) -> Diagram:
    weights = SiteWeights(machine.edges, chain)
    steps = _backward(machine, _forward(machine, weights, any_letter=False))
    if weights.some_letter_is_missing:
        ideal = _backward(machine, _forward(machine, weights, any_letter=True))
        _require_a_place_for_each_letter(_used(machine, ideal), _used(machine, steps))
    if machine.closure == "trace":  # the first cut and the last must list the same nodes
        steps[0] = steps[0]._replace(before=machine.starts)
        steps[-1] = steps[-1]._replace(after=machine.starts)
    return _assembled(machine, steps, weights, None)


def _forward(machine: Machine, weights: SiteWeights, *, any_letter: bool) -> list[_Step]:
    """For each site, the moves out of the nodes that a walk from the left can be at."""
    known: dict[tuple[int, int, int], _Step] = {}
    allowed: dict[int, Array] = {}
    interned: dict[bytes, Indices] = {}
    nodes, steps, size = machine.starts, [], 0
    for site, (stage, support) in enumerate(zip(machine.stages, weights.support, strict=True)):
        key = (stage, support, id(nodes))
        if key not in known:
            if support not in allowed:
                allowed[support] = weights.allowed(site, any_letter=any_letter)
            moves = machine.moves(stage, nodes)
            moves = moves.where(allowed[support][moves.edge])
            after = np.unique(moves.target)
            known[key] = _Step(nodes, moves, interned.setdefault(after.tobytes(), after))
            _require_room(size := size + len(moves.edge))
        steps.append(known[key])
        nodes = steps[-1].after
    return steps


def _backward(machine: Machine, steps: list[_Step]) -> list[_Step]:
    """The steps, less the moves that lead to no end."""
    known: dict[tuple[int, int], _Step] = {}
    interned: dict[bytes, Indices] = {}
    last = steps[-1].after[machine.final(steps[-1].after) != 0]
    nodes, kept = last, []
    for step in reversed(steps):
        key = (id(step), id(nodes))
        if key not in known:
            alive = np.zeros(step.after.max(initial=0) + 1, bool)
            alive[nodes] = True
            moves = step.moves.where(alive[step.moves.target])
            before = np.unique(moves.source)
            known[key] = _Step(interned.setdefault(before.tobytes(), before), moves, nodes)
        kept.append(known[key])
        nodes = kept[-1].before
    return kept[::-1]


def _assembled(
    machine: Machine,
    steps: list[_Step],
    weights: SiteWeights,
    names: tuple[tuple[str, ...], ...] | None,
) -> Diagram:
    graphs: dict[int, tuple[Indices, Indices, Indices]] = {}
    shared: dict[tuple[int, int], Layer] = {}
    layers = []
    initial, final = machine.initial(steps[0].before), machine.final(steps[-1].after)
    if machine.closure == "trace":  # a trace diagram has no vector to hold the initial weights
        moves = steps[0].moves
        moves = moves._replace(factor=moves.factor * machine.initial(moves.source))
        steps = [steps[0]._replace(moves=moves), *steps[1:]]
        initial = final = np.ones(len(initial))
    for site, (step, style) in enumerate(zip(steps, weights.style, strict=True)):
        before, moves, after = step
        if id(step) not in graphs:
            graphs[id(step)] = (
                frozen(np.searchsorted(before, moves.source)),
                frozen(np.searchsorted(after, moves.target)),
                frozen(weights.letter[moves.edge]),
            )
        if (key := (id(step), style)) not in shared:
            numbers = frozen(weights.weights(site, moves.edge, moves.factor))
            shared[key] = Layer(*graphs[id(step)], numbers)
        layers.append(shared[key])
    widths = (*(len(step.before) for step in steps), len(steps[-1].after))
    return Diagram(
        weights.alphabet,
        tuple(layers),
        widths,
        frozen(initial),
        frozen(final),
        machine.closure,
        names,
    )


def _used(machine: Machine, steps: list[_Step]) -> list[Edge]:
    distinct = {id(step): step.moves.edge for step in steps}
    return [machine.edges[edge] for edge in np.unique(np.concatenate(list(distinct.values())))]


def _require_a_place_for_each_letter(wanted: list[Edge], placed: list[Edge]) -> None:
    """On mixed sites a word goes where its letters exist. Nowhere at all must be a mistake."""
    marks = {edge.mark for edge in placed}
    lost = [edge.mark for edge in wanted if edge.mark and edge.mark not in marks]
    if lost:
        raise min(lost).error(
            f'the term with this "{min(lost).spelling}" fits nowhere: no run of these sites has '
            "all of its letters.",
            "Write I for each site of another kind that lies between them.",
        )


def _require_room(moves: int) -> None:
    if moves > MAX_MOVES:
        raise AutompsError(
            f"this diagram would pass the limit of {MAX_MOVES:,} distinct edges. "
            "Use a smaller automaton or fewer sites."
        )
