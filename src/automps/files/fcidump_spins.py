"""The three ways in which an unrestricted FCIDUMP file tells the spins apart.

Each is turned into the third, where 2i − 1 is orbital i with spin up, and 2i with spin down.
"""

from dataclasses import replace

import numpy as np

from automps.files.fcidump_header import Header, LineError
from automps.files.fcidump_rows import Rows

# The spins of the two electrons in each block, and the rank of its integrals.
_BLOCK_SPINS = np.array([[0, 0], [1, 1], [0, 1], [0, 0], [1, 1], [0, 0]])
_BLOCK_RANKS = np.array([2, 2, 2, 1, 1, 0])
_BLOCKS = (
    "an unrestricted file in blocks must list the up-up, down-down and up-down integrals, and then "
    "the one-electron ones of each spin. A line `0 0 0 0 0` ends each, and the constant is last."
)


def has_blocks(rows: Rows, header: Header) -> bool:
    ends = np.flatnonzero(rows.rank == 0)
    return len(ends) > 2 and (header.is_set("IUHF") or bool(np.diff(ends).max() > 1))


def from_blocks(rows: Rows) -> Rows:
    """Molpro's and block2's form."""
    ends = rows.rank == 0
    block = np.cumsum(ends) - ends
    if ends.sum() < 4:
        raise LineError(rows.lines[-1], f"{_BLOCKS} This file has too few, or is cut off.")
    rows.refuse(block > 5, _BLOCKS)
    # The last block may end with the constant itself.
    is_constant = ends & ((block == 5) | ((rows.values != 0) & (block == 4) & (ends.sum() == 5)))
    rows.refuse(
        np.where(ends, (rows.values != 0) & ~is_constant, rows.rank != _BLOCK_RANKS[block]), _BLOCKS
    )
    i, j, k, m = rows.indices.T
    coulomb = (rows.rank == 2) & (i == j) & (k == m) & (i != k) & (rows.values != 0)
    if (coulomb & (block == 0)).any() and len(set((i > k)[coulomb & (block == 2)])) == 1:
        rows.refuse(
            coulomb & (block == 2),
            "the third block of this unrestricted file lists (ii|jj) but never (jj|ii). It must "
            "hold the up-down integrals, where these are not partners, so list both.",
        )
    spins = _BLOCK_SPINS[block].repeat(2, axis=1)
    indices = (2 * rows.indices - 1 + spins) * (rows.indices > 0)
    return replace(rows, indices=indices)[~ends | is_constant]


def from_numbered_on(rows: Rows, orbitals: int) -> Rows:
    """Qiskit's form, where NORB + i is orbital i with spin down."""
    down, above = rows.indices > orbitals, f"an orbital is above NORB={orbitals}"
    rows.refuse((down[:, ::2] != down[:, 1::2]).any(axis=1), f"{above}.")
    for rank, needed in ((1, {0, 2}), (2, {0, 2, 4})):
        found = set(down[rows.rank == rank].sum(axis=1).tolist())
        if 0 in found and found != needed:
            rows.refuse(
                down.any(axis=1),
                f"{above}, as for spin down in an unrestricted file, but the {rank}-electron "
                "integrals of some spins are missing. Correct NORB, or list them.",
            )
    indices = (2 * (rows.indices - orbitals * down) - 1 + down) * (rows.indices > 0)
    return replace(rows, indices=indices)


def require_alternating(rows: Rows, header: Header, key: str, orbitals: int) -> Rows:
    """Psi4's and NECI's form, where NORB counts spin orbitals. Spin flips may be rounding."""
    flips = ((rows.indices[:, ::2] - rows.indices[:, 1::2]) % 2).any(axis=1)
    sizes = np.abs(rows.values) * (rows.rank > 0)
    if key == "IUHF" or orbitals % 2 or sizes[flips].max(initial=0) > 1e-12 * sizes.max(initial=0):
        raise header.error(
            key,
            f"{key} marks an unrestricted file, but the spins are not in blocks that end with "
            "`0 0 0 0 0`, nor numbered on past NORB, nor alternating under UHF=.TRUE. If NORB "
            "counts spin orbitals in another order, give `spin_orbitals = true`.",
        )
    return rows[~flips]


def with_both_orders(rows: Rows) -> Rows:
    """An up-down integral also stands for the down-up one, even where no other has partners."""
    mixed = rows[(rows.indices[:, 0] - rows.indices[:, 2]) % 2 == 1]
    return Rows(
        np.concatenate([rows.values, mixed.values]),
        np.concatenate([rows.indices, mixed.indices[:, [2, 3, 0, 1]]]),
        np.concatenate([rows.lines, mixed.lines]),
    )
