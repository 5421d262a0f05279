"""An agent read along the rows: a node is all the signals that cross the cut.

● ● ● ● ●
● ● ●→│ │      The number of nodes can grow with the width of the grid,
│ │ │ ○ ○      which is the price of putting the sites in one order.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from automps.automata.agents.agent import Rule
from automps.automata.agents.tiling import Tiling, signals_of
from automps.automata.letter import Letter
from automps.base.arrays import Indices, ranges, real_if_exact
from automps.base.errors import AutompsError
from automps.diagrams.diagram import Diagram, Layer

MAX_MOVES = 1_000_000


class Move(NamedTuple):
    source: int
    target: int
    rule: Rule


Moves = list[list[Move]]


def moves(tiling: Tiling, limit: int = MAX_MOVES) -> Moves | None:
    """The moves over each site that lie on a whole tiling, or None if there are too many.

    Node 0 is the only one at either end. An agent that guesses early and checks late has few
    frontiers when it is read from the far corner, so both directions are tried.
    """
    turned = [[_turned(rule) for rule in rules] for rules in reversed(tiling.rules)]
    for budget in (limit // 16, limit):
        if (found := _explored(tiling, tiling.rules, budget)) is not None:
            return found
        if (found := _explored(tiling, turned, budget)) is not None:
            return [[Move(m.target, m.source, _turned(m.rule)) for m in ms] for ms in found[::-1]]
    return None


def required_moves(tiling: Tiling) -> Moves:
    if (found := moves(tiling)) is None:
        raise AutompsError(
            f"along rows of {tiling.shape[1]} sites this agent has more than {MAX_MOVES:,} "
            "transitions. Make the rows the shorter side of the grid, or use a PEPS or PEPO."
        )
    return found


def diagram(layers: Moves) -> Diagram:
    letters: dict[Letter, int] = {}
    made = []
    for layer in layers:
        rows = [(s, t, letters.setdefault(rule.letter, len(letters))) for s, t, rule in layer]
        source, target, letter = np.array(rows, np.int64).reshape(-1, 3).T.copy()
        weight = real_if_exact(np.array([move.rule.weight for move in layer]))
        made.append(Layer(source, target, letter, weight))
    widths = (1, *(int(layer.target.max(initial=0)) + 1 for layer in made))
    return Diagram(tuple(letters), tuple(made), widths, np.ones(1), np.ones(1))


def total_weight(layers: Moves) -> complex:
    reached: dict[int, complex] = {0: 1.0}
    for layer in layers:
        reached = _advanced(reached, layer)
    return reached.get(0, 0.0)


def words(layers: Moves) -> Iterator[tuple[tuple[Letter, ...], complex]]:
    """Each accepted word once, with its whole weight. Letters are compared by name."""
    keys = {letter: letter.key for letter in {m.rule.letter: 0 for layer in layers for m in layer}}
    spelled = {key: letter for letter, key in reversed(keys.items())}
    waiting: list[tuple[tuple[Letter, ...], dict[int, complex]]] = [((), {0: 1.0})]
    leaving: list[dict[int, list[Move]]] = [defaultdict(list) for _ in layers]
    for by_source, layer in zip(leaving, layers, strict=True):
        for move in layer:
            by_source[move.source].append(move)
    while waiting:
        word, reached = waiting.pop()
        if len(word) == len(layers):
            yield word, reached[0]
            continue
        by_letter = defaultdict(list)
        for node in reached:
            for move in leaving[len(word)][node]:
                by_letter[spelled[keys[move.rule.letter]]].append(move)
        for letter in sorted(by_letter, key=str, reverse=True):
            if onward := _advanced(reached, by_letter[letter]):
                waiting.append(((*word, letter), onward))


def one_tiling(layers: Moves) -> list[Rule]:
    """The rules of one whole tiling, drawn evenly from all of them, and the same every time."""
    counts = [{0: 1.0}]
    for layer in reversed(layers):
        ways: dict[int, float] = defaultdict(float)
        for move in layer:
            ways[move.source] += counts[-1][move.target]
        most = max(ways.values())
        counts.append({node: count / most for node, count in ways.items()})
    random, node, rules = np.random.default_rng(1), 0, []
    for layer, ahead in zip(layers, counts[-2::-1], strict=True):
        choices = [move for move in layer if move.source == node]
        odds = np.array([ahead[move.target] for move in choices])
        _, node, rule = choices[random.choice(len(choices), p=odds / odds.sum())]
        rules.append(rule)
    return rules


def _advanced(reached: dict[int, complex], layer: Sequence[Move]) -> dict[int, complex]:
    onward: dict[int, complex] = defaultdict(float)
    for source, target, rule in layer:
        onward[target] += reached.get(source, 0.0) * rule.weight
    return {node: weight for node, weight in onward.items() if weight}


def _turned(rule: Rule) -> Rule:
    return Rule(rule.down, rule.right, rule.letter, rule.left, rule.up, rule.weight)


def _explored(tiling: Tiling, sites: Sequence[Sequence[Rule]], budget: int) -> Moves | None:
    """A frontier is a row of signals: the one sent right, and the one sent down in each column.

    A traced direction adds, after each of these, the signal that it must come back to.
    """
    (rows, columns), (around, across) = tiling.shape, tiling.traced
    largest = max((max(signals_of(rule)) for rules in sites for rule in rules), default=0)
    nodes = np.zeros((1, 2 + columns * (1 + around)), np.min_scalar_type(largest))
    layers = []
    for site, rules in enumerate(sites):
        row, column = divmod(site, columns)
        slot = 2 + column * (1 + around)
        up, left, right, down = np.array([signals_of(r) for r in rules], int).reshape(-1, 4).T
        sent = _key(nodes[:, slot] * (row > 0), nodes[:, 0] * (column > 0))
        source, chosen = _matches(sent, _key(up * (row > 0), left * (column > 0)), budget)
        if (budget := budget - len(source)) < 0:
            return None

        onward, fits = nodes[source], np.ones(len(source), bool)
        ways = ((slot, up, down, row, rows, around), (0, left, right, column, columns, across))
        for at, entering, leaving, position, size, traced in ways:
            onward[:, at] = leaving[chosen]
            if traced and position == 0:
                onward[:, at + 1] = entering[chosen]
            if position == size - 1:
                fits &= onward[:, at] == onward[:, at + traced]
                onward[:, at : at + 1 + traced] = 0
        onward = onward[fits]
        whole = onward.view(f"V{onward.shape[1] * onward.itemsize}").ravel()
        _, first, target = np.unique(whole, return_index=True, return_inverse=True)
        layers.append((source[fits], target, chosen[fits]))
        nodes = onward[first]
    return _completed(layers, sites)


def _key(up: Indices, left: Indices) -> Indices:
    return np.left_shift(up, 32, dtype=np.int64) + left


def _matches(sent: Indices, wanted: Indices, budget: int) -> tuple[Indices, Indices]:
    """The pairs (i, j) with sent[i] = wanted[j], or enough of them to be over the budget."""
    order = np.argsort(wanted, kind="stable")
    start, stop = (np.searchsorted(wanted[order], sent, side) for side in ("left", "right"))
    counts = stop - start
    counts[np.cumsum(counts) - counts > budget] = 0
    nodes, places = ranges(start, counts)
    return nodes, order[places]


def _completed(
    layers: Sequence[tuple[Indices, Indices, Indices]], sites: Sequence[Sequence[Rule]]
) -> Moves:
    """Only the moves that lead to the end, with the nodes numbered afresh."""
    live, kept = np.zeros(1, np.int64), []
    for (source, target, chosen), rules in zip(layers[::-1], sites[::-1], strict=True):
        useful = np.isin(target, live)
        targets = np.searchsorted(live, target[useful]).tolist()
        live, sources = np.unique(source[useful], return_inverse=True)
        used = (rules[index] for index in chosen[useful].tolist())
        kept.append(list(map(Move, sources.tolist(), targets, used)))
    return kept[::-1]
