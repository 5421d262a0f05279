"""A local sum as a list of finite pictures, each with its weight at every place on a grid."""

from typing import NamedTuple

import numpy as np

from automps.automata.automaton import Automaton, Edge
from automps.automata.language.finite import finite_walks
from automps.automata.letter import Letter
from automps.base.arrays import Array, real_if_exact
from automps.diagrams.sources.site_weights import SiteWeights
from automps.spaces.lattice import Chain

ONLY_FINITE = "Only finite pictures fit here: write A{0,3} for A*."


class Picture(NamedTuple):
    """One term of a local sum on a grid.

    `cells` are (row, column, letter) from the top left, in reading order. `weights` is indexed
    [row, column] by the site of the top left cell, and is 0 where the picture does not fit.
    """

    cells: tuple[tuple[int, int, Letter], ...]
    shape: tuple[int, int]
    weights: Array


def pictures(automaton: Automaton, grid: Chain) -> list[Picture]:
    """The distinct pictures that fit somewhere, of an automaton that is already on these sites."""
    walks = list(finite_walks(automaton, ONLY_FINITE))
    edges = {edge: n for n, edge in enumerate(dict.fromkeys(e for walk, _ in walks for e in walk))}
    on_sites = SiteWeights(list(edges), grid)
    numbering = np.arange(len(grid)).reshape(grid.shape)
    found: dict[tuple[tuple[int, int, Letter], ...], Array] = {}
    for walk, number in walks:
        cells = cells_of(walk)
        sites = [np.roll(numbering, (-row, -column), axis=(0, 1)) for row, column, _ in cells]
        starts = fits(shape_of(cells), grid)
        values = on_sites.along([edges[edge] for edge in walk], np.array(sites)[:, starts])
        weights = np.zeros(grid.shape, complex)
        weights[starts] = number * values
        found[tuple(cells)] = found.get(tuple(cells), 0) + weights
    return [
        Picture(cells, shape_of(list(cells)), real_if_exact(weights))
        for cells, weights in found.items()
        if weights.any()
    ]


def cells_of(walk: list[Edge]) -> list[tuple[int, int, Letter]]:
    cells, row, column = [], 0, -1
    for edge in walk:
        row, column = (row + 1, 0) if edge.weight.below else (row, column + 1)
        cells.append((row, column, edge.letter))
    return cells


def shape_of(cells: list[tuple[int, int, Letter]]) -> tuple[int, int]:
    return cells[-1][0] + 1, max(column for _, column, _ in cells) + 1


def fits(shape: tuple[int, int], grid: Chain) -> Array:
    """[row, column]: whether a picture of this shape can have its top left cell there."""
    down, across = (
        np.where(periodic, 0, np.arange(size)) + extent <= size
        for extent, size, periodic in zip(shape, grid.shape, grid.periodic, strict=True)
    )
    return np.asarray(down[:, None] & across)
