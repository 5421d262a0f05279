"""The two-particle density matrix of electrons, in O(N³χ³ + N⁴χ²).

Ladder operator 4 × site + k is `_LADDER[k]` on that site. Any c† c† c c is, up to a sign, its four
operators in ascending order, and either it or its adjoint begins with a creator. Each such product
is closed at the site of its third operator, so a left environment holds at most two operators and
a right one at most one. All environments of one charge are extended together, as a stack.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple, TypeAlias

import numpy as np

from automps.arrays import Array, Indices
from automps.chain.train import Blocks, Sector, Train, combined
from automps.spaces.lattice import Chain

_LADDER = ("Cdagup", "Cup", "Cdagdn", "Cdn")


class _Stack(NamedTuple):
    """Environments of products that add one `charge`.

    `operators` is [product, factor]. A block is [bra, product, ket], by its bra and ket sectors.
    """

    operators: Indices
    charge: Sector
    blocks: dict[tuple[Sector, Sector], Array]

    @property
    def factors(self) -> int:
        return int(self.operators.shape[1])


class _Local(NamedTuple):
    """A product of one site's ladder operators, in ascending order.

    `elements[odd]` lists its (bra, ket, value), after the site's parity if `odd`.
    """

    operators: tuple[int, ...]
    charge: Sector
    elements: list[list[tuple[int, int, float]]]


_Onward: TypeAlias = dict[tuple[Sector, int], tuple[Sector, Array]]
"""A site's (far sector, block), by near sector and basis state."""


def two_particle_density(chain: Chain, train: Train) -> Array:
    """⟨c†(p,σ) c†(r,τ) c(s,τ) c(q,σ)⟩ as [σ, τ, p, q, r, s], by orbital.

    The state is normalized, and has a definite N and Sz.
    """
    count, moduli = len(chain), chain.moduli
    products = [list(_local_products(chain, site)) for site in range(count)]
    mirrored = [_onward(site) for site in reversed(train.mirrored().sites)]
    rights = [_end(train, count)]
    for site in range(count - 1, 0, -1):
        rights.append(_grown(rights[-1], products[site], mirrored[site], moduli, leftward=True))

    density = np.zeros((2, 2, *[count] * 4), train.dtype)
    orbitals, lefts = np.array(chain.orbitals or range(count)), _end(train, 0)
    for site in range(count):
        by_kind = {(left.factors, left.charge): left for left in lefts}
        found = []
        for right, local in itertools.product(rights.pop(), products[site]):
            charge = combined(right.charge, local.charge, moduli)
            opposite = combined((0,) * len(moduli), charge, moduli, -1)
            if left := by_kind.get((4 - len(local.operators) - right.factors, opposite)):
                closing = _extended(right, local, mirrored[site], moduli, leftward=True)
                found.append(_closed(left, closing))
        _enter(density, orbitals, *map(np.concatenate, zip(*found, strict=True)))
        if site + 1 < count:
            onward = _onward(train.sites[site])
            lefts = _grown(lefts, products[site], onward, moduli, leftward=False)
    return density


def _local_products(chain: Chain, site: int) -> Iterator[_Local]:
    kind, table = chain.sites[site], chain.charges[site].tolist()
    parity = kind.parity.tolist()
    for size in range(len(_LADDER) + 1):
        for chosen in itertools.combinations(range(len(_LADDER)), size):
            matrices = (kind.operators[_LADDER[k]] for k in chosen)
            matrix = reduce(np.matmul, matrices, kind.operators["I"])
            places = np.argwhere(matrix).tolist()
            elements = [
                [(bra, ket, matrix[bra, ket] * (-1) ** (odd * parity[ket])) for bra, ket in places]
                for odd in (0, 1)
            ]
            bra, ket = places[0]
            charge = combined(table[bra], table[ket], chain.moduli, -1)
            yield _Local(tuple(4 * site + k for k in chosen), charge, elements)


def _onward(site: Blocks) -> _Onward:
    return {(near, state): (far, block) for (near, state, far), block in site.items()}


def _end(train: Train, cut: int) -> list[_Stack]:
    (sector,) = train.cuts[cut]
    one = np.ones((1, 1, 1), train.dtype)
    return [_Stack(np.zeros((1, 0), np.int64), (0,) * len(sector), {(sector, sector): one})]


