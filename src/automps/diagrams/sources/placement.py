"""Every placement of a local pattern on a chain, a ring or a grid, read along the MPS.

A picture that wraps round is met out of reading order, its end before its beginning:

    site order ─►   c d . . a b       "a b c d" across the seam of a row
                    tail gap head

So a walk guesses the state that the pattern will be in at the seam, reads the tail from there,
and later reads a head that must arrive in that state. Rows that wrap from the bottom to the top
are read early in the same way. Each exchange of two odd pieces costs a fermion sign.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from automps.automata.algebra.grading import Grading
from automps.automata.algebra.rational import opened, with_one_start
from automps.automata.algebra.trim import neighbours, reached, trim
from automps.automata.automaton import Automaton, Edge, end_vectors
from automps.automata.letter import IDENTITY
from automps.base.arrays import Array, Indices, real_if_exact
from automps.base.errors import AutompsError
from automps.diagrams.diagram import Closure, Diagram
from automps.diagrams.sources.unrolling import Moves, unroll_machine
from automps.spaces.lattice import Chain

MAX_NODES = 1_000_000
START, NONE = 0, -1


class Phase(Enum):
    """Where a walk is in the present row of the grid."""

    WAIT = auto()  # the picture's next row has not begun
    RUN = auto()
    TAIL = auto()
    GAP = auto()
    HEAD = auto()
    REST = auto()  # nothing more in this row
    DONE = auto()


class Node(NamedTuple):
    """What a walk remembers at a cut. All fields but `column` are states, or NONE if not needed."""

    phase: Phase
    state: int = NONE
    column: int = NONE  # where the picture's rows start
    floor: int = NONE  # the guess at the seam under the last row
    early: bool = False  # reading the rows that wrapped to the top
    entry: int = NONE  # where the head starts
    seam: int = NONE  # the guess at the seam after the last column
    sequel: int = NONE  # where the next row starts, or NONE if the picture ends in this one


class Stage(NamedTuple):
    """As much of a site's column as the moves depend on."""

    column: int
    first: bool
    remaining: int


Option = tuple[Node, complex]
Move = tuple[Node, int, complex]


def place(automaton: Automaton, chain: Chain) -> Diagram:
    """The sum over all placements that fit, of an automaton that is already on these sites."""
    return unroll_machine(_Placer(automaton, chain), chain)


