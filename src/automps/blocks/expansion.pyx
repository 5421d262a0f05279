"""Expanding a bond: random probes to sketch with, and new orthonormal rows for the tensor ahead."""

cimport numpy as cnp
from libc.math cimport sqrt
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

import numpy as np

from automps.blocks.dense cimport (
    Index, Kind, add, add_noise, bytes_of, converted, dot, integers_of, item_size, new_integers,
    product,
)
from automps.blocks.lapack cimport cholesky_rows, householder_rows
from automps.blocks.ranks.sectors import dealt
from automps.blocks.sectors cimport SectorJob
from automps.blocks.tensor cimport Basis, Bond, Tensor, blank, wrapped

cnp.import_array()

cdef enum:
    MAX_ROUNDS = 8


cdef class GrowingBond(Bond):
    """A bond under construction, to which dimensions are added in any order."""

    def __init__(self, Index most, Index length):
        self.charges, self.dims = new_integers((most + 1) * length, 0), new_integers(most, 0)
        self.charge, self.dim = integers_of(self.charges), integers_of(self.dims)
        self.length = length

    cdef int gain(self, Bond bond, Basis basis, Index state) except -1:
        """Add every sector of `bond`, fused with a basis state unless that is -1."""
        cdef Index length = self.length, sign = basis.direction if state >= 0 else 0, sector, part, at
        cdef Index* step = basis.charge + max(state, 0) * length
        cdef Index* moduli = basis.modulus
        cdef Index* charge = self.charge + self.dims.shape[0] * length
        for sector in range(bond.count):
            if state >= 0 and not basis.joins(bond, sector, state):
                continue
            for part in range(length):
                charge[part] = wrapped(bond.charge[sector * length + part] + sign * step[part],
                                       moduli[part])
            at = self.find(charge, charge, 0, moduli)
            if at < 0:
                at = self.count
                while at and precedes(charge, self.charge + (at - 1) * length, length):
                    memcpy(self.charge + at * length, self.charge + (at - 1) * length,
                           length * sizeof(Index))
                    self.dim[at], at = self.dim[at - 1], at - 1
                memcpy(self.charge + at * length, charge, length * sizeof(Index))
                self.dim[at] = 0
                self.count += 1
            self.dim[at] += bond.dim[sector]
        return 0


cdef bint precedes(Index* one, Index* other, Index length) noexcept:
    cdef Index part
    for part in range(length):
        if one[part] != other[part]:
            return one[part] < other[part]
    return False


cdef Bond reached(Bond near, Basis basis):
    """The sectors of near ⊗ basis, with their full dimensions."""
    cdef GrowingBond growing = GrowingBond(near.count * basis.dimension, near.length)
    cdef Index state
    for state in range(basis.dimension):
        growing.gain(near, basis, state)
    return growing


cdef Bond joined(Bond one, Bond other, Basis basis):
    cdef GrowingBond growing = GrowingBond(one.count + other.count, one.length)
    growing.gain(one, basis, -1)
    growing.gain(other, basis, -1)
    return growing.resized(growing.dim)


cdef inline Index same_sector(Bond bond, Bond other, Index sector, Basis basis) noexcept:
    """Where `bond` has the charge of a sector of `other`, or -1."""
    return bond.find(other.charge + sector * other.length, other.charge, 0, basis.modulus)


cdef inline Index same_dimension(Bond bond, Bond other, Index sector, Basis basis) noexcept:
    cdef Index found = same_sector(bond, other, sector, basis)
    return bond.dim[found] if found >= 0 else 0


