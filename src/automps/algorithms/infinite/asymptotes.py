"""The two vacua on either side of an excitation."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from automps.algorithms.infinite.expansion import padded
from automps.blocks.assembly import bond_of
from automps.blocks.gauge import factored, known_orthonormal
from automps.blocks.rows import stacked, widths, with_dims
from automps.blocks.tensor import Bond, Tensor
from automps.environments.uniform_spectrum import eigenpairs, is_odd, opposite, with_string
from automps.environments.uniform_vacua import one_vacuum
from automps.mps.uniform_charges import conserving_only, relabelled, with_spectator
from automps.mps.uniform_mps import UniformMPS, matrix_basis
from automps.symmetry.symmetry import Sector

ROOMY = 2048  # the product of an excitation's two bonds, up to which it takes in more sites
_ROOMY_BOND = 128
_A_SUM = 1e-5


def in_least_cell(state: UniformMPS, period: int) -> UniformMPS:
    """A cell that merely repeats would fold the momenta."""
    period = math.lcm(period, len(state.chain))
    state = state.repeated(math.lcm(period, len(state)) // len(state))
    length = next(
        size
        for size in range(period, len(state) + 1, period)
        if all(map(_are_equal, state.left, state.translated(size).left))
    )
    return UniformMPS(
        state.chain, state.left[:length], state.right[:length], state.matrices[:length]
    )


def _are_equal(one: Tensor, other: Tensor) -> bool:
    return one.near == other.near and np.array_equal(one.data, other.data)


def without_zero_mode(state: UniformMPS) -> UniformMPS:
    """A Majorana chain of definite parity is a sum of two vacua of spins: this is one of them.

    In the sum, an excitation could hide its parity in the zero mode at infinity.
    """
    symmetry = state.symmetry
    for column, name in enumerate(state.chain.conserved if symmetry.is_abelian else ()):
        charge = tuple(int(at == column) for at in range(len(symmetry)))
        is_parity = symmetry.moduli[column] == 2 and is_odd(state, charge)
        if is_parity and abs(eigenpairs(state, charge)[0][0]) > 1 - _A_SUM:
            return one_vacuum(conserving_only(state, state.chain.conserved.keys() - {name}), _A_SUM)
    return state


def left_vacuum(state: UniformMPS, spectator: Sector, is_fermion: bool) -> list[Tensor]:
    """Its left tensors with the spectator, and with the string that a fermion drags."""
    left = [with_spectator(tensor, spectator) for tensor in state.left]
    if is_fermion:
        left = with_string(state, left)
    return [known_orthonormal(tensor, near=False) for tensor in left]


def right_vacua(state: UniformMPS, period: int) -> Iterator[tuple[int, UniformMPS]]:
    """The translations that move a whole charge, from none up, each on the state's own bases."""
    symmetry, length, bases = state.symmetry, len(state), [site.basis for site in state.left]
    offsets = np.array([state.offset(site) for site in range(2 * length)], np.int64)
    for shift in range(0, length, period):
        passed = [
            Fraction(int(total) * shift, length) for total in state.charge * symmetry.additive
        ]
        if all(part.denominator == 1 for part in passed):
            moved, background = state.translated(shift), np.array(passed, np.int64)
            labels = [
                symmetry.wrapped(
                    site.near.index_charges + offsets[k : k + shift].sum(axis=0) - background
                )
                for k, site in enumerate(moved.left)
            ]
            yield shift, relabelled(moved, state.chain, bases, labels)


def roomy_right(state: UniformMPS, room: int) -> list[Tensor]:
    """Its right tensors, with all the states of the next few sites where the bond is small.

    An excitation can then cover those sites. On one site alone, AKLT's gap would be 6% too high.
    """
    right, neutral = list(state.right), matrix_basis(state.symmetry)
    for _ in range(_ROOMY_BOND.bit_length()):
        bonds = list(map(_whole, right))
        widest = max(bond.dimension for bond in bonds)
        if widest > _ROOMY_BOND or widest * max(state.bonds) > room:
            break
        for site, (old, bond) in enumerate(zip(right, bonds, strict=True)):
            layout = Tensor(bond, old.basis, old.far)
            noise = np.random.default_rng(site).normal(size=layout.data.size).astype(state.dtype)
            rows = factored(stacked(bond, old, layout.with_data(noise)), neutral)[1]
            right[site] = padded(rows, bonds[(site + 1) % len(bonds)])
    return [known_orthonormal(tensor, near=True) for tensor in right]


def _whole(tensor: Tensor) -> Bond:
    """The near bond that holds every state of a site and its far bond."""
    symmetry, states = tensor.basis.symmetry, tensor.basis.states.tolist()
    sectors = (
        one
        for far in tensor.far.sectors
        for own in states
        for one in symmetry.outcomes(far, opposite(symmetry, own))
    )
    bond = bond_of(dict.fromkeys(sectors, 1), len(symmetry))
    return with_dims(bond, widths(bond, tensor.basis, tensor.far))
