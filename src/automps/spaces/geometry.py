"""Infinite lattices: their vectors, their basis, and their shells of neighbours."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from automps.base.arrays import Array, finite_numbers, is_integer
from automps.base.errors import AutompsError, match_name, suggestion, warn

Point = tuple[float, float]

MAX_BASIS = 256
_MAX_CANDIDATES = 4_000_000
_FARTHEST = 1e50  # so that products of lengths stay within a float
# As shares of the shortest distance. The first lets 0.866 stand for √3/2.
_SAME_DISTANCE, _CLOSE_DISTANCE = 1e-3, 1e-2


class Link(NamedTuple):
    """From the basis site `first` of a cell to the site `second` of the cell at `offset`."""

    first: int
    second: int
    offset: tuple[int, int]


@dataclass(frozen=True)
class Lattice:
    """Site [row, column, k] is at row × vectors[0] + column × vectors[1] + basis[k].

    A lattice with one direction has a zero vector for the other.
    """

    name: str
    vectors: tuple[Point, Point]
    basis: tuple[Point, ...] = ((0.0, 0.0),)

    def position(self, coordinates: Array) -> Array:
        """[…, (x, y)] of the sites […, (row, column, k)], in any cell."""
        cells = coordinates[..., :2] @ np.array(self.vectors)
        return np.asarray(cells + np.array(self.basis)[coordinates[..., 2]])

    @property
    def reciprocal(self) -> Array:
        """The rows b₁ and b₂, with aᵢ · bⱼ = 2π δᵢⱼ. A zero vector's is zero."""
        return 2 * np.pi * dual(np.array(self.vectors))

    def shell(self, number: int) -> tuple[Link, ...]:
        """Each bond between `number`-th neighbours once, from the earlier site to the later."""
        if not is_integer(number) or number < 1:
            raise AutompsError(
                f"there is no shell {number!r}: give a whole number, 1 for nearest neighbours."
            )
        links, gap = _shell(self, int(number))
        if gap < _CLOSE_DISTANCE and self not in _BUILT_IN.values():
            warn(
                f"shell {number} of this lattice is within {gap:.1%} of another. If they are meant "
                'to be one, give the vectors more digits, or formulas such as "sqrt(3)/2".'
            )
        return links


def dual(vectors: Array) -> Array:
    """Rows whose products with a step give its share of each of these vectors, which may be 0."""
    gram = vectors @ vectors.T
    return np.linalg.solve(gram + np.diag(gram.diagonal() == 0), vectors)


def _at_60_degrees(length: float) -> tuple[Point, Point]:
    return (length * math.sqrt(3) / 2, length / 2), (0.0, length)


LINE = Lattice("chain", ((0.0, 0.0), (1.0, 0.0)))
SQUARE = Lattice("square", ((1.0, 0.0), (0.0, 1.0)))
_BUILT_IN = {
    lattice.name: lattice
    for lattice in (
        SQUARE,
        Lattice("triangular", _at_60_degrees(1.0)),
        Lattice("honeycomb", _at_60_degrees(math.sqrt(3)), ((0.0, 0.0), (0.5, math.sqrt(3) / 2))),
        Lattice("kagome", _at_60_degrees(2.0), ((0.0, 0.0), *_at_60_degrees(1.0))),
    )
}


def lattice_of(given: str | Mapping[str, Any] | Lattice) -> Lattice:
    """The lattice that a name, or a table of `vectors` and `basis`, stands for."""
    if isinstance(given, Lattice):
        return given
    if isinstance(given, str):
        if found := match_name(given.strip(), _BUILT_IN):
            return _BUILT_IN[found]
        raise AutompsError(f'unknown lattice "{given}". {suggestion(given, _BUILT_IN)}')
    if not isinstance(given, Mapping) or set(given) - {"basis"} != {"vectors"}:
        raise AutompsError(
            'lattice must be a name such as "kagome", or a table of `vectors` and `basis`, '
            f"not {given!r}."
        )
    vectors = _points(given["vectors"], "vectors", 2)
    if np.linalg.matrix_rank(vectors, rtol=1e-6) < len(vectors):
        raise AutompsError("the lattice's vectors must not be zero or parallel.")
    first, second, *_ = *vectors, (0.0, 0.0)
    basis = _points(given.get("basis", [[0, 0]]), "basis", MAX_BASIS)
    lattice = Lattice("own", (first, second), basis)
    _require_apart(lattice)
    return lattice


