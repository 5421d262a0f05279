"""States to start from: random ones, whose charge is spread evenly over the cell, or the user's."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike

from automps.algorithms.infinite.request import Problem
from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.blocks.assembly import bond_of
from automps.blocks.gauge import factored
from automps.blocks.tensor import Basis, Tensor
from automps.environments.overlap_transfer import unit_vector
from automps.environments.uniform_form import recanonical
from automps.mps.uniform_charges import conserving_only
from automps.mps.uniform_mps import UniformMPS, acted_on, bond_matrix, cell_bases, matrix_basis
from automps.mps.uniform_truncation import supported
from automps.spaces.lattice import Chain
from automps.symmetry.symmetry import Sector

_OTHERS = 0.1
_SPREAD = 0.7  # of the charge on a cut, in the least steps that a site can make


def random_tensors(
    chain: Chain,
    length: int,
    charge: Sector,
    bond: int,
    rng: np.random.Generator,
    dtype: DTypeLike,
    spin: int = 0,
) -> list[Tensor]:
    """Empty if no state has this charge. `spin` is 1 for half-integer spins on the first cut."""
    bases = cell_bases(chain, length, charge)
    for attempt in range(8):
        cuts = _sectors(chain, bases, charge, bond << attempt, rng, spin)
        if bonds := supported([bond_of(cut, len(charge)) for cut in cuts], bases):
            break
    else:
        return []
    tensors = []
    for near, basis, far in zip(bonds, bases, bonds[1:] + bonds[:1], strict=True):
        numbers = Tensor.size_of(near, basis, far) * np.dtype(dtype).itemsize // 8
        tensors.append(Tensor(near, basis, far, rng.normal(size=numbers).view(dtype)))
    return tensors


def _sectors(
    chain: Chain,
    bases: Sequence[Basis],
    charge: Sector,
    bond: int,
    rng: np.random.Generator,
    spin: int,
) -> list[dict[Sector, int]]:
    """Dimensions that fall off as a Gaussian around a line, which is displaced at random."""
    symmetry, table = chain._symmetry, np.concatenate(chain.charges)
    steps = np.array([np.diff(np.unique(column)).min(initial=2**30) for column in table.T], float)
    steps[steps == 2**30] = 1
    origin, widths = symmetry.neutral, np.where(symmetry.additive, _SPREAD * steps, np.inf)
    shift = rng.uniform(-0.5, 0.5, len(steps)) * steps
    if not symmetry.is_abelian:
        origin, widths[-1], shift[-1] = (*origin[:-1], spin), 1 + table[:, -1].max() / 2, 0
    widths, length = widths * max(1, bond / 8) ** 0.25, len(bases)
    cuts = [{origin: 1}]
    for site in range(length * (2 + 4 // length)):
        rows = set(map(tuple, bases[site % length].states.tolist()))
        sectors = sorted({one for a in cuts[-1] for b in rows for one in symmetry.outcomes(a, b)})
        line = shift + np.array(charge) * ((site + 1) % length / length)
        distances = (((np.reshape(sectors, (len(sectors), -1)) - line) / widths) ** 2).sum(axis=1)
        weights = np.exp((distances.min() - distances) / 2)
        dims = np.floor(bond * weights / weights.sum() + 0.75).astype(int).clip(weights == 1)
        cuts.append({key: dim for key, dim in zip(sectors, dims.tolist(), strict=True) if dim})
    return cuts[-length - 1 : -1]


def state_of(chain: Chain, tensors: Sequence[Tensor]) -> UniformMPS:
    """The state of these tensors, once each has been made right-orthonormal."""
    symmetry = chain._symmetry
    right = tuple(factored(tensor, matrix_basis(symmetry))[1] for tensor in tensors)
    even = tuple(
        bond_matrix(symmetry, bond, bond, [unit_vector(bond) / bond.dimension**0.5])
        for bond in (tensor.near for tensor in tensors)
    )
    return recanonical(UniformMPS(chain, right, right, even), from_left=False)


def adopted(start: UniformMPS, problem: Problem) -> UniformMPS:
    """The user's start on the Hamiltonian's chain, in a cell and a number type that suit both."""
    chain, line = problem.chain, problem.line
    if chain._symmetry.is_abelian != start.symmetry.is_abelian:
        raise AutompsError("the start and the Hamiltonian must both conserve S, or neither.")
    start = conserving_only(start, chain.conserved) if start.symmetry.is_abelian else start
    # A Z_n charge may be missing, since a vacuum that breaks it has given it up.
    for name, charge in chain.conserved.items():
        if name not in start.chain.conserved and not (charge.modulus and start.symmetry.is_abelian):
            raise AutompsError(f"the start does not conserve {name}, but the chain does.")
    start = start.repeated(math.lcm(len(start), problem.least_cell) // len(start))
    own, theirs = problem.operator_on(start.chain).chain, start.chain
    for site in range(len(start)):
        ours, its = (one.charges[site % len(one)] for one in (own, theirs))
        if list(own.conserved) != list(theirs.conserved) or not np.array_equal(ours, its):
            raise AutompsError(
                f"site {site} of the start is not of the chain's kind, or carries other charges."
            )
    wanted = dict(
        zip(
            chain.conserved, zip(line.filling, line.charge_of(len(start)), strict=True), strict=True
        )
    )
    for name, held in zip(own.conserved, start.charge, strict=True):
        if wanted[name][0] is not None and wanted[name][1] != held:
            raise AutompsError(f"the start has another {name} for each site than `conserve` gives.")
    return replace(start, chain=own).astype(np.result_type(start.dtype, problem.dtype))


def natural_orbitals(state: UniformMPS) -> list[Array]:
    """For each site, the eigenvectors of its density matrix as columns, the least likely first."""
    found = []
    for site in range(len(state)):
        center, blocks = state.center(site), defaultdict(list)
        for near, own, far, block in center.blocks():
            blocks[near, far].append((center.basis.owners[own], block.ravel()))
        matrix = np.zeros((len(center.basis.states),) * 2, center.data.dtype)
        for parts in blocks.values():
            owners, rows = map(np.array, zip(*parts, strict=True))
            matrix[np.ix_(owners, owners)] += rows @ rows.conj().T
        found.append(np.linalg.eigh(matrix)[1])
    return found


def leaning(tensors: Sequence[Tensor], vectors: Sequence[Array]) -> list[Tensor]:
    """Tensors in which each site favours one of its states."""
    return [
        acted_on(tensor, np.outer(vector, vector.conj()) + _OTHERS * np.eye(len(vector)))
        for tensor, vector in zip(tensors, vectors, strict=True)
    ]