def _grown(
    stacks: Sequence[_Stack],
    products: Sequence[_Local],
    site: _Onward,
    moduli: Indices,
    *,
    leftward: bool,
) -> list[_Stack]:
    """The environments of the next cut, with a stack for each number of factors and charge."""
    pieces = defaultdict(list)
    for stack, local in itertools.product(stacks, products):
        factors = stack.factors + len(local.operators)
        begins_by_lowering = not stack.factors and factors and local.operators[0] % 2
        if factors <= (1 if leftward else 2) and (leftward or not begins_by_lowering):
            piece = _extended(stack, local, site, moduli, leftward=leftward)
            pieces[factors, piece.charge].append(piece)
    return [_joined(pieces.pop(kind)) for kind in list(pieces)]


def _extended(
    stack: _Stack, local: _Local, site: _Onward, moduli: Indices, *, leftward: bool
) -> _Stack:
    """Absorb a site. It carries the Jordan–Wigner sign of the operators to its right.

    ╭─ site* ─ 0
    stack ─ local      1 counts the products
    ╰─ site ── 2
    """
    odd = (stack.factors + (0 if leftward else len(local.operators))) % 2
    blocks: dict[tuple[Sector, Sector], Array] = {}
    for (bra_sector, ket_sector), block in stack.blocks.items():
        rows, depth, columns = block.shape
        for bra, ket, value in local.elements[odd]:
            if (bra_sector, bra) in site and (ket_sector, ket) in site:
                (far_bra, above), (far_ket, below) = site[bra_sector, bra], site[ket_sector, ket]
                half = (block.reshape(-1, columns) @ (value * below)).reshape(rows, -1)
                whole = (above.conj().T @ half).reshape(above.shape[1], depth, -1)
                blocks[far_bra, far_ket] = blocks.get((far_bra, far_ket), 0) + whole
    own = np.tile(np.array(local.operators, np.int64), (len(stack.operators), 1))
    operators = np.hstack([own, stack.operators] if leftward else [stack.operators, own])
    return _Stack(operators, combined(stack.charge, local.charge, moduli), blocks)


def _joined(pieces: Sequence[_Stack]) -> _Stack:
    operators = np.concatenate([piece.operators for piece in pieces])
    blocks: dict[tuple[Sector, Sector], Array] = {}
    start = 0
    for piece in pieces:
        for sectors, block in piece.blocks.items():
            rows, depth, columns = block.shape
            if sectors not in blocks:
                blocks[sectors] = np.zeros((rows, len(operators), columns), block.dtype)
            blocks[sectors][:, start : start + depth] = block
        start += len(piece.operators)
    return _Stack(operators, pieces[0].charge, blocks)


def _closed(left: _Stack, right: _Stack) -> tuple[Indices, Array]:
    """The four operators and the value of each left product with each right one."""
    first, second = np.indices((len(left.operators), len(right.operators)))
    values = np.zeros(first.shape)
    for sectors, block in right.blocks.items():
        if sectors in left.blocks:
            values = values + np.tensordot(left.blocks[sectors], block, axes=([0, 2], [0, 2]))
    operators = np.hstack([left.operators[first.ravel()], right.operators[second.ravel()]])
    return operators, values.ravel()


def _enter(density: Array, orbitals: Indices, operators: Indices, values: Array) -> None:
    """Write ascending products into every element that equals them or their conjugates."""
    lowers = operators % 2
    swaps = (np.cumsum(lowers, axis=1) * (1 - lowers)).sum(axis=1)
    normal = np.take_along_axis(operators, np.argsort(lowers, axis=1, kind="stable"), axis=1).T
    orbital, spin, values = orbitals[normal // 4], normal // 2 % 2, values * (-1) ** swaps
    for (p, r), (s, q) in itertools.product([(0, 1), (1, 0)], [(2, 3), (3, 2)]):
        kept = spin[p] == spin[q]
        signed = values[kept] * (1 if (p < r) == (s < q) else -1)
        spins, at = (spin[p, kept], spin[r, kept]), orbital[:, kept]
        density[*spins, at[p], at[q], at[r], at[s]] = signed
        density[*spins, at[q], at[p], at[s], at[r]] = signed.conj()
