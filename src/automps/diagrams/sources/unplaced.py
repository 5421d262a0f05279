"""The warning for words of a pattern that have no placement.

A star has words of every length, so those that repeat it more often than they must are excused.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from graphlib import TopologicalSorter
from heapq import heappop, heappush
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from automps.automata.algebra.rational import opened, with_one_start
from automps.automata.algebra.trim import loop_edges, neighbours, trim
from automps.automata.automaton import Automaton, Edge
from automps.automata.language.finite import finite_walks
from automps.automata.letter import Letter
from automps.automata.mark import Mark
from automps.base.arrays import Array
from automps.base.errors import warn
from automps.diagrams.sources.pictures import cells_of, fits, shape_of
from automps.spaces.lattice import Chain

_MAX_NAMED = 6
_MAX_TRIED = 1000  # on mixed sites, where each word is tried by itself

Word = list[Edge]
Grow = Callable[[int, Edge], int]


class _Route(NamedTuple):
    """A walk from an end to some state, with the last `edge` that it took."""

    starred: int
    size: int
    edge: Edge | None


def warn_of_unplaced(automaton: Automaton, chain: Chain) -> None:
    """For a `local` sum."""
    rows, columns = chain.shape
    automaton = trim(with_one_start(opened(automaton)))
    starred = _starred(automaton)
    sites = f"a {rows} × {columns} grid" if rows > 1 else f"a row of {_sites(columns)}"
    rule = "A word must fit with its I's" + ", without wrapping onto itself" * any(chain.periodic)
    words = _too_large(automaton, starred, chain.shape)
    _warn(words, sites, f"{rule}. Use more sites, or write its term under `terms`.")
    _warn(
        _lacking_sites(automaton, starred, chain),
        "these kinds of site",
        "Write I for each site of another kind that lies between its letters.",
    )


def warn_of_unspanned(automaton: Automaton, mark: Mark, length: int) -> None:
    """For a pattern that spans the chain, and was written at `mark`."""
    automaton = trim(with_one_start(opened(automaton)))
    words = _too_large(automaton, _starred(automaton), (1, length))
    if _warn(words, _sites(length), "Use more sites, or remove it.") or not automaton.edges:
        return
    following = neighbours(automaton.edges)
    step = cache(lambda states: frozenset(t for s in states for t in following.get(s, ())))
    states = frozenset([0])
    for _ in range(length):
        states = step(states)
    if not any(automaton.accepting[state] for state in states):
        warn(
            f'"{mark.spelling}" has no placement on {_sites(length)}, so it is zero: none of its '
            "words has that length. Pad it with I*, or change the number of sites."
        )


def _sites(count: int) -> str:
    return f"{count} site{'s' * (count > 1)}"


def _warn(words: Iterable[Word], sites: str, way_out: str) -> bool:
    named = [*dict.fromkeys(f'"{_spelled(word)}"' for word in islice(words, 10 * _MAX_NAMED))]
    if named:
        listed = ", ".join(named[:_MAX_NAMED]) + ", …" * (len(named) > _MAX_NAMED)
        subject = f"the words {listed} have" if named[1:] else f"the word {listed} has"
        warn(f"{subject} no placement on {sites}, so the result lacks that term. {way_out}")
    return bool(named)


def _spelled(word: Word) -> str:
    rows = []
    for _, cells in groupby(cells_of(word), lambda cell: cell[0]):
        runs = [(name, len([*run])) for name, run in groupby(str(cell[2]) for cell in cells)]
        rows.append(" ".join(f"{a}{{{n}}}" if n > 8 else " ".join([a] * n) for a, n in runs))
    text = "; ".join(rows)
    return text if len(text) <= 120 else f"{text[:60]} … {text[-60:]}"


def _letter_of(edge: Edge) -> object:
    """What all the edges share that were made for one written letter."""
    return edge.letter, edge.target, edge.mark


def _starred(automaton: Automaton) -> set[Edge]:
    """The edges of loops, and the copies of them by which a loop is entered."""
    looping = set(map(_letter_of, loop_edges(automaton)))
    return {edge for edge in automaton.edges if _letter_of(edge) in looping}


def _too_large(automaton: Automaton, starred: set[Edge], shape: tuple[int, int]) -> Iterator[Word]:
    """The widest and the tallest word through each edge, where it exceeds `shape`."""
    ends = [state for state, _ in automaton.final]
    backward = {edge.between(edge.target, edge.source): edge for edge in automaton.edges}
    starred_backward = {turned for turned, edge in backward.items() if edge in starred}
    # If every letter is starred, as in (X Z){1,}, the first ones stand for the rest.
    needed = [edge for edge in automaton.edges if edge not in starred]
    needed = needed or [edge for edge in automaton.edges if edge.source == 0]
    measures: list[tuple[int, Grow, Grow]] = [
        (shape[1], lambda n, e: 1 if e.weight.below else n + 1, _width_ahead),
        (shape[0] - 1, _rows_down, _rows_down),
    ]
    named: set[Edge] = set()
    for room, grow, grow_backward in measures:
        before = _largest_routes(automaton.edges, starred, [0], grow)
        after = _largest_routes([*backward], starred_backward, ends, grow_backward)
        # A letter has an edge from each state that it can follow, some of them inside a star.
        stars = {edge: before[edge.source].starred for edge in needed}
        fewest = {_letter_of(e): stars[e] for e in sorted(stars, key=lambda e: -stars[e])}
        for edge in (edge for edge in needed if stars[edge] == fewest[_letter_of(edge)]):
            size = grow(before[edge.source].size, edge) + after[edge.target].size
            if size > room and edge not in named:
                tail = [backward[turned] for turned in _retraced(after, edge.target)]
                word = [*_retraced(before, edge.source)[::-1], edge, *tail]
                named.update(word)
                yield word


def _width_ahead(width: int, edge: Edge) -> int:
    return 0 if edge.weight.below else width + 1


def _rows_down(rows: int, edge: Edge) -> int:
    return rows + edge.weight.below


def _largest_routes(
    edges: Sequence[Edge], starred: set[Edge], starts: list[int], grow: Grow
) -> dict[int, _Route]:
    """To each state, the largest of the walks with the fewest starred edges.

    This is Dijkstra's search, with ties taken in the topological order of the other edges.
    """
    earlier = neighbours((edge for edge in edges if edge not in starred), backward=True)
    rank = {state: n for n, state in enumerate(TopologicalSorter(earlier).static_order())}
    leaving: dict[int, list[Edge]] = {}
    for edge in edges:
        leaving.setdefault(edge.source, []).append(edge)
    best = dict.fromkeys(starts, _Route(0, 0, None))
    pending = sorted((0, rank.get(state, 0), state) for state in best)
    while pending:
        state = heappop(pending)[2]
        for edge in leaving.pop(state, ()):
            here, known = best[state], best.get(edge.target)
            route = _Route(here.starred + (edge in starred), grow(here.size, edge), edge)
            if known is None or (route.starred, -route.size) < (known.starred, -known.size):
                best[edge.target] = route
                heappush(pending, (route.starred, rank.get(edge.target, 0), edge.target))
    return best


def _retraced(routes: dict[int, _Route], state: int) -> Word:
    edges = []
    while edge := routes[state].edge:
        edges.append(edge)
        state = edge.source
    return edges


def _lacking_sites(automaton: Automaton, starred: set[Edge], chain: Chain) -> Iterator[Word]:
    """The words that are small enough, but whose letters no run of sites has."""
    kinds, kind = np.unique(chain._first_alike, return_inverse=True)

    @cache
    def exists(letter: Letter) -> Array:
        on_kinds = np.array([letter.exists_on(chain.sites[site]) for site in kinds])
        return on_kinds[kind].reshape(chain.shape)

    if len(kinds) == 1 or all(exists(letter).all() for letter in automaton.alphabet):
        return
    plain = replace(automaton, edges=tuple(e for e in automaton.edges if e not in starred))
    for word, _ in islice(finite_walks(plain, ""), _MAX_TRIED):
        cells = cells_of(word)
        if (starts := fits(shape_of(cells), chain)).any():
            for row, column, letter in cells:
                starts = starts & np.roll(exists(letter), (-row, -column), axis=(0, 1))
            if not starts.any():
                yield word
