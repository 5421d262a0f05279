"""The boundary: all the rows on one side of a cut, as a matrix product state.

This is the boundary-MPS method of Verstraete and Cirac, arXiv:cond-mat/0407066, with variational
fitting. A term's anchor is the column of its first factor (see `comb.py`). With its anchor in
column c, a boundary reads

    BEFORE ─ … ─ BEFORE ─ block at c ─ AFTER ─ … ─ AFTER

where BEFORE and AFTER are isometries that every anchor and channel shares. So a channel costs one
more tensor at a site, not one more boundary. The isometries are fitted to all channels at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from automps.base.arrays import Array
from automps.grid.comb import AFTER, BEFORE, NORM, Edge, Row, facing
from automps.grid.subspace import Coupling, dominant_columns, gaussian, sampled_columns
from automps.grid.transfer import Blocks, Pair, add, closed, mirrored, pushed, rescaled

_Carried = dict[tuple[int, int], Array]


@dataclass(frozen=True, eq=False)
class Boundary:
    """Blocks for each column, with the logarithm of the scale taken out of each anchor."""

    sites: Sequence[Blocks]
    log_scales: Array
    exact: bool

    def narrowed(self, bond: int) -> "Boundary":
        """With only the leading states of each bond."""
        sites = [{s: b[:, :, :bond, :bond] for s, b in blocks.items()} for blocks in self.sites]
        return Boundary(sites, self.log_scales, exact=False)


def outer_boundary(columns: int) -> Boundary:
    """What lies beyond the edge of the grid."""
    blocks = dict.fromkeys((BEFORE, AFTER, NORM), np.ones((1, 1, 1, 1)))
    return Boundary([blocks] * columns, np.zeros(columns), exact=True)


def absorbed(boundary: Boundary, pairs: Sequence[Pair], row: Row, bond: int) -> Boundary:
    """The boundary one row further down, with its bonds cut to `bond`.

    A first sweep guesses the isometries after the anchor. Two more fit those before it and then
    those after it, each to the two-site problem that the sweep before left behind.
    """
    rightward = list(zip(boundary.sites, pairs, row, strict=True))
    leftward = [
        (mirrored(top), pair.mirrored(), [edge.mirrored() for edge in edges])
        for top, pair, edges in reversed(rightward)
    ]
    guess = _Sweep(leftward, AFTER, bond, None)
    before = _Sweep(rightward, BEFORE, bond, guess.carried[::-1])
    arms = [(top, pair, [e for e in edges if e.up == AFTER]) for top, pair, edges in leftward]
    after = _Sweep(arms, AFTER, bond, before.carried[::-1])

    sites, log_scales = [], boundary.log_scales + before.log_scales + after.log_scales[::-1]
    for column, pair in enumerate(pairs):
        legs = (pair.ket.shape[3], pair.bra.shape[3])
        envs = after.envs[-1 - column]
        anchored: Blocks = {}
        for (right, down), carried in before.carried[column].items():
            if down not in (BEFORE, AFTER) and right in envs:
                block = carried @ envs[right].T
                add(anchored, facing(down), block.reshape(*legs, -1, block.shape[1]))
        blocks, log_scale = rescaled(anchored, NORM)
        log_scales[column] += log_scale
        if column < len(pairs) - 1:
            blocks[BEFORE] = before.isometries[column]
        if column > 0:
            blocks[AFTER] = after.isometries[-column].swapaxes(2, 3)
        sites.append(blocks)
    return Boundary(sites, log_scales, boundary.exact and before.exact and after.exact)


class _Sweep:
    """One pass along a row that finds the isometries on one `side` of the anchor.

    `carried` keeps what was pushed over each site, for a sweep the other way to fit to. Channels
    past their anchor are carried on as a random sketch, so that distant anchors enter the fit too.
    """

    def __init__(
        self,
        columns: Sequence[tuple[Blocks, Pair, Sequence[Edge]]],
        side: int,
        bond: int,
        opposite: Sequence[_Carried] | None,
    ) -> None:
        self.envs: list[Blocks] = [{side: np.ones((1, 1))}]
        self.carried: list[_Carried] = []
        self.isometries: list[Array] = []
        self.exact = True
        logs = [0.0]
        for column, (top, pair, edges) in enumerate(columns):
            carried = pushed(self.envs[-1], top, pair, edges)
            self.carried.append(carried)
            if column == len(columns) - 1:
                break
            own = {right: matrix for (right, down), matrix in carried.items() if down == side}
            if opposite is None:
                isometry, complete = sampled_columns(_initial_target(own, carried), bond)
            else:
                isometry, complete = dominant_columns(_coupling(own, opposite[column + 1]), bond)
            self.exact &= complete
            legs = (pair.ket.shape[3], pair.bra.shape[3])
            self.isometries.append(isometry.reshape(*legs, -1, isometry.shape[1]))

            envs = {right: closed(matrix, isometry.conj()) for right, matrix in own.items()}
            size = max(2, bond // 2)
            for (right, down), matrix in carried.items():
                if down != side:
                    sketch = gaussian(len(matrix), size, down)
                    add(envs, right, closed(matrix, sketch) / np.sqrt(size))
            envs, log_scale = rescaled(envs, side)
            self.envs.append(envs)
            logs.append(logs[-1] + log_scale)
        self.log_scales = np.array(logs)


def _coupling(own: Blocks, ahead: _Carried) -> Coupling:
    """This site and the next, joined over each signal that passes between them."""
    fars: dict[int, Blocks] = {}
    for (signal, down), far in ahead.items():
        if signal in own:
            fars.setdefault(signal, {})[down] = far
    return [(own[signal], groups) for signal, groups in fars.items()]


def _initial_target(own: Blocks, carried: _Carried) -> Array:
    """What to fit while nothing is known of the rest of the row.

    The old anchor blocks carry the old Schmidt weights. The other blocks get a small weight, so
        that they are kept as long as the bond has room for them.
    """
    anchored = [matrix for (_, down), matrix in carried.items() if down not in (BEFORE, AFTER)]
    return np.hstack([*anchored, *(1e-4 * matrix for matrix in own.values())])
