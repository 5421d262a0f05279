"""Brillouin zones, and the momenta at which a structure factor has its distinct values."""

from dataclasses import replace
from itertools import product

import numpy as np

from automps.base.arrays import Array
from automps.spaces.geometry import Lattice
from automps.spaces.layout import Layout

_MAX_REPEAT = 4  # in reciprocal vectors


def reciprocal_points(lattice: Lattice, reach: int = 2) -> Array:
    """Those within so many steps of the origin, each once, as [point, (qx, qy)]."""
    steps = (range(-reach, reach + 1) if any(vector) else (0,) for vector in lattice.vectors)
    return np.asarray(np.array(list(product(*steps))) @ lattice.reciprocal)


def periods(lattice: Lattice) -> Array | None:
    """The nearest shifts of q that no pair of sites can tell from 0, if they fill the plane."""
    points = reciprocal_points(lattice, _MAX_REPEAT)
    points = points[abs(_phases(lattice, points) - 1).max(axis=1) < 1e-9]
    is_periodic = np.linalg.matrix_rank(points) == np.linalg.matrix_rank(lattice.reciprocal)
    return points if is_periodic else None


def scatterers(lattice: Lattice, shell: int | None) -> Lattice:
    """The lattice that S(q) sums over: that of the sites, or of the middles of a shell's bonds."""
    if shell is None:
        return lattice
    ends = np.array([[[0, 0, a], [*offset, b]] for a, b, offset in lattice.shell(shell)])
    return replace(lattice, basis=tuple(map(tuple, lattice.position(ends).mean(axis=1).tolist())))


def distinct_momenta(layout: Layout, shell: int | None = None) -> Array:
    """The layout's momenta, and with a basis their copies in the further zones that differ."""
    lattice = scatterers(layout.lattice, shell)
    steps = (0, -1) if periods(lattice) is None else range(_MAX_REPEAT)
    zones = np.array(list(product(steps, steps))) @ lattice.reciprocal
    phases = _phases(lattice, zones)
    first_alike = (abs(phases[:, None] - phases).max(axis=2) < 1e-9).argmax(axis=1)
    origins = (_across_legs(lattice)[:, None] + zones[np.unique(first_alike)]).reshape(-1, 2)
    return np.asarray(origins[:, None] + layout.momenta).reshape(-1, 2)


def zone(points: Array) -> Array:
    """The corners, in order, of the region that is nearer to the origin than to any other point."""
    corners: Array = 4 * abs(points).max() * np.array([[1.0, 1], [-1, 1], [-1, -1], [1, -1]])
    for point in points[points.any(axis=1)]:
        beyond, kept = corners @ point - point @ point / 2, []
        for k, (here, there) in enumerate(zip(beyond, np.roll(beyond, -1), strict=True)):
            kept += [corners[k]] * bool(here <= 0)
            if here * there < 0:
                step = corners[(k + 1) % len(corners)] - corners[k]
                kept.append(corners[k] + step * here / (here - there))
        corners = np.array(kept)
    return corners


def _across_legs(lattice: Lattice) -> Array:
    """A ladder has no reciprocal vector across it. These are the momenta of its legs as a ring."""
    along, other = np.array(lattice.vectors)
    if other.any() or not along.any():
        return np.zeros((1, 2))
    length = np.linalg.norm(along)
    normal = np.array([-along[1], along[0]]) / length
    normal *= np.sign(normal[abs(normal).argmax()])
    heights = np.sort(np.array(lattice.basis) @ normal)
    legs = 1 + (np.diff(heights) > 1e-6 * length).sum()
    spacing = np.ptp(heights) / (legs - 1) if legs > 1 else length
    return np.outer(2 * np.pi * np.arange(legs) / (legs * spacing), normal)


def _phases(lattice: Lattice, points: Array) -> Array:
    return np.asarray(np.exp(1j * points @ np.subtract(lattice.basis, lattice.basis[0]).T))
