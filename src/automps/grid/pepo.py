"""The projected entangled pair operator, kept as sparse as the rules that it comes from."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from automps.automata.agents.pictures import BACKGROUND, BOUNDARY, EXTERIOR, INTERIOR, Compiler
from automps.automata.agents.tiling import (
    LEFT,
    OPEN,
    RIGHT,
    UP,
    Tiling,
    neighbour,
    pruned,
    signals_of,
)
from automps.automata.letter import Letter
from automps.base.arrays import Array, Indices, frozen, real_if_exact
from automps.base.limits import require_memory
from automps.grid.collector import Collector
from automps.grid.steps import Steps
from automps.grid.terms import Terms
from automps.spaces.lattice import Chain

Entry = tuple[Sequence[int], Array]


@dataclass(frozen=True, eq=False)
class Rules:
    """One site's non-zero elements: `signals` is [rule, leg], with legs up, left, right, down.

    `matrices` is [rule, bra, ket], and a state's have one column. An open edge has bond 1, so
    every grid can be read as a torus.
    """

    signals: Indices
    matrices: Array
    bonds: tuple[int, ...]

    def dense(self) -> Array:
        """[up, left, right, down, bra, ket]"""
        shape = (*self.bonds, *self.matrices.shape[1:])
        size = np.prod(shape, dtype=float) * self.matrices.itemsize
        require_memory(size, f"a dense tensor with bonds {self.bonds}", "Use fewer signals.")
        tensor = np.zeros(shape, self.matrices.dtype)
        np.add.at(tensor, tuple(self.signals.T), self.matrices)
        return tensor


@dataclass(frozen=True, eq=False)
class PEPO:
    """`terms` is the same operator with its identity channels taken out, if it is a short sum."""

    grid: Chain
    sites: tuple[Rules, ...]
    terms: Terms | None


def combination(parts: Sequence[tuple[complex, PEPO]]) -> PEPO:
    """The sum of operators on one grid, each times its factor."""
    grid, networks = parts[0][1].grid, []
    collector = Collector([site.dimension for site in grid.sites])
    for factor, part in parts:
        first, *rest = part.sites
        matrices = frozen(real_if_exact(factor * first.matrices))
        networks.append((replace(first, matrices=matrices), *rest))
        if part.terms is not None:
            collector.add_terms(part.terms, factor)
    listed = all(part.terms is not None for _, part in parts)
    return PEPO(grid, direct_sum(networks, grid.shape), collector.terms() if listed else None)


def numbered(
    entries: Sequence[Sequence[Entry]],
    shape: tuple[int, int],
    traced: tuple[bool, bool],
    sizes: Sequence[tuple[int, int]],
) -> tuple[Rules, ...]:
    """Each link counts only the signals that it really carries. `sizes` is (bra, ket)."""
    entries = pruned(entries, lambda entry: entry[0], shape, traced)
    sites = []
    for site, listed in enumerate(entries):
        signals = np.array([legs for legs, _ in listed], np.int64).reshape(-1, 4)
        for leg in range(4):
            inner = neighbour(site, leg, shape, traced) is not None
            signals[:, leg] = np.unique(signals[:, leg], return_inverse=True)[1] if inner else 0
        matrices = real_if_exact(np.array([m for _, m in listed]).reshape(-1, *sizes[site]))
        bonds = tuple((signals.max(axis=0, initial=0) + 1).tolist())
        sites.append(Rules(frozen(signals), frozen(matrices), bonds))
    return tuple(sites)


def rules_of_tiling(
    tiling: Tiling, grid: Chain, sizes: Sequence[tuple[int, int]]
) -> tuple[Rules, ...]:
    matrix = cache(Letter.matrix)
    entries = [
        [(signals_of(rule), rule.weight * matrix(rule.letter, site)) for rule in rules]
        for rules, site in zip(tiling.rules, grid.sites, strict=True)
    ]
    return numbered(entries, tiling.shape, tiling.traced, sizes)


def rules_of_terms(terms: Terms, shape: tuple[int, int]) -> tuple[Rules, ...]:
    """Each term as a picture, placed where it stands and nowhere else."""
    rows, columns = shape
    compiler: Compiler[int] = Compiler()
    tables: list[dict[tuple[int, ...], Array]]
    tables = [dict.fromkeys(BACKGROUND, np.eye(size)) for size in terms.dimensions]
    for weight, factors in terms.products:
        for step in compiler.steps({divmod(site, columns): number for site, number in factors}):
            table = tables[step.cell[0] * columns + step.cell[1]]
            matrix = table[BACKGROUND[0]] if step.letter is None else terms.matrices[step.letter]
            if step.is_last:
                matrix = table.get(step.signals, 0) + weight * matrix
            table[step.signals] = matrix

    def fits(site: int, legs: Sequence[int]) -> bool:
        entering = [legs[k] for k in (UP, LEFT) if neighbour(site, k, shape, OPEN) is None]
        found = site < rows * columns - 1 or legs[RIGHT] in (BOUNDARY, INTERIOR)
        return found and all(signal == EXTERIOR for signal in entering)

    entries = [
        [(legs, matrix) for legs, matrix in table.items() if fits(site, legs)]
        for site, table in enumerate(tables)
    ]
    return numbered(entries, shape, OPEN, [(size, size) for size in terms.dimensions])


def rules_along_rows(
    steps: Steps, shape: tuple[int, int], sizes: Sequence[tuple[int, int]]
) -> tuple[Rules, ...]:
    """A matrix product, with one node at either end, laid along the rows.

    The node at the end of a row goes down a step, and a wire takes it back to the first column.
    """
    columns = shape[1]
    names: dict[tuple[int, int], int] = defaultdict(lambda: len(names))
    entries: list[list[Entry]] = []
    for site, step in enumerate(steps):
        column = site % columns
        last = int(column == columns - 1)
        wires = sorted({edge.source for edge in steps[site - column]})
        count = len(step) * len(wires)
        require_memory(1e3 * count * len(steps), "this network along the rows", "Use an MPS.")
        entries.append(
            [
                (
                    (wire * last, names[source, wire], names[target, wire], target * last),
                    weight * matrix,
                )
                for source, target, weight, matrix in step
                for wire in (wires if column else [source])
            ]
        )
    return numbered(entries, shape, OPEN, sizes)


def direct_sum(parts: Sequence[Sequence[Rules]], shape: tuple[int, int]) -> tuple[Rules, ...]:
    """The sum of networks on one grid: each link carries the signals of all of them."""
    if len(parts) == 1:
        return tuple(parts[0])
    top, side = range(shape[1]), range(0, shape[0] * shape[1], shape[1])
    around = any(part[site].bonds[UP] > 1 for part in parts for site in top)
    across = any(part[site].bonds[LEFT] > 1 for part in parts for site in side)
    entries = [
        [
            entry
            for index, rules in enumerate(site)
            for entry in zip(
                (rules.signals * len(parts) + index).tolist(), rules.matrices, strict=True
            )
        ]
        for site in zip(*parts, strict=True)
    ]
    sizes = [(rules.matrices.shape[1], rules.matrices.shape[2]) for rules in parts[0]]
    return numbered(entries, shape, (around, across), sizes)
