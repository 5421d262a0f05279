"""The two-particle density matrix of electrons, in O(N³χ³ + N⁴χ²).

Ladder operator 4 × site + k is `_LADDER[k]` on that site. Any c† c† c c is, up to a sign, its four
operators in ascending order, and either it or its adjoint begins with a creator. Each such product
is closed at the site of its third operator, so a left environment holds at most two operators and
a right one at most one. Each product is a channel of its environment.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array, Indices
from automps.blocks.channels import Channels, Edges, Environment
from automps.blocks.contract import close_channels, extend
from automps.blocks.tensor import Tensor
from automps.mps.mps import MPS
from automps.mps.tensors import RIGHTWARD
from automps.spaces.lattice import Chain

_LADDER = ("Cdagup", "Cup", "Cdagdn", "Cdn")
_Product = tuple[int, ...]


class _Side(NamedTuple):
    products: list[_Product]
    environment: Environment


def two_particle_density(state: MPS) -> Array:
    """⟨c†(p,σ) c†(r,τ) c(s,τ) c(q,σ)⟩ as [σ, τ, p, q, r, s], by orbital.

    The state is normalized, and has a definite N and Sz.
    """
    chain, count = state.chain, len(state.sites)
    channels = Channels([chain._symmetry.neutral], chain._symmetry)
    mirrored = [tensor.mirrored() for tensor in state.sites]
    left, *rights = (
        _Side([()], Environment.boundary(bond, channels, bond, state.dtype))
        for bond in (state.sites[0].near, state.sites[-1].far)
    )
    for site in range(count - 1, 0, -1):
        rights.append(_grown(rights[-1], chain, site, mirrored[site], lambda p: len(p) <= 1))

    density = np.zeros((2, 2, *[count] * 4), state.dtype)
    orbitals = np.array(chain.orbitals or range(count))
    for site in range(count):
        right = _grown(rights.pop(), chain, site, mirrored[site], lambda p: 2 <= len(p) <= 4)
        _enter(density, orbitals, *_closed(left, right))
        if site + 1 < count:
            left = _grown(left, chain, site, state.sites[site], _begins_well)
    return density


def _begins_well(product: _Product) -> bool:
    return len(product) <= 2 and not (product and product[0] % 2)


def _local_products(chain: Chain, site: int) -> Iterator[tuple[_Product, Array]]:
    """The products of one site's ladder operators in ascending order, and their matrices."""
    operators = chain.sites[site].operators
    for size in range(len(_LADDER) + 1):
        for chosen in itertools.combinations(range(len(_LADDER)), size):
            matrix = reduce(np.matmul, (operators[_LADDER[k]] for k in chosen), operators["I"])
            yield tuple(4 * site + k for k in chosen), matrix


def _grown(
    side: _Side, chain: Chain, site: int, tensor: Tensor, wanted: Callable[[_Product], bool]
) -> _Side:
    """Absorb a site. It carries the Jordan–Wigner sign of the operators to its right."""
    direction, near, symmetry = tensor.basis.direction, side.environment.channels, chain._symmetry
    table, signs = chain.charges[site], 1 - 2 * chain.sites[site].parity
    lengths = np.array(list(map(len, side.products)))
    products, charges, edges = list[_Product](), [], []
    for own, matrix in _local_products(chain, site):
        joined = [old + own if direction == RIGHTWARD else own + old for old in side.products]
        sources = np.flatnonzero(list(map(wanted, joined)))
        bra, ket = np.nonzero(matrix)
        charges.append(near.charges[sources] + direction * (table[bra[0]] - table[ket[0]]))
        channel, element = np.indices((len(sources), len(bra))).reshape(2, -1)
        odd = (lengths[sources[channel]] + len(own) * (direction == RIGHTWARD)) % 2
        value = (matrix[bra, ket] * signs[ket] ** np.arange(2)[:, None])[odd, element]
        edges.append((sources[channel], len(products) + channel, bra[element], ket[element], value))
        products += [joined[source] for source in sources]
    far = Channels(symmetry.wrapped(np.concatenate(charges)), symmetry)
    source, target, bra, ket, value = map(np.concatenate, zip(*edges, strict=True))
    across = Edges(near, far, tensor.basis, source, target, bra, ket, value)
    return _Side(products, extend(side.environment, across, tensor, tensor))


def _closed(left: _Side, right: _Side) -> tuple[Indices, Array]:
    """The four operators and the value of each left product with each right one."""
    first = np.array([(*product, 0, 0, 0, 0)[:4] for product in left.products])
    second = np.array([(0, 0, 0, 0, *product)[-4:] for product in right.products])
    firsts, seconds = (np.array(list(map(len, side.products))) for side in (left, right))
    operators, values = [], []
    for ours, theirs, matrix in close_channels(left.environment, right.environment):
        row, column = np.nonzero(firsts[ours, None] + seconds[theirs] == 4)
        operators.append(first[ours[row]] + second[theirs[column]])
        values.append(matrix[row, column])
    return np.concatenate(operators), np.concatenate(values)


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
