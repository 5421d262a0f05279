"""Pauli strings that commute with every term, by elimination over GF(2), and their flips.

No sweep can change the value of one, be it a gauge charge, a flux or a parity. A string is an
integer, in which bit 2q is an X on qubit q and bit 2q + 1 a Z. A site of 2, 4 or 8 states is
so many qubits. Strings keep to the qubits that carry no declared charge, apart from their Zs.
"""

from bisect import bisect_right
from collections.abc import Iterable
from functools import cache, reduce
from itertools import accumulate

import numpy as np
from scipy.linalg import qr

from automps.base.arrays import Array, Indices
from automps.diagrams.transitions import Transitions
from automps.mps.mpo import MPO
from automps.mps.mps import MPS

_NEIGHBOURS = 7  # generators that are tried as factors, to make one lighter
_MAX_QUBITS, _MAX_STRINGS = 10_000, 400  # the elimination takes their squares in time
_ROUNDING = 1e-11


class Symmetries:
    """`central` commute with all the others. Each has a string in `flips` that changes it alone.

    `paired` anticommute in pairs, so that every level is degenerate.
    """

    def __init__(self, operator: MPO) -> None:
        self.chain = chain = operator.chain
        self.qubits = [{2: 1, 4: 2, 8: 3}.get(site.dimension, 0) for site in chain.sites]
        self.first = list(accumulate(self.qubits, initial=0))
        self._xs: int = (4 ** self.first[-1] - 1) // 3
        carries = cache(
            lambda site, q: (
                (t := chain.charges[site]) is None or (t != t[np.arange(len(t)) ^ 1 << q]).any()
            )
        )
        free = sum(
            3 << 2 * (self.first[site] + q)
            for site, alike in enumerate(chain._first_alike.tolist())
            for q in range(self.qubits[site])
            if not carries(alike, q)
        )
        self.central, self.paired, self.flips = list[int](), list[int](), list[int]()
        if not (free and chain._symmetry.is_abelian) or self.first[-1] > _MAX_QUBITS:
            return
        fixed = (2 << bit for bit in range(0, 2 * self.first[-1], 2) if not free >> bit & 1)
        rows = _echelon(map(self._swapped, [*self._terms(operator), *fixed]))
        bits = [bit for bit in range(2 * self.first[-1]) if bit not in rows]
        left = [_solved(rows, 1 << bit) for bit in bits[:_MAX_STRINGS]]
        while left:
            string = left.pop()
            if other := next((one for one in left if self._anticommute(string, one)), 0):
                self.paired += [string, other]
                left = [
                    one
                    ^ string * self._anticommute(one, other)
                    ^ other * self._anticommute(one, string)
                    for one in left
                    if one != other
                ]
            else:
                self.central.append(string)
        self.central = self._lightest(free)
        # The low bits are the right-hand sides: one for each generator.
        count = len(self.central)
        rows = _echelon(
            self._swapped(s & free) << count | 1 << k for k, s in enumerate(self.central)
        )
        self.flips = [_solved(rows, 1 << k) >> count for k in range(count)]

    def flipped(self, state: MPS, string: int) -> MPS:
        sites = list(state.sites)
        for site, tensor in enumerate(sites):
            if own := string >> 2 * self.first[site] & 4 ** self.qubits[site] - 1:
                factors = [_PAULI[own >> 2 * q & 3] for q in reversed(range(self.qubits[site]))]
                array = reduce(np.kron, factors) @ tensor.dense()
                sites[site] = tensor.from_dense(tensor.near, tensor.basis, tensor.far, array)
        return MPS(self.chain, tuple(sites))

    def texts(self) -> tuple[str, ...]:
        return tuple(map(self._text, [*self.central, *self.paired]))

    def _text(self, string: int) -> str:
        """As in "X3 Z4". On a site of several qubits, "ZI4" is their Kronecker product."""
        letters: dict[int, list[str]] = {}
        for qubit in range(_lowest(string) // 2, (string.bit_length() + 1) // 2):
            site = bisect_right(self.first, qubit) - 1
            word = letters.setdefault(site, ["I"] * self.qubits[site])
            word[self.first[site + 1] - 1 - qubit] = "IXZY"[string >> 2 * qubit & 3]
        return " ".join("".join(word) + str(k) for k, word in letters.items() if set(word) != {"I"})

    def _terms(self, operator: MPO) -> set[int]:
        """Strings that span those of the terms, whatever sums of them the channels are.

        At each cut, a few strings on the left lead to independent operators on the right. Any
        other leads to a sum of those, so a symmetry must treat it as it treats each in that sum.
        """
        strings, vectors, found, onward = [0], np.ones((1, 1)), set(), {}
        for site, qubits, first in zip(operator.sites, self.qubits, self.first, strict=False):
            if (key := (site, vectors.tobytes())) not in onward:
                onward[key] = _independent(vectors, *_components(site, qubits))
            vectors, longer, basis, sums = onward[key]
            extended = [strings[source] | own << 2 * first for source, own in longer]
            strings = [extended[row] for row in basis]
            found |= {extended[row] ^ strings[part] for row, part in sums}
        return found | set(strings)

    def _lightest(self, free: int) -> list[int]:
        """Generators on the fewest qubits, since the energy depends most directly on those."""
        by_end = _echelon(self.central)
        by_start: dict[int, int] = {}
        for _, string in sorted(by_end.items()):  # a basis of least span
            while (start := _lowest(string)) in by_start:
                string ^= by_start[start]
            by_start[start] = string
        ordered, products = [string for _, string in sorted(by_start.items())], set()
        for place, string in enumerate(ordered):
            sums = [string]
            for other in ordered[place + 1 : place + 1 + _NEIGHBOURS]:
                sums += [one ^ other for one in sums]
            products.update(sums)
        rows, chosen = dict[int, int](), []
        for string in sorted(
            products, key=lambda s: (((s | s >> 1) & self._xs).bit_count(), _lowest(s))
        ):
            chosen += [string] * (len(rows) < len(_echelon([string & free], rows)))
        return chosen

    def _swapped(self, string: int) -> int:
        return (string & self._xs) << 1 | string >> 1 & self._xs

    def _anticommute(self, one: int, other: int) -> int:
        return int(one & self._swapped(other)).bit_count() % 2


_PAULI = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, 1], [-1, 0]]], float)


