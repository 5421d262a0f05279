"""Other charges on the bonds of a uniform MPS: fewer of them, shifted, or fused with one more."""

from collections import Counter
from collections.abc import Collection, Sequence
from copy import copy

import numpy as np

from automps.base.arrays import Indices
from automps.blocks.assembly import bond_of
from automps.blocks.tensor import Basis, Bond, Tensor
from automps.mps.uniform_mps import UniformMPS, matrix_basis
from automps.spaces.lattice import Chain
from automps.symmetry.symmetry import Sector, Symmetry


def kept_columns(chain: Chain, names: Collection[str]) -> list[int]:
    return [column for column, name in enumerate(chain.conserved) if name in names]


def conserving(chain: Chain, names: Collection[str]) -> Chain:
    """The same sites, with only these of the abelian charges."""
    made = copy(chain)
    made._conserve([name for name in chain.conserved if name in names])
    return made


def conserving_only(state: UniformMPS, names: Collection[str]) -> UniformMPS:
    """The same state, on a chain that conserves only these of its abelian charges."""
    columns = kept_columns(state.chain, names)
    if len(columns) == len(state.chain.conserved):
        return state
    chain = conserving(state.chain, names)
    bases = [Basis(site.basis.states[:, columns], chain._symmetry) for site in state.left]
    labels = [site.near.index_charges[:, columns] for site in state.left]
    return relabelled(state, chain, bases, labels)


def relabelled(
    state: UniformMPS, chain: Chain, bases: Sequence[Basis], labels: Sequence[Indices]
) -> UniformMPS:
    """The same numbers, with these charges on the indices of each cut."""
    cuts = [(bond, np.argsort(order)) for bond, order in map(Bond.grouping, labels)]

    def moved(tensor: Tensor, basis: Basis, near: int, far: int) -> Tensor:
        (first, rows), (second, columns) = cuts[near], cuts[far % len(cuts)]
        row, own, column, values = tensor.elements()
        return Tensor.from_elements(first, basis, second, rows[row], own, columns[column], values)

    sites, neutral = range(len(state)), matrix_basis(chain._symmetry)
    left, right = (
        tuple(moved(side[k], bases[k], k, k + 1) for k in sites)
        for side in (state.left, state.right)
    )
    return UniformMPS(
        chain, left, right, tuple(moved(state.matrices[k], neutral, k, k) for k in sites)
    )


def with_spectator(tensor: Tensor, charge: Sector) -> Tensor:
    """With one more charge far to the left. A left-orthonormal tensor stays so."""
    basis, symmetry = tensor.basis, tensor.basis.symmetry
    near, rows = _fused(tensor.near, charge, symmetry)
    far, columns = _fused(tensor.far, charge, symmetry)
    layout = Tensor(near, basis, far)
    data = np.zeros(layout.data.size, tensor.data.dtype)
    views = {
        (near.sectors[a], basis.owners[own], far.sectors[b]): view
        for a, own, b, view in layout.blocks(data)
    }
    for a, own, b, block in tensor.blocks():
        owner, before, after = basis.owners[own], tensor.near.sectors[a], tensor.far.sectors[b]
        for first, top in rows[a].items():
            for second, left in columns[b].items():
                if (view := views.get((first, owner, second))) is None:
                    continue
                factor = 1.0
                if not symmetry.is_abelian:
                    spin, extra = int(basis.states[owner, -1]), charge[-1]
                    factor = symmetry.recoupling(
                        (first[-1], extra, before[-1]),
                        (spin, 0, spin),
                        (second[-1], extra, after[-1]),
                    )
                view[top : top + block.shape[0], left : left + block.shape[1]] = factor * block
    return layout.with_data(data)


def matrix_with_spectator(matrix: Tensor, charge: Sector) -> Tensor:
    """A multiplet's weight is shared among the spins that it makes, by their sizes."""
    symmetry = matrix.basis.symmetry
    if symmetry.is_abelian:
        return with_spectator(matrix, charge)
    fused = with_spectator(_by_multiplet(matrix, -0.5), charge)
    return _by_multiplet(fused.with_data(fused.data / (charge[-1] + 1) ** 0.5), 0.5)


def _by_multiplet(matrix: Tensor, power: float) -> Tensor:
    sizes = np.repeat(matrix.near.charges[:, -1] + 1.0, matrix.near.dims**2)
    return matrix.with_data(matrix.data * sizes**power)


def _fused(bond: Bond, charge: Sector, symmetry: Symmetry) -> tuple[Bond, list[dict[Sector, int]]]:
    """The bond, and for each old sector, where its indices begin in each new one."""
    dims, starts = Counter[Sector](), []
    for sector, dim in zip(bond.sectors, bond.dims.tolist(), strict=True):
        starts.append({outcome: dims[outcome] for outcome in symmetry.outcomes(sector, charge)})
        dims.update(dict.fromkeys(starts[-1], dim))
    return bond_of(dims, len(symmetry)), starts
