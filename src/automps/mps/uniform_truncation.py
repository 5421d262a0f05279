"""Cutting a uniform MPS down to its heaviest Schmidt states."""

from collections.abc import Sequence

import numpy as np

from automps.base.arrays import Array
from automps.blocks.gauge import factored
from automps.blocks.rows import singular, stacked, widths, with_dims
from automps.blocks.tensor import Basis, Bond, Tensor
from automps.mps.uniform_mps import UniformMPS, between, diagonal_places, matrix_basis, places
from automps.spaces.lattice import Chain


def truncated(state: UniformMPS, bond: int, cutoff: float = 0) -> tuple[UniformMPS, float]:
    """The state, canonical as far as the cuts allow, and the largest weight that a cut lost."""
    centers = [state.center(site) for site in range(len(state))]
    return in_schmidt_basis(state.chain, centers, state.matrices, bond, cutoff)


def in_schmidt_basis(
    chain: Chain, centers: Sequence[Tensor], matrices: Sequence[Tensor], bond: int, cutoff: float
) -> tuple[UniformMPS, float]:
    """As `truncated`, from each site's center tensor and the matrix before it, of any norm."""
    neutral, bases = matrix_basis(chain._symmetry), [center.basis for center in centers]
    factors = [singular(matrix, neutral) for matrix in matrices]
    # The heaviest states of the cuts need not join up. Then more have to stay.
    while not (
        kept := supported([_heaviest(vh.near, s, bond, cutoff) for _, s, vh in factors], bases)
    ):
        bond, cutoff = bond + 1, cutoff / 10
    dtype = np.result_type(*(center.data for center in centers))
    befores, afters, diagonals, lost = [], [], [], 0.0
    for (u, values, vh), narrow in zip(factors, kept, strict=True):
        befores.append(Tensor(narrow, neutral, u.near, stacked(narrow, u.mirrored()).data.conj()))
        afters.append(Tensor(vh.far, neutral, narrow, stacked(narrow, vh).mirrored().data.conj()))
        dims = dict(zip(narrow.sectors, narrow.dims.tolist(), strict=True))
        sector, rank = places(vh.near)
        stays = rank < np.array([dims.get(charge, 0) for charge in vh.near.sectors])[sector]
        data = np.zeros(narrow.dims @ narrow.dims, dtype)
        data[diagonal_places(narrow)] = values[stays] / np.linalg.norm(values[stays])
        diagonals.append(Tensor(narrow, neutral, narrow, data))
        lost = max(lost, float(values[~stays] @ values[~stays] / (values @ values)))
    narrowed = list(map(between, befores, centers, afters[1:] + afters[:1]))
    left = tuple(factored(center.mirrored(), neutral)[1].mirrored() for center in narrowed)
    right = tuple(factored(center, neutral)[1] for center in narrowed)
    return UniformMPS(chain, left, right, tuple(diagonals)), lost


def _heaviest(whole: Bond, values: Array, bond: int, cutoff: float) -> Bond:
    count = min(bond, np.count_nonzero(values**2 >= cutoff * (values @ values)))
    chosen = places(whole)[0][np.argsort(-values, kind="stable")[:count]]
    return with_dims(whole, np.bincount(chosen, minlength=whole.count))


def supported(cuts: Sequence[Bond], bases: Sequence[Basis]) -> list[Bond]:
    """A cell's bonds, narrowed until both neighbours of each can fill it. Empty if none is left."""
    cuts, length, before = list(cuts), len(cuts), list[int]()
    while before != (before := [cut.dimension for cut in cuts]) and all(before):
        for site in *range(length), *reversed(range(length - 1)):
            behind = widths(cuts[site], bases[site - 1].mirrored(), cuts[site - 1])
            ahead = widths(cuts[site], bases[site], cuts[(site + 1) % length])
            cuts[site] = with_dims(
                cuts[site], np.minimum(cuts[site].dims, np.minimum(behind, ahead))
            )
    return cuts if all(before) else []
