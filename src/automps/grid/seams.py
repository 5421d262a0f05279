"""A network on a cylinder or torus as one with open edges, which is all that boundaries take."""

from collections.abc import Sequence

import numpy as np

from automps.automata.agents.tiling import OPEN, neighbour
from automps.base.arrays import Array


def opened_shapes(shapes: Sequence[Sequence[int]], shape: tuple[int, int]) -> list[list[int]]:
    """The shapes that `opened` would give."""
    columns, opened = shape[1], []
    for site, legs in enumerate(shapes):
        around, across = shapes[site % columns][0], shapes[site - site % columns][1]
        wires = (around, across, across, around)
        inner = [neighbour(site, leg, shape, OPEN) is not None for leg in range(4)]
        opened.append([legs[k] * wires[k] if inner[k] else 1 for k in range(4)] + list(legs[4:]))
    return opened


def opened(sites: Sequence[Array], shape: tuple[int, int]) -> list[Array]:
    """The same network with open edges: each periodic bond is routed through the sites."""
    rows, columns = shape
    sites = list(sites)
    for row in range(rows):
        span = slice(row * columns, (row + 1) * columns)
        sites[span] = _unwrapped(sites[span])
    for column in range(columns):
        turned = [site.transpose(1, 0, 3, 2, 4) for site in sites[column::columns]]
        sites[column::columns] = [site.transpose(1, 0, 3, 2, 4) for site in _unwrapped(turned)]
    return sites


def _unwrapped(row: list[Array]) -> list[Array]:
    wire = row[0].shape[1]
    if wire == 1:
        return row
    if len(row) == 1:
        return [np.einsum("uwwds->uds", row[0])[:, None, None]]
    first, last = row[0].transpose(0, 2, 1, 3, 4), row[-1]
    between = [np.einsum("ulrds,vw->ulvrwds", site, np.eye(wire)) for site in row[1:-1]]
    return [
        first.reshape(len(first), 1, -1, *first.shape[3:]),
        *(site.reshape(len(site), site.shape[1] * wire, -1, *site.shape[5:]) for site in between),
        last.reshape(len(last), -1, 1, *last.shape[3:]),
    ]
