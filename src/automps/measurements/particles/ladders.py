"""Products of ladder operators as spin tensors, and the density matrix elements that they make.

A creator is the spin-½ tensor (c†↓, c†↑), and an annihilator is (c↑, −c↓). A product has a step,
down or up, for each factor. With U(1) the step picks the component. Under SU(2) it says whether the
factor lowers or raises the spin of those before it. A product's code has one digit in base 4 for
each factor, the first in the lowest place: 2 for an annihilator, plus 1 for a step up.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cache, reduce
from itertools import combinations, permutations, product
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array, Indices
from automps.spaces.catalogue import named_site
from automps.spaces.lattice import Chain
from automps.spaces.multiplets import site_multiplets
from automps.symmetry.spin import clebsch_gordan

_ROUNDING = 1e-13
_Element = tuple[int, int, int, float]  # bra, ket, twice the rank, value


class Moves(NamedTuple):
    """The products on one site, with creators first, and their elements.

    `left` and `right` are twice the spin of all factors up to either side of the site. With U(1)
    they only say whether there is an odd number. Move k has the elements from `first[k]` on.
    """

    left: Indices
    right: Indices
    creators: Indices
    annihilators: Indices
    code: Indices
    first: Indices
    bra: Indices
    ket: Indices
    rank: Indices
    value: Array


@cache
def site_moves(particles: int, coupled: bool) -> Moves:
    """Each is divided by the number of orders of its equal factors, which all count later."""
    rows, elements = [], list[_Element]()
    for creators, annihilators in product(range(min(particles, 2) + 1), repeat=2):
        kinds = (0,) * creators + (1,) * annihilators
        orders = math.factorial(creators) * math.factorial(annihilators)
        for left, steps in product(range(particles + 1 if coupled else 2), _steps(len(kinds))):
            right = left + _change(steps) if coupled else (left + len(kinds)) % 2
            found = _reduced(kinds, steps, left) if coupled else _plain(kinds, steps, right)
            if right <= particles and (kept := [e for e in found if abs(e[3]) > _ROUNDING]):
                code = _code(kinds, steps)
                rows.append((left, right, creators, annihilators, code, len(elements)))
                elements += [(*element[:3], element[3] / orders) for element in kept]
    *columns, first = np.array(rows).T
    bra, ket, rank, value = map(np.array, zip(*elements, strict=True))
    return Moves(*columns, np.append(first, len(value)), bra, ket, rank, value)  # type: ignore[call-arg]


@cache
def element_table(particles: int, coupled: bool, by_spin: bool) -> Array:
    """[code, element]: the share of each whole product in each element that has its orbitals.

    An element is c†(0) c†(1) … c(π(1)) c(π(0)), where each kind is numbered in the product's order.
    They are listed by permutation π and, `by_spin`, then by the spin of each pair, with up first.
    """
    count, pairings = 2 * particles, list(permutations(range(particles)))
    paths = [steps for steps in _steps(count) if not _change(steps)]
    number = {steps: k for k, steps in enumerate(paths)}
    shares = np.eye(len(paths))
    if coupled:
        shares = np.array([[_coupling(0, 0, path, members) for members in paths] for path in paths])
    table = np.zeros((4**count, len(pairings) * (2**particles if by_spin else 1)))
    for creators in combinations(range(count), particles):
        kinds = [int(place not in creators) for place in range(count)]
        annihilators = np.flatnonzero(kinds).tolist()
        weights = np.zeros((len(paths), len(pairings), 2**particles))
        for column, pairing in enumerate(pairings):
            partners = [annihilators[k] for k in pairing]
            swaps = sum(a > b for a, b in combinations([*creators, *partners[::-1]], 2))
            for spins, downs in enumerate(_steps(particles)):
                members = [0] * count
                for creator, partner, down in zip(creators, partners, downs, strict=True):
                    members[creator], members[partner] = 1 - down, down
                weights[number[tuple(members)], column, spins] = (-1) ** (swaps + sum(downs))
        weights = weights.reshape(len(paths), -1) if by_spin else weights.sum(axis=2)
        table[[_code(kinds, path) for path in paths]] = shares @ weights
    return table


def _steps(count: int) -> list[tuple[int, ...]]:
    return list(product((0, 1), repeat=count))


def _change(steps: Sequence[int]) -> int:
    return 2 * sum(steps) - len(steps)


def _code(kinds: Sequence[int], steps: Sequence[int]) -> int:
    return sum((2 * a + b) << 2 * k for k, (a, b) in enumerate(zip(kinds, steps, strict=True)))


def _coupling(spin: int, sz: int, steps: Sequence[int], members: Sequence[int]) -> float:
    """The share of these members in the multiplet that the steps couple to (spin, sz)."""
    share = 1.0
    for step, member in zip(steps, members, strict=True):
        share *= clebsch_gordan(spin, sz, 1, 2 * member - 1, spin + 2 * step - 1)
        spin, sz = spin + 2 * step - 1, sz + 2 * member - 1
    return share


@cache
def _matrix(kinds: tuple[int, ...], members: tuple[int, ...], odd: int) -> Array:
    """With the Jordan–Wigner sign, if an `odd` number of factors lies to the right."""
    site = named_site("electron")
    named = site.operators
    tensors = (named["Cdagdn"], named["Cdagup"]), (named["Cup"], -named["Cdn"])
    factors = (tensors[kind][member] for kind, member in zip(kinds, members, strict=True))
    matrix: Array = reduce(np.matmul, factors, named["I"]).real * (1 - 2 * odd * site.parity)
    return matrix


def _plain(kinds: tuple[int, ...], steps: tuple[int, ...], odd: int) -> Iterator[_Element]:
    matrix = _matrix(kinds, steps, odd)
    return ((bra, ket, 0, matrix[bra, ket]) for bra, ket in np.argwhere(matrix).tolist())


def _reduced(kinds: tuple[int, ...], steps: tuple[int, ...], left: int) -> Iterator[_Element]:
    """By projecting the highest member on the right, which is enough by Wigner–Eckart."""
    right = left + _change(steps)
    whole = np.zeros((left + 1, 4, 4))
    for members in _steps(len(kinds)):
        if abs(sz := right - _change(members)) <= left:
            share = _coupling(left, sz, steps, members)
            whole[(sz + left) // 2] += share * _matrix(kinds, members, right % 2)
    for bra, ket, rank, tensor in _spherical(left, right) if whole.any() else ():
        yield bra, ket, rank, float(np.vdot(tensor, whole) / np.vdot(tensor, tensor))


@cache
def _spherical(left: int, right: int) -> list[tuple[int, int, int, Array]]:
    """What a reduced element of 1 stands for, as [left member, bra state, ket state]."""
    multiplets = site_multiplets(Chain("electron", 1, conserve=["N", "S"]))[0].members
    found = []
    for (bra, rows), (ket, columns) in product(enumerate(multiplets), repeat=2):
        a, b = rows.shape[1] - 1, columns.shape[1] - 1
        for rank in range(abs(a - b), a + b + 1, 2):
            tensor = np.zeros((left + 1, 4, 4))
            for i, j in np.ndindex(a + 1, b + 1):
                change = 2 * i - a - (2 * j - b)
                if share := clebsch_gordan(left, right - change, rank, change, right):
                    share *= clebsch_gordan(b, 2 * j - b, rank, change, a)
                    member = (right - change + left) // 2
                    tensor[member] += share * np.outer(rows[:, i], columns[:, j])
            if tensor.any() and (left + rank + right) % 2 == 0:
                found.append((bra, ket, rank, tensor))
    return found
