"""Letters as sums of real, linearly independent one-site operators of definite charge.

The reduction works on these "ops". As they are independent, a rank among their coefficients is a
rank of the operator itself.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from automps.base.arrays import Array, Indices, offsets
from automps.diagrams.reduction._sweep import independent_rows
from automps.spaces.lattice import Chain
from automps.symmetry.symmetry import Symmetry

# With "letters", the ops are the identity and the letters themselves, as far as those are
# independent. That keeps a Hamiltonian's terms apart. With the others, they are single elements.
Kind = Literal["letters", "elements", "kets"]

NO_LETTER = -1
_LETTER_ROUNDING = 2.0**-50


class Elements(NamedTuple):
    """The non-zero elements of a letter on one site. A ket has ket = 0."""

    bra: Indices
    ket: Indices
    value: Array

    @classmethod
    def of(cls, matrix: Array) -> "Elements":
        bra, ket = np.nonzero(matrix)
        return cls(bra, ket, matrix[bra, ket])


class Share(NamedTuple):
    """The coefficient of an op in a letter."""

    letter: int
    op: int
    amount: complex


@dataclass(frozen=True, eq=False)
class Basis:
    """The ops of every kind of site, numbered together. Each has a largest element of 1.

    Op k has the elements from `first[k]` to `first[k + 1]`, and belongs to the sites that are like
    `site[k]`. `charges` is [op, charge]; for operators its last column is the fermion parity.
    The identity is either the first op of each kind of site, or no op at all.
    """

    first: Indices
    bra: Indices
    ket: Indices
    value: Array
    site: Indices
    charges: Indices
    symmetry: Symmetry
    is_identity: Array
    is_state: bool

    @property
    def has_identity(self) -> bool:
        return bool(self.is_identity.any())

    @property
    def diagonals(self) -> Indices:
        """Each op's bra − ket."""
        return (self.bra - self.ket)[self.first[:-1]]

    @property
    def places(self) -> Indices:
        """A number for each element's position in its matrix."""
        return self.bra * (int(self.ket.max(initial=0)) + 1) + self.ket


def local_basis(
    chain: Chain, letters: Mapping[int, Sequence[tuple[int, Elements]]], kind: Kind
) -> tuple[Basis, list[Share]]:
    """The ops that span `letters`: for one site of each kind, its (letter, elements)."""
    is_state = kind == "kets"
    symmetry = chain._symmetry if is_state else chain._symmetry.with_charge(2)
    ops: list[Elements] = []
    charges: list[tuple[int, ...]] = []
    is_identity: list[bool] = []
    owners: list[int] = []
    shares: list[Share] = []
    for position, listed in letters.items():
        site, table = chain.sites[position], chain.charges[position]
        if not is_state:
            table = np.column_stack([table, site.parity])
        classes = _pieces(listed, table, symmetry, is_state)
        if kind == "letters":
            neutral = (0,) * (1 + len(symmetry))
            identity = (NO_LETTER, 1, np.ones(site.dimension))
            classes = {neutral: [identity, *classes.pop(neutral, [])]} | classes
        for (offset, *charge), pieces in classes.items():
            rows = np.array([row for *_, row in pieces])
            vectors, amounts = _spanning_rows(rows) if kind == "letters" else _single_elements(rows)
            for piece, op in np.argwhere(amounts).tolist():
                letter, phase, _ = pieces[piece]
                if letter != NO_LETTER:
                    shares.append(Share(letter, len(ops) + op, phase * amounts[piece, op]))
            for vector in vectors:
                ket = np.flatnonzero(vector)
                is_identity.append(kind == "letters" and owners[-1:] != [position])
                ops.append(Elements(ket + offset, ket, vector[ket]))
                owners.append(position)
                charges.append(tuple(charge))
    none = np.zeros(0, np.int64)
    basis = Basis(
        offsets(np.array([len(op.ket) for op in ops], np.int64)),
        np.concatenate([none, *(op.bra for op in ops)]),
        np.concatenate([none, *(op.ket for op in ops)]),
        np.concatenate([np.zeros(0), *(op.value for op in ops)]),
        np.array(owners, np.int64),
        np.array(charges, np.int64).reshape(len(ops), len(symmetry)),
        symmetry,
        np.array(is_identity, bool),
        is_state,
    )
    return basis, shares


def _spanning_rows(rows: Array) -> tuple[Array, Array]:
    """(ops, amounts) with rows = amounts @ ops, where the ops are some of the rows, scaled.

    The first row is one of them, and earlier rows are likelier than later ones.
    """
    scales = rows[np.arange(len(rows)), np.abs(rows).argmax(axis=1)][:, None]
    chosen, amounts = independent_rows(rows / scales)
    return (rows / scales)[chosen], amounts * scales


def _single_elements(rows: Array) -> tuple[Array, Array]:
    used = np.flatnonzero(rows.any(axis=0))
    return 1.0 * (used[:, None] == np.arange(rows.shape[1])), rows[:, used]


def _pieces(
    letters: Sequence[tuple[int, Elements]], table: Indices, symmetry: Symmetry, is_state: bool
) -> dict[tuple[int, ...], list[tuple[int, complex, Array]]]:
    """Letters cut into real pieces, each on one diagonal and of one charge.

    Maps (bra − ket, *charge) to a list of (letter, 1 or i, the piece's elements by ket).
    """
    pieces: dict[tuple[int, ...], list[tuple[int, complex, Array]]] = defaultdict(list)
    for letter, (bra, ket, value) in letters:
        change = symmetry.wrapped(table[bra] - (0 if is_state else table[ket]))
        members = defaultdict(list)
        for index, key in enumerate(np.column_stack([bra - ket, change]).tolist()):
            members[tuple(key)].append(index)
        rounding = _LETTER_ROUNDING * np.abs(value).max(initial=0)
        parts = [(1, value.real), (1j, value.imag)] if np.iscomplexobj(value) else [(1, value)]
        for key, indices in members.items():
            for phase, part in parts:
                row = np.zeros(len(table))
                row[ket[indices]] = part[indices]
                if np.abs(row).max() > rounding:
                    pieces[key].append((letter, phase, row))
    return pieces