def probes(Tensor center not None, Tensor ahead not None, Index count, cnp.uint64_t seed):
    """A random tensor shaped like `center`, whose far bond is what to add to the bond ahead.

    About `count` indices are shared out by the room that the neighbouring bonds leave in each
    sector. Every sector with room gets one at least, so that new sectors can appear.
    """
    cdef Basis basis = center.basis
    cdef Bond bond = center.far, behind = reached(center.near, basis)
    cdef Bond beyond = reached(ahead.far, ahead.basis.mirrored())
    cdef cnp.ndarray table = new_integers(behind.count, 0)
    cdef Index* extra = integers_of(table)
    cdef Index sector, room = 0
    for sector in range(behind.count):
        extra[sector] = min(behind.dim[sector], same_dimension(beyond, behind, sector, basis))
        extra[sector] = max(0, extra[sector] - same_dimension(bond, behind, sector, basis))
        room += extra[sector]
    for sector in range(behind.count):
        extra[sector] = min(extra[sector], 1 + count * extra[sector] // max(room, 1))
    cdef Tensor random = blank(center.near, basis, behind.resized(extra), center.kind)
    memset(bytes_of(random.data), 0, random.size * item_size(random.kind))
    add_noise(random.kind, random.size, 1, seed, bytes_of(random.data))
    return random


def whole_bond(Basis basis not None, Bond far not None):
    """The near bond of a tensor that has every row that it can have."""
    cdef Bond whole = reached(far, basis.mirrored())
    return whole.resized(whole.dim)


cdef class Completion(SectorJob):
    """Makes the last `added` rows of each sector orthonormal, and orthogonal to the others."""

    cdef Tensor wide
    cdef char* data
    cdef Index* added
    cdef Index* number  # of each sector, for its seed
    cdef cnp.uint64_t seed
    cdef bint faint

    cdef int work(self, Index sector) noexcept nogil:
        cdef Kind kind = self.wide.kind
        cdef Index new = self.added[sector], old = self.wide.near.dim[sector] - new, attempt
        cdef Index width = self.wide.width[sector], item = item_size(kind)
        cdef char* basis = self.data + self.wide.offset[sector] * item
        cdef char* rows = basis + old * width * item
        cdef double quality = 0, size
        if new == 0:
            return 0
        cdef char* overlaps = <char*> malloc(new * old * item + 1)
        if overlaps == NULL:
            return 1
        for attempt in range(MAX_ROUNDS):
            if old:
                product(kind, c"N", c"C", new, old, width, 1, rows, width, basis, width, False,
                        overlaps, old)
                product(kind, c"N", c"N", new, width, old, -1, overlaps, old, basis, width, True,
                        rows, width)
            if quality == 0:
                # A sketch often lacks rank. Random directions then make up the number.
                size = sqrt(dot(kind, new * width, rows, rows).real / (new * width))
                size = size * 10.0 ** (attempt - (12 if self.faint else 6)) if size > 1e-100 else 1
                add_noise(kind, new * width, size,
                          self.seed + ((self.number[sector] * MAX_ROUNDS + attempt) << 32), rows)
                if self.faint:
                    quality = 0 if householder_rows(kind, new, width, rows) else 0.5
                else:
                    quality = min(cholesky_rows(kind, new, width, rows), 0.5)
                continue
            size = dot(kind, new * width, rows, rows).real
            quality = cholesky_rows(kind, new, width, rows)
            if quality > 0.7 and size > new - 0.9:
                free(overlaps)
                return 0
        free(overlaps)
        return 1


def complete(Tensor wide not None, cnp.ndarray added not None, cnp.ndarray numbers not None,
             cnp.uint64_t seed, bint faint):
    """A `Completion`, in place, of a tensor that nobody else holds yet."""
    cdef Completion job = Completion.__new__(Completion)
    job.wide, job.data, job.seed, job.faint = wide, bytes_of(wide.data), seed, faint
    job.added, job.number = integers_of(added), integers_of(numbers)
    job.run(wide.near.count, job.added, wide.width)


def expanded(Tensor center not None, Tensor ahead not None, Tensor sketch not None,
            cnp.uint64_t seed, bint faint=False):
    """The same two-site state on a wider bond between them.

    `ahead` has orthonormal rows and gains those of `sketch`, orthonormalized against its own.
    `center` gains columns of zeros. With `faint`, directions of the sketch that are under a
    millionth of its size survive too, which is slower.
    """
    cdef Basis basis = center.basis
    cdef Bond bond = joined(ahead.near, sketch.near, basis)
    cdef Tensor wide = blank(bond, ahead.basis, ahead.far, ahead.kind)
    cdef Tensor padded = blank(center.near, basis, bond, center.kind)
    cdef Index item = item_size(wide.kind), d = basis.dimension, sector, found, size, at
    cdef cnp.ndarray added = new_integers(bond.count, 0)
    sketch = sketch.holding(converted(sketch.data, ahead.kind))
    for sector in range(bond.count):
        size, found = 0, same_sector(ahead.near, bond, sector, basis)
        if found >= 0:
            size = ahead.near.dim[found] * wide.width[sector] * item
            memcpy(wide.rows(sector), ahead.rows(found), size)
        found = same_sector(sketch.near, bond, sector, basis)
        if found >= 0:
            integers_of(added)[sector] = sketch.near.dim[found]
            memcpy(wide.rows(sector) + size, sketch.rows(found),
                   sketch.near.dim[found] * wide.width[sector] * item)
    if deal := dealt(wide, added):
        wide.hold(deal.completed(complete, added, seed, faint))
    else:
        complete(wide, added, np.arange(bond.count, dtype=np.int64), seed, faint)
    wide.near_orthonormal = ahead.near_orthonormal

    item = item_size(center.kind)
    memset(bytes_of(padded.data), 0, padded.size * item)
    for sector in range(center.near.count):
        for at in range(sector * d, (sector + 1) * d):
            if center.link[at] >= 0:
                add(center.kind, center.near.dim[sector], center.far.dim[center.link[at]], 1,
                    center.rows(sector) + center.column[at] * item, center.width[sector], False,
                    padded.rows(sector) + padded.column[at] * item, padded.width[sector])
    return padded, wide
