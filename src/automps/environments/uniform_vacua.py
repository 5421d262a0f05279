"""Taking apart a uniform MPS that is a sum of several vacua, or that repeats within its cell.

A sum of vacua has further transfer eigenvalues on the unit circle. Their phases give the period,
and their eigenvectors are constant on each vacuum (Pérez-García et al., quant-ph/0608197).
"""

from fractions import Fraction

import numpy as np

from automps.base.arrays import Array
from automps.blocks.assembly import bond_of
from automps.blocks.gauge import times
from automps.blocks.tensor import Basis, Tensor
from automps.environments.overlap_transfer import overlap_transfer, square_blocks
from automps.environments.uniform_form import canonical, density
from automps.environments.uniform_spectrum import eigenpairs
from automps.krylov.arnoldi import dominant, in_type
from automps.mps.uniform_mps import UniformMPS, bond_matrix
from automps.symmetry.symmetry import Sector

_MAX_PERIOD = 60


def one_vacuum(state: UniformMPS, gap: float = 1e-9) -> UniformMPS:
    """The state itself, unless an eigenvalue is within `gap` of the unit circle.

    The cell grows if the vacua are each other's translations.
    """
    while state.bonds[0] > 1:
        (value,), (vector,) = eigenpairs(state, tolerance=gap / 10)
        turns = np.angle(value) / (2 * np.pi)
        phase = Fraction(turns).limit_denominator(_MAX_PERIOD)
        if abs(value) < 1 - gap or abs(turns - phase) > max(gap, 1e-6):
            break
        if (part := _projected(state.repeated(phase.denominator), vector)) is None:
            break
        state = part
    return state


def _projected(state: UniformMPS, vector: Array) -> UniformMPS | None:
    """Onto one side of the widest gap in the spectrum of a fixed point."""
    bond, symmetry = state.matrices[0].near, state.symmetry
    blocks = square_blocks(bond, in_type(vector, vector.dtype))
    choices: list[list[Array]] = [
        [block * turn + (block * turn).conj().T for block in blocks] for turn in (1, 1j)
    ]
    if state.dtype.kind != "c":  # stay real, unless the vacua are each other's conjugates
        choices = [[block.real for block in choice] for choice in choices] + choices
    sizes = np.array([np.linalg.norm(np.concatenate(choice, axis=None)) for choice in choices])
    spectra = list(map(np.linalg.eigh, choices[int(np.argmax(sizes > 0.1 * sizes.max()))]))
    values = np.concatenate([values for values, _ in spectra])
    densities = square_blocks(bond, density(state.matrices[0]))
    weights = np.concatenate(
        [
            (v * (rho @ v.conj())).sum(axis=0).real
            for (_, v), rho in zip(spectra, densities, strict=True)
        ]
    )
    # States of next to no weight may lie anywhere, and must not hide the gap.
    heavy = np.sort(values[weights > 1e-4 * weights.max()])
    if len(heavy) < 2:
        return None
    middle = heavy[np.diff(heavy).argmax() :][:2].mean()
    sign = 1 if weights[values > middle].sum() > 0.499 else -1
    kept = {
        sector: rows
        for sector, (own, vectors) in zip(bond.sectors, spectra, strict=True)
        if len(rows := vectors.T[sign * (own - middle) > 0])
    }
    narrow = bond_of({sector: len(rows) for sector, rows in kept.items()}, len(symmetry))
    onto = bond_matrix(symmetry, narrow, bond, list(kept.values()))
    tensors = [times(onto, state.left[0]), *state.left[1:]]
    tensors[-1] = times(onto.with_data(onto.data.conj()), tensors[-1].mirrored()).mirrored()
    return canonical(state.chain, tensors)[0]


def folded(state: UniformMPS, length: int, charge: Sector) -> UniformMPS | None:
    """The first sites of the cell as a cell of their own, with this charge. None if they cannot be.

    It is the same state if that repeats so soon: the overlap with its translation then gives the
    change of gauge that joins the last of those sites to the first.
    """
    symmetry, shift = state.symmetry, charge
    for site in range(length):
        shift = symmetry.added(shift, state.offset(site), -1)
    transfer, layout = overlap_transfer(state.left, state.translated(length).left, shift)
    if not transfer.size:
        return None
    _, (vector,) = dominant(transfer, np.linspace(1, 2, transfer.size, dtype=state.dtype), 1e-12)
    vector = in_type(vector, state.dtype)
    # As a tensor, the eigenvector leads from the first cut to the one after these sites.
    step = Basis([shift], symmetry)
    join = Tensor(layout.ket, step, layout.bra)
    data, start = np.zeros(join.data.size, vector.dtype), 0
    for *_, view in sorted(join.blocks(data), key=lambda block: block[2]):
        view[...], start = vector[start : start + view.size].reshape(view.shape), start + view.size
    last = state.left[length - 1]
    basis = Basis(symmetry.wrapped(last.basis.states - np.array(shift, np.int64)), symmetry)
    closing = Tensor(last.near, basis, layout.ket)
    numbers, joins = (
        np.zeros(closing.data.size, vector.dtype),
        {far: block for _, _, far, block in join.blocks(data)},
    )
    views = {(near, own): view for near, own, _, view in closing.blocks(numbers)}
    for near, own, far, block in last.blocks():
        if far in joins:
            views[near, own][...] = block @ joins[far].T
    return canonical(state.chain, [*state.left[: length - 1], closing.with_data(numbers)])[0]
