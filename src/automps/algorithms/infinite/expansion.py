"""Widening the bonds of a uniform MPS, in the directions in which H moves two sites together.

The squared norm of that residual is the two-site variance (Hubig, Haegeman and Schollwöck, Phys.
Rev. B 97, 045125, 2018), which measures what the bonds leave out.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np

from automps.algorithms.infinite.vumps import Vumps
from automps.base.arrays import Array, thin_svd
from automps.blocks.assembly import bond_of
from automps.blocks.contract import extend
from automps.blocks.gauge import factored, times
from automps.blocks.tensor import Bond, Tensor
from automps.environments.effective import Effective
from automps.environments.overlap_transfer import mirror_image
from automps.mps.uniform_mps import UniformMPS, bond_matrix, matrix_basis
from automps.mps.uniform_truncation import reached
from automps.symmetry.symmetry import Sector

_SKETCHED = 3  # a sector that could grow by more than this factor is sampled at random
_STRAY = 0.1


class _Residual(NamedTuple):
    """In one sector: the states `behind` as rows, and H's action from them to new states ahead."""

    behind: Array
    action: Array
    room: int


class Expansion:
    """Of the present state of `vumps`. Cuts are numbered in the way of its next pass."""

    def __init__(self, vumps: Vumps, rng: np.random.Generator) -> None:
        self._operator, self._rng, self._matrices = vumps.operator, rng, vumps.matrices
        self._behind, self._ahead = vumps.behind.tensors, mirror_image(vumps.ahead.tensors)
        self._cuts = [self._residuals(vumps, cut) for cut in range(len(self._behind))]
        squares = (
            np.vdot(part.action, part.action).real for cut in self._cuts for part in cut.values()
        )
        self.variance = float(sum(squares)) / len(self._cuts)

    def _residuals(self, vumps: Vumps, cut: int) -> dict[Sector, _Residual]:
        """╭─ probes ─ k      s   r ─╮
        L ─── W ────────── W ──── R
        ╰─ center ────── ahead ───╯
        """
        behind, ahead = self._behind[cut - 1].mirrored(), self._ahead[cut]
        widths = reached(_dims(behind.far), behind.basis.mirrored())
        rooms = (widths & reached(_dims(ahead.far), ahead.basis.mirrored())) - _dims(ahead.near)
        if not rooms:
            return {}
        known, probes = behind.matrices(), {}
        for sector in sorted(rooms):
            old = known.get(sector, np.zeros((0, widths[sector]), behind.data.dtype))
            count, width = _SKETCHED * len(old) + 16, widths[sector]
            rows = (
                np.eye(width)
                if width <= count + len(old)
                else self._noise(count, width) / count**0.5
            )
            probes[sector] = rows - rows @ old.conj().T @ old
        bond = bond_of(
            {sector: len(rows) for sector, rows in probes.items()}, len(behind.basis.symmetry)
        )
        bra = Tensor(bond, behind.basis, behind.far, np.concatenate([*probes.values()], axis=None))
        edges, center = (
            vumps.behind.solver.edges,
            times(self._matrices[cut - 1], self._ahead[cut - 1]),
        )
        near = extend(vumps.behind.environments[cut - 1], edges[cut - 1], center, bra.mirrored())
        far = vumps.ahead.environments[-1 - cut]
        actions, known = (
            Effective(near, edges[cut], ahead, far).applied().matrices(),
            ahead.matrices(),
        )
        for sector in actions.keys() & known.keys():
            actions[sector] = (
                actions[sector] - actions[sector] @ known[sector].conj().T @ known[sector]
            )
        return {key: _Residual(probes[key], actions[key], rooms[key]) for key in probes}

    def _noise(self, rows: int, columns: int) -> Array:
        return self._rng.uniform(-(3**0.5), 3**0.5, (rows, columns))

    def widened(self, bond: int) -> UniformMPS:
        """The same state, with up to this many states on each cut. The new ones have no weight."""
        symmetry, length = self._operator.chain._symmetry, len(self._cuts)
        news = [self._directions(cut, bond) for cut in range(length)]
        bonds = [
            bond_of(
                _dims(old.near) + Counter({key: len(rows) for key, (rows, _) in new.items()}),
                len(symmetry),
            )
            for old, new in zip(self._ahead, news, strict=True)
        ]
        behind, ahead, matrices = [], [], []
        for cut, onward in enumerate([*range(1, length), 0]):
            looking_back = {key: rows for key, (rows, _) in news[onward].items()}
            looking_on = {key: rows for key, (_, rows) in news[cut].items()}
            near, far = bonds[cut], bonds[onward]
            behind.append(
                self._completed(self._behind[cut].mirrored(), looking_back, far, near).mirrored()
            )
            ahead.append(self._completed(self._ahead[cut], looking_on, near, far))
            matrices.append(_padded(_padded(self._matrices[cut], near).mirrored(), near).mirrored())
        if behind[0].basis.direction < 0:
            behind, ahead = mirror_image(ahead), mirror_image(behind)
            matrices = mirror_image(matrices[1:] + matrices[:1])
        return UniformMPS(self._operator.chain, tuple(behind), tuple(ahead), tuple(matrices))

    def _directions(self, cut: int, bond: int) -> dict[Sector, tuple[Array, Array]]:
        """By sector, the new states behind and ahead, as rows. They need not be orthonormal."""
        factors, ranked = {}, []
        for sector, part in self._cuts[cut].items():
            u, values, vh = thin_svd(part.action)
            factors[sector] = u, vh
            # Where the residual is zero, the sectors take turns.
            ranked += [
                (-max(value, 1e-14), k, sector)
                for k, value in enumerate(values[: part.room].tolist())
            ]
        wanted = max(bond - self._ahead[cut].near.dimension, 0)
        counts = Counter(sector for _, _, sector in sorted(ranked)[:wanted])
        return {
            sector: (
                factors[sector][0][:, :count].T @ self._cuts[cut][sector].behind,
                factors[sector][1][:count],
            )
            for sector, count in counts.items()
        }

    def _completed(self, old: Tensor, new: dict[Sector, Array], near: Bond, far: Bond) -> Tensor:
        """Orthonormal rows on the wider bonds: the old ones, and then the new.

        The residual is blind to a term that passes over a site. So new rows stray at random, also
        onto the new states of the next cut, and the passes find out what such terms can use.
        """
        tall = _padded(old, near)
        data, stray = tall.data.copy(), np.zeros(tall.data.size)
        for at, sector in enumerate(near.sectors):
            if (rows := new.get(sector)) is not None:
                norms = np.linalg.norm(rows, axis=1, keepdims=True)
                tall.matrix(at, data)[-len(rows) :] = rows / np.maximum(norms, 1e-8)
        wide = _padded(tall.with_data(data).mirrored(), far).mirrored()
        data, stray = wide.data.copy(), _STRAY if self._operator.reach > 1 else 1e-3
        for at, sector in enumerate(near.sectors):
            if sector in new:
                rows = wide.matrix(at, data)[-len(new[sector]) :]
                rows += stray / rows.shape[1] ** 0.5 * self._noise(*rows.shape)
        return factored(wide.with_data(data), matrix_basis(old.basis.symmetry))[1]


def _dims(bond: Bond) -> Counter[Sector]:
    return Counter(dict(zip(bond.sectors, bond.dims.tolist(), strict=True)))


def _padded(tensor: Tensor, near: Bond) -> Tensor:
    """With rows of zeros, to fill a wider near bond."""
    wide, narrow = _dims(near), _dims(tensor.near)
    blocks = [np.eye(wide[sector], dim) for sector, dim in narrow.items()]
    return times(bond_matrix(tensor.basis.symmetry, near, tensor.near, blocks), tensor)
