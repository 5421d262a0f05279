"""Widening the bonds of a uniform MPS, in the directions in which H moves two sites together.

The squared norm of that residual is the two-site variance (Hubig, Haegeman and Schollwöck, Phys.
Rev. B 97, 045125, 2018), which measures what the bonds leave out.
"""

from typing import NamedTuple

import numpy as np

from automps.algorithms.infinite.vumps import Vumps
from automps.base.arrays import Indices
from automps.blocks.assembly import bond_of
from automps.blocks.contract import extend
from automps.blocks.expansion import probes
from automps.blocks.gauge import factored, times
from automps.blocks.rows import outside, singular, stacked, widths, with_dims
from automps.blocks.tensor import Bond, Tensor
from automps.environments.effective import Effective
from automps.environments.overlap_transfer import mirror_image
from automps.mps.uniform_mps import UniformMPS, matrix_basis, places, scaled_rows

_SKETCHED = 3  # a sector that could grow by more than this factor is sampled at random
_STRAY = 0.1


class _Residual(NamedTuple):
    """New states behind a cut, as rows, and H's action from them to new states ahead of it."""

    behind: Tensor
    action: Tensor
    rooms: Indices  # how many each sector can take


class Expansion:
    """Of the present state of `vumps`. Cuts are numbered in the way of its next pass."""

    def __init__(self, vumps: Vumps, rng: np.random.Generator) -> None:
        self._operator, self._rng, self._matrices = vumps.operator, rng, vumps.matrices
        self._behind, self._ahead = vumps.behind.tensors, mirror_image(vumps.ahead.tensors)
        self._neutral = matrix_basis(vumps.operator.chain._symmetry)
        self._cuts = [self._residual(vumps, cut) for cut in range(len(self._behind))]
        squares = [np.linalg.norm(cut.action.data) ** 2 for cut in self._cuts]
        self.variance = float(np.mean(squares))

    def _residual(self, vumps: Vumps, cut: int) -> _Residual:
        """At one cut.

        ╭─ new ── k        s   r ─╮
        L ─── W ────────── W ──── R
        ╰─ center ────── ahead ───╯
        """
        behind, ahead = self._behind[cut - 1].mirrored(), self._ahead[cut]
        center = times(self._matrices[cut - 1], self._ahead[cut - 1])
        rooms, dims = probes(center, ahead, 2**30, 0).far, _dims(ahead.near)
        old = np.array([dims.get(sector, 0) for sector in rooms.sectors], np.int64)
        unused = widths(rooms, behind.basis, behind.far) - old
        bond = with_dims(rooms, np.minimum(unused, _SKETCHED * old + 16))
        new = self._noisy(Tensor(bond, behind.basis, behind.far), 1)
        for _ in range(2):  # once leaves the rounding of a nearly singular random matrix
            new = factored(outside(new, behind), self._neutral)[1]
        edges = vumps.behind.solver.edges
        near = extend(vumps.behind.environments[cut - 1], edges[cut - 1], center, new.mirrored())
        action = Effective(near, edges[cut], ahead, vumps.ahead.environments[-1 - cut]).applied()
        factors = np.repeat(np.sqrt(unused / bond.dims), bond.dims)
        return _Residual(new, scaled_rows(outside(action, ahead), factors), rooms.dims)

    def _noisy(self, tensor: Tensor, size: float) -> Tensor:
        """With noise of about this norm on each row."""
        noise = self._rng.uniform(-1, 1, tensor.data.size)
        scale = size * (3 * tensor.near.dimension / max(len(noise), 1)) ** 0.5
        return tensor.with_data(tensor.data + scale * noise)

    def widened(self, bond: int) -> UniformMPS:
        """The same state, with up to this many states on each cut. The new ones have no weight."""
        length, news, bonds = len(self._cuts), [], []
        for residual, old in zip(self._cuts, self._ahead, strict=True):
            news.append(self._directions(residual, max(bond - old.near.dimension, 0)))
            dims, added = _dims(old.near), _dims(news[-1][0].near)
            dims |= {sector: dims.get(sector, 0) + dim for sector, dim in added.items()}
            bonds.append(bond_of(dims, len(self._neutral.symmetry)))
        behind, ahead, matrices = [], [], []
        for cut, onward in enumerate([*range(1, length), 0]):
            near, far = bonds[cut], bonds[onward]
            looking_back = self._completed(self._behind[cut].mirrored(), news[onward][0], far, near)
            behind.append(looking_back.mirrored())
            ahead.append(self._completed(self._ahead[cut], news[cut][1], near, far))
            matrices.append(stacked(near, padded(self._matrices[cut], near)))
        if behind[0].basis.direction < 0:
            behind, ahead = mirror_image(ahead), mirror_image(behind)
            matrices = mirror_image(matrices[1:] + matrices[:1])
        return UniformMPS(self._operator.chain, tuple(behind), tuple(ahead), tuple(matrices))

    def _directions(self, residual: _Residual, count: int) -> tuple[Tensor, Tensor]:
        """The new states behind and ahead that H joins most strongly, as rows."""
        u, values, vh = singular(residual.action, self._neutral)
        sector, rank = places(vh.near)
        (fits,) = np.nonzero(rank < residual.rooms[sector])
        # Where the residual is zero, the sectors take turns.
        chosen = fits[np.lexsort((rank[fits], -values[fits].clip(1e-14)))[:count]]
        bond = with_dims(vh.near, np.bincount(sector[chosen], minlength=vh.near.count))
        return times(stacked(bond, u.mirrored()), residual.behind), stacked(bond, vh)

    def _completed(self, old: Tensor, new: Tensor, near: Bond, far: Bond) -> Tensor:
        """Orthonormal rows on the wider bonds: the old ones, and then the new.

        The residual is blind to a term that passes over a site. So new rows stray at random, also
        onto the new states of the next cut, and the passes find out what such terms can use.
        """
        new = self._noisy(padded(new, far), _STRAY if self._operator.reach > 1 else 1e-3)
        return factored(stacked(near, padded(old, far), new), self._neutral)[1]


def _dims(bond: Bond) -> dict[tuple[int, ...], int]:
    return dict(zip(bond.sectors, bond.dims.tolist(), strict=True))


def padded(tensor: Tensor, far: Bond) -> Tensor:
    """With columns of zeros, to fill a wider far bond."""
    return stacked(far, tensor.mirrored()).mirrored()