class _Placer:
    """The machine whose walks are the placements. Its nodes are made as they are reached."""

    closure: Closure = "open"

    def __init__(self, automaton: Automaton, chain: Chain) -> None:
        rows, columns = chain.shape
        wraps_down, self._wraps = chain.periodic
        fitting = tuple(edge for edge in automaton.edges if rows > 1 or not edge.weight.below)
        automaton = trim(with_one_start(opened(replace(automaton, edges=fitting))))
        self._parity = [0] * len(automaton.states)
        if self._wraps or wraps_down:
            automaton, self._parity = Grading(chain.sites).split(automaton)

        self.edges: Sequence[Edge] = [*automaton.edges, Edge(NONE, IDENTITY, NONE)]
        self._idle = len(automaton.edges)
        self._final = end_vectors(automaton)[1].tolist()
        self._along: dict[int, list[int]] = {}
        self._down: dict[int, list[int]] = {}
        for number, edge in enumerate(automaton.edges):
            table = self._down if edge.weight.below else self._along
            table.setdefault(edge.source, []).append(number)
        in_row = [edge for edge in automaton.edges if not edge.weight.below]
        self._after, self._before = neighbours(in_row), neighbours(in_row, backward=True)
        earlier = neighbours(automaton.edges, backward=True)
        self._goes_down = reached(self._down, earlier)
        self._leads_to = {floor: reached([floor], earlier) for floor in self._down if wraps_down}
        self._horizon = len(automaton.states) if self._wraps else 1
        self._distances: dict[int, dict[int, int]] = {}

        stages = [
            Stage(c if self._down else NONE, c == 0, min(columns - 1 - c, self._horizon))
            for c in range(columns)
        ]
        numbered = {stage: number for number, stage in enumerate(dict.fromkeys(stages))}
        self._stages = list(numbered)
        self.stages: Sequence[int] = [numbered[stage] for stage in stages] * rows

        self._nodes: list[Node] = []
        self._numbers: dict[Node, int] = {}
        self._moves: dict[tuple[int, int], list[tuple[int, int, int, complex]]] = {}
        starts = [Node(Phase.WAIT, START)]
        starts += [Node(Phase.WAIT, floor, floor=floor, early=True) for floor in self._leads_to]
        self.starts: Indices = np.array([self._number(node) for node in starts])

    def initial(self, nodes: Indices) -> Array:
        return np.ones(len(nodes))

    def final(self, nodes: Indices) -> Array:
        def accepts(node: Node) -> bool:
            arrived = node.phase is Phase.WAIT and node.state == node.floor and not node.early
            return arrived or node.phase is Phase.DONE

        return np.array([accepts(self._nodes[node]) for node in nodes], float)

    def moves(self, stage: int, nodes: Indices) -> Moves:
        here, found = self._stages[stage], []
        for source in nodes.tolist():
            if (stage, source) not in self._moves:
                self._moves[stage, source] = [
                    (source, self._number(target), edge, factor * more)
                    for moved, edge, factor in self._across(self._nodes[source], here)
                    for target, more in self._at_cut(moved, here)
                    if self._can_arrive(target)
                ]
            found += self._moves[stage, source]
        ends = np.array([move[:3] for move in found], np.int64).reshape(-1, 3).T
        return Moves(ends[0], ends[1], ends[2], real_if_exact(np.array([m[3] for m in found])))

    def _across(self, node: Node, stage: Stage) -> Iterator[Move]:
        """Read one letter, or pass over the site."""
        at_start = node.column in (NONE, stage.column)
        if node.phase is Phase.WAIT:
            if at_start:
                begun = node._replace(phase=Phase.RUN, column=stage.column)
                yield from self._read(begun, self._first_edges(node.state))
            if self._wraps and stage.first and node.column != 0:
                for seam in self._seams(node.state):
                    tail = node._replace(phase=Phase.TAIL, entry=node.state, seam=seam)
                    yield from self._read(tail, self._along[seam])
            if node.state == START or node.column == NONE or node.column > stage.column:
                yield node, self._idle, 1
        elif node.phase is Phase.GAP:
            if at_start:
                begun = node._replace(phase=Phase.HEAD, column=stage.column, entry=NONE)
                yield from self._read(begun, self._first_edges(node.entry))
            if node.column == NONE or node.column > stage.column:
                yield node, self._idle, 1
        elif node.phase in (Phase.REST, Phase.DONE):
            yield node, self._idle, 1
        else:
            yield from self._read(node, self._along.get(node.state, []))

    def _read(self, node: Node, edges: list[int]) -> Iterator[Move]:
        return ((node._replace(state=self.edges[edge].target), edge, 1) for edge in edges)

    def _at_cut(self, node: Node, stage: Stage) -> Iterator[Option]:
        """The choices after a site: go on, or end the piece, the row or the picture."""
        state, row_ends = node.state, stage.remaining == 0
        if node.phase is Phase.RUN:
            if state in self._along and not row_ends:
                yield self._forgetting_column(node, state in self._goes_down), 1
            for sequel, factor in self._endings(node):
                yield self._after_row(node, sequel, row_ends), factor
        elif node.phase is Phase.TAIL and not row_ends:
            if state in self._along:
                yield node, 1
            sign = self._exchange(node.entry, node.seam, state)
            for sequel, factor in self._endings(node):
                yield node._replace(phase=Phase.GAP, state=NONE, sequel=sequel), sign * factor
        elif node.phase is Phase.HEAD:
            if self._distances_to(node.seam).get(state, 0) >> stage.remaining & 1:
                going_on = self._forgetting_column(node, node.sequel != NONE)
                yield self._after_row(node, node.sequel, True) if row_ends else going_on, 1
        elif not row_ends or node.phase is Phase.DONE:
            yield node, 1
        elif node.phase is Phase.REST or (node.phase is Phase.WAIT and state == START):
            yield node._replace(phase=Phase.WAIT), 1

    def _endings(self, node: Node) -> Iterator[tuple[int, complex]]:
        """The ways in which the picture's row can end in the node's state."""
        if node.state in self._down:
            yield node.state, 1
        if self._final[node.state] and (node.early or node.floor == NONE):
            sign = self._exchange(START, node.floor, node.state) if node.early else 1
            yield NONE, sign * self._final[node.state]

    def _after_row(self, node: Node, sequel: int, row_ends: bool) -> Node:
        phase = Phase.WAIT if row_ends else Phase.REST
        if sequel != NONE:
            return Node(phase, sequel, node.column, node.floor, node.early)
        return Node(phase, START, node.column, node.floor) if node.early else Node(Phase.DONE)

    def _exchange(self, first: int, middle: int, last: int) -> int:
        """The sign for reading middle → last before first → middle."""
        parity = self._parity
        return -1 if parity[first] != parity[middle] != parity[last] else 1

    def _forgetting_column(self, node: Node, more_rows: bool) -> Node:
        return node if more_rows or node.floor != NONE else node._replace(column=NONE)

    def _can_arrive(self, node: Node) -> bool:
        """False for a late part of a picture that can no longer meet its early rows."""
        if node.floor == NONE or node.early:
            return True
        state = node.sequel if node.phase is Phase.GAP else node.state
        return state in self._leads_to[node.floor]

    def _first_edges(self, state: int) -> list[int]:
        return (self._along if state == START else self._down).get(state, [])

    def _seams(self, entry: int) -> list[int]:
        """The states in the middle of a row that starts from `entry`."""
        inside = reached((self.edges[e].target for e in self._first_edges(entry)), self._after)
        return sorted(inside & self._along.keys())

    def _distances_to(self, seam: int) -> dict[int, int]:
        """For each state, bit k says that k letters of a row can lead from it to `seam`.

        The bit of the horizon stands for every distance from there on, which takes a loop.
        """
        if seam not in self._distances:
            bits: dict[int, int] = {}
            states = {seam}
            for distance in range(self._stages[0].remaining + 1):
                if distance == self._horizon:
                    states = reached(states, self._before)
                for state in states:
                    bits[state] = bits.get(state, 0) | 1 << distance
                if not (states := {s for state in states for s in self._before.get(state, ())}):
                    break
            self._distances[seam] = bits
        return self._distances[seam]

    def _number(self, node: Node) -> int:
        if node not in self._numbers:
            if len(self._nodes) >= MAX_NODES:
                raise AutompsError(
                    f"placing this pattern takes more than the limit of {MAX_NODES:,} nodes. "
                    "Write far-reaching terms under `pairs` or `terms`."
                )
            self._numbers[node] = len(self._nodes)
            self._nodes.append(node)
        return self._numbers[node]