def _points(given: Any, what: str, most: int) -> tuple[Point, ...]:
    array = finite_numbers(given, f"the lattice's {what}")
    is_listed = array.ndim == 2 and array.shape[1] == 2 and 1 <= len(array) <= most
    if not is_listed or np.iscomplexobj(array):
        raise AutompsError(
            f"the lattice's {what} must list 1 to {most} pairs [x, y] of real numbers, "
            f"not {given!r}."
        )
    if (size := abs(array).max()) > _FARTHEST or (what == "vectors" and 0 < size < 1 / _FARTHEST):
        raise AutompsError(
            f"the lattice's {what} reach {size:g}. Use a unit of length in which they are near 1."
        )
    return tuple((float(x), float(y)) for x, y in array)


def _require_apart(lattice: Lattice) -> None:
    basis, vectors = np.array(lattice.basis), np.array(lattice.vectors)
    steps = basis[:, None] - basis
    steps -= (steps @ dual(vectors).T).round() @ vectors
    together = np.triu(np.linalg.norm(steps, axis=2) <= 1e-9 * abs(vectors).max(), 1)
    if together.any():
        first, second = np.argwhere(together)[0]
        raise AutompsError(
            f"the basis sites {first} and {second} of the lattice lie at one place. Move one a "
            "little, and couple them with `between`."
        )


@cache
def _shell(lattice: Lattice, number: int) -> tuple[tuple[Link, ...], float]:
    """Its links, and how near another shell is. The search widens until it holds the next."""
    lengths = np.linalg.norm(lattice.vectors, axis=1)
    radius = float(lengths[lengths > 0].min()) / len(lattice.basis)
    while True:
        links, distances = _links_within(lattice, radius, number)
        gaps = np.diff(distances, prepend=-np.inf) / distances.min(initial=np.inf).clip(max=radius)
        starts = np.flatnonzero(gaps > _SAME_DISTANCE)
        if len(starts) > number:
            break
        radius *= 2
    begin, end = starts[number - 1 : number + 1]
    rows = sorted(links[begin:end].tolist())
    found = tuple(Link(first, second, (down, across)) for first, down, across, second in rows)
    return found, float(min(gaps[begin], gaps[end]))


def _links_within(lattice: Lattice, radius: float, number: int) -> tuple[Array, Array]:
    """Rows (first, rows down, columns across, second) by ascending length, and their lengths."""
    basis, size = np.array(lattice.basis), len(lattice.basis)
    spread = np.ptp(basis @ lattice.reciprocal.T, axis=0)
    reach = np.ceil((radius * np.linalg.norm(lattice.reciprocal, axis=1) + spread) / (2 * np.pi))
    if size**2 * (reach[0] + 1) * (2 * reach[1] + 1) > _MAX_CANDIDATES:
        raise AutompsError(
            f"shell {number} lies too far out to search for. Give its bonds by `between` and "
            "`offset`, or leave out `shell` and give the coupling as a formula in r."
        )
    rows, columns = reach.astype(int)
    links = np.mgrid[:size, : rows + 1, -columns : columns + 1, :size].reshape(4, -1).T
    first, down, across, second = links.T
    links = links[(down > 0) | (across > 0) | ((across == 0) & (second > first))]
    distances = np.linalg.norm(lattice.position(links[:, 1:]) - basis[links[:, 0]], axis=1)
    near = np.flatnonzero(distances <= radius)
    near = near[np.argsort(distances[near])]
    return links[near], distances[near]