def _components(site: Transitions, qubits: int) -> tuple[Array, Indices]:
    """The site as [component, left channel, right channel], and each component's string."""
    size = 2**qubits if qubits else int(max(site.bra.max(initial=0), site.ket.max(initial=0))) + 1
    array = np.zeros(
        (size, size, len(site.source_charges), len(site.target_charges)), site.value.dtype
    )
    array[site.bra, site.ket, site.source, site.target] = site.value
    if not qubits:
        return array.reshape(size**2, *array.shape[2:]), np.zeros(size**2, np.int64)
    return _product(
        reduce(np.kron, [_PAULI] * qubits).reshape(size**2, -1), array.reshape(size**2, -1)
    ).reshape(-1, *array.shape[2:]), np.arange(size**2)


def _independent(
    vectors: Array, components: Array, strings: Indices
) -> tuple[Array, list[list[int]], list[int], list[list[int]]]:
    """Extend each vector by each component, which makes a row.

    Returns the independent rows, each row's source and string, the numbers of the independent
    rows, and for each row which of those it is a sum of.
    """
    rows = _product(vectors, components)
    component, source = np.nonzero(rows.any(axis=2))
    if not len(source):
        return rows[0, :0], [], [], []
    rows = rows[component, source]
    rows /= abs(rows).max(axis=1, keepdims=True)
    triangle, order = qr(rows.T, mode="r", pivoting=True)
    rank = (abs(triangle.diagonal()) > _ROUNDING).sum()
    part, row = np.nonzero(
        abs(np.linalg.solve(triangle[:rank, :rank], triangle[:rank])) > _ROUNDING
    )
    longer, sums = np.transpose([source, strings[component]]), np.transpose([order[row], part])
    return rows[order[:rank]], longer.tolist(), order[:rank].tolist(), sums.tolist()


def _product(left: Array, right: Array) -> Array:
    """With exact zeros where the terms cancel."""
    product: Array = left @ right
    product[abs(product) <= _ROUNDING * (abs(left) @ abs(right))] = 0
    return product


def _lowest(string: int) -> int:
    return (string & -string).bit_length() - 1


def _echelon(strings: Iterable[int], rows: dict[int, int] | None = None) -> dict[int, int]:
    """Independent rows by their highest bit."""
    rows = {} if rows is None else rows
    for string in strings:
        while (top := string.bit_length() - 1) in rows:
            string ^= rows[top]
        if string:
            rows[top] = string
    return rows


def _solved(rows: dict[int, int], given: int) -> int:
    """`given`, with each row's highest bit set so that the two share an even number of bits."""
    for top in sorted(rows):
        given |= (rows[top] & given).bit_count() % 2 << top
    return given
