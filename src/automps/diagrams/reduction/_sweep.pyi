from automps.base.arrays import Array, Indices
from automps.diagrams.reduction.basis import Basis
from automps.diagrams.reduction.graph import Graph

ROUNDING: float
"""A sum this far below the largest number that went into it counts as zero."""

def independent_rows(matrix: Array, noise: float = 0) -> tuple[Indices, Array]:
    """(chosen, shares) such that matrix = shares @ matrix[chosen], with as few rows as can be.

    `noise` is the error of the elements, where that is more than the rounding of the largest.
    """

def sweep(
    graph: Graph, basis: Basis, finished: Array, regauge: bool
) -> tuple[Array, Array, Indices, Indices]:
    """(edges, channels, the channels' charges, the first channel of each cut)."""

def most_marks(source: Indices, target: Indices, marked: Array, nodes: int) -> int:
    """The most marked edges on any walk. Edges come in order of source."""
