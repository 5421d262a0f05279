"""Cutting a uniform MPS down to its heaviest Schmidt states."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from automps.base.arrays import thin_svd
from automps.blocks.assembly import bond_of
from automps.blocks.gauge import factored
from automps.blocks.tensor import Basis, Tensor
from automps.mps.uniform_mps import UniformMPS, between, bond_matrix, matrix_basis
from automps.spaces.lattice import Chain
from automps.symmetry.symmetry import Sector


def truncated(state: UniformMPS, bond: int, cutoff: float = 0) -> tuple[UniformMPS, float]:
    """The state, canonical as far as the cuts allow, and the largest weight that a cut lost."""
    centers = [state.center(site) for site in range(len(state))]
    return in_schmidt_basis(state.chain, centers, state.matrices, bond, cutoff)


def in_schmidt_basis(
    chain: Chain, centers: Sequence[Tensor], matrices: Sequence[Tensor], bond: int, cutoff: float
) -> tuple[UniformMPS, float]:
    """As `truncated`, from each site's center tensor and the matrix before it, of any norm."""
    symmetry, bases = chain._symmetry, [center.basis for center in centers]
    factors = [
        {sector: thin_svd(block) for sector, block in matrix.matrices().items() if block.size}
        for matrix in matrices
    ]
    values = [{sector: parts[1] for sector, parts in cut.items()} for cut in factors]
    # The heaviest states of the cuts need not join up. Then more have to stay.
    while not all(kept := supported([_heaviest(cut, bond, cutoff) for cut in values], bases)):
        bond, cutoff = bond + 1, cutoff / 10
    dtype = np.result_type(*(center.data for center in centers))
    befores, afters, diagonals, lost = [], [], [], 0.0
    for matrix, cut, dims in zip(matrices, factors, kept, strict=True):
        narrow = bond_of(dims, len(symmetry))
        parts = [(cut[sector], dims[sector]) for sector in narrow.sectors]
        rows = [u[:, :count].conj().T for (u, _, _), count in parts]
        columns = [vh[:count].conj().T for (_, _, vh), count in parts]
        befores.append(bond_matrix(symmetry, narrow, matrix.near, rows))
        afters.append(bond_matrix(symmetry, matrix.far, narrow, columns))
        schmidt = [s[:count] for (_, s, _), count in parts]
        norm = np.linalg.norm(np.concatenate(schmidt))
        diagonals.append(
            bond_matrix(
                symmetry, narrow, narrow, [np.diag(s / norm).astype(dtype) for s in schmidt]
            )
        )
        lost = max(lost, 1 - float(norm / np.linalg.norm(matrix.data)) ** 2)
    narrowed = list(map(between, befores, centers, afters[1:] + afters[:1]))
    neutral = matrix_basis(symmetry)
    left = tuple(factored(center.mirrored(), neutral)[1].mirrored() for center in narrowed)
    right = tuple(factored(center, neutral)[1] for center in narrowed)
    return UniformMPS(chain, left, right, tuple(diagonals)), lost


def _heaviest(values: Mapping[Sector, np.ndarray], bond: int, cutoff: float) -> dict[Sector, int]:
    owners = [sector for sector, part in values.items() for _ in range(len(part))]
    weights = np.concatenate(list(values.values())) ** 2
    count = min(bond, np.count_nonzero(weights >= cutoff * weights.sum()))
    return Counter(map(owners.__getitem__, np.argsort(-weights, kind="stable")[:count].tolist()))


def supported(cuts: list[dict[Sector, int]], bases: Sequence[Basis]) -> list[dict[Sector, int]]:
    """The dimensions of a cell's cuts, lowered until both neighbours of each can fill it."""
    cuts, length = list(cuts), len(cuts)
    while True:
        before = list(cuts)
        for site, basis in enumerate(bases):
            onward = (site + 1) % length
            cuts[onward] = dict(Counter(cuts[onward]) & reached(cuts[site], basis))
        for site in reversed(range(length)):
            behind = reached(cuts[(site + 1) % length], bases[site].mirrored())
            cuts[site] = dict(Counter(cuts[site]) & behind)
        if cuts == before:
            return cuts


def reached(dims: Mapping[Sector, int], basis: Basis) -> Counter[Sector]:
    """The sectors of a bond and a site together, with their dimensions."""
    symmetry, found = basis.symmetry, Counter[Sector]()
    steps = basis.states * basis.direction
    if not symmetry.is_abelian:
        steps[:, -1] = basis.states[:, -1]
    for step, count in Counter(map(tuple, steps.tolist())).items():
        for sector, dim in dims.items():
            for outcome in symmetry.outcomes(sector, step):
                found[outcome] += count * dim
    return found
