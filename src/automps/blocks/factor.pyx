"""Splitting a tensor at its near bond, into a remainder and a tensor with orthonormal rows.

    near ── tensor ── far   ≈   near ── remainder ── kept ── isometry ── far
"""

cimport numpy as cnp
from libc.math cimport sqrt
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

import numpy as np

from automps.base.arrays import thin_svd
from automps.blocks.dense cimport (
    COMPLEX_DOUBLE, DOUBLE, Index, Kind, bytes_of, converted, integers_of, is_complex,
    item_size, new_integers, new_numbers, product,
)
from automps.blocks.lapack cimport cholesky_rows, eigenvectors, gram, householder_rows
from automps.blocks.ranks.sectors import dealt
from automps.blocks.sectors cimport SectorJob
from automps.blocks.tensor cimport Basis, Bond, Tensor, blank

cnp.import_array()

cdef enum Phase:
    DIAGONALIZE
    FACTORIZE
    ABSORB


cdef class Split(SectorJob):
    """The two factors. `discarded` is the share of the squared norm that was cut, and
    `heaviest_cut` the largest share of one state in that.
    """

    cdef readonly Tensor isometry
    cdef readonly double discarded, heaviest_cut
    cdef readonly bint capped
    cdef Tensor whole, neighbour, result
    cdef Kind kind
    cdef Phase phase
    cdef readonly cnp.ndarray weights
    cdef cnp.ndarray tables, vectors, remainder
    cdef object deal  # if ranks share the sectors
    cdef double scale
    # For each near sector of the whole tensor:
    cdef Index* rank       # the most that it could keep
    cdef Index* kept
    cdef Index* renumbered
    cdef Index* first_vector
    cdef Index* first_weight
    cdef Index* first_remainder

    cdef prepare(self, Tensor tensor):
        cdef Index count = tensor.near.count, sector
        self.kind = COMPLEX_DOUBLE if is_complex(tensor.kind) else DOUBLE
        self.whole, self.scale = tensor.holding(converted(tensor.data, self.kind)), 1
        self.tables = new_integers(6 * (count + 1), 0)
        self.rank = integers_of(self.tables)
        self.kept, self.renumbered = self.rank + (count + 1), self.rank + 2 * (count + 1)
        self.first_vector = self.rank + 3 * (count + 1)
        self.first_weight = self.rank + 4 * (count + 1)
        self.first_remainder = self.rank + 5 * (count + 1)
        for sector in range(count):
            self.rank[sector] = min(tensor.near.dim[sector], tensor.width[sector])
            self.first_vector[sector + 1] = self.first_vector[sector] + self.rank[sector] ** 2
            self.first_weight[sector + 1] = self.first_weight[sector] + self.rank[sector]

    cdef begin(self, Phase phase):
        self.phase = phase
        self.run(self.whole.near.count, self.rank, self.whole.width)

    cdef weigh(self, str method):
        """By "gram" or "svd". "qr" only prepares, and leaves the weights unwritten."""
        cdef Index count = self.whole.near.count
        if self.deal:
            self.weights = self.deal.weights(weighed, method)
            return
        self.weights = new_numbers(DOUBLE, self.first_weight[count])
        if method != "qr":
            self.vectors = new_numbers(self.kind, self.first_vector[count])
            self.decompose() if method == "svd" else self.begin(DIAGONALIZE)

    def factors(self, kept, double scale):
        """The numbers of the isometry and the remainder, for a choice made on another rank."""
        for sector, count in enumerate(kept):
            self.kept[sector] = count
        self.scale = scale
        self.factorize()
        return self.isometry.data, self.remainder

    cdef choose(self, Index keep, double cutoff, double allowed, double steep, Index least_kept):
        """Drop the least weights, by merging the sectors' ascending lists."""
        cdef double* weights = <double*> bytes_of(self.weights)
        cdef Index count = self.whole.near.count, left = self.first_weight[count], sector, best, at
        cdef double total = 0, dropped = 0, least = 0, weight
        for at in range(left):
            total += weights[at]
        memcpy(self.kept, self.rank, count * sizeof(Index))
        while left > max(1, min(least_kept, keep)):
            best = -1
            for sector in range(count - 1, -1, -1):
                if self.kept[sector]:
                    weight = weights[self.first_weight[sector + 1] - self.kept[sector]]
                    if best < 0 or weight < least:
                        best, least = sector, weight
            weight = max(cutoff, steep * left * left * left)
            if not (0 < weight and least <= weight * total
                    or 0 < allowed and dropped + least <= allowed * total):
                if left <= keep:
                    break
                self.capped = True
            self.kept[best] -= 1
            left, dropped = left - 1, dropped + least
            self.heaviest_cut = least / total
        self.discarded = max(dropped, 0.0) / total
        self.scale = 1 / sqrt(total - dropped)

    @property
    def spectrum(self):
        """The weights that were kept, descending, with sum 1."""
        parts = [self.weights[self.first_weight[sector + 1] - self.kept[sector]
                              : self.first_weight[sector + 1]]
                 for sector in range(self.whole.near.count)]
        return np.sort(np.concatenate(parts))[::-1] * self.scale**2

    cdef decompose(self):
        """What `diagonalize` finds, but by SVD."""
        for sector in range(self.whole.near.count):
            if self.rank[sector]:
                u, values, vh = thin_svd(self.whole.matrix(sector))
                rows = vh if len(u) >= vh.shape[1] else u.conj().T
                self.vectors[self.first_vector[sector] :][: rows.size] = rows[::-1].ravel()
                self.weights[self.first_weight[sector] :][: len(values)] = values[::-1] ** 2

    cdef factorize(self):
        cdef Bond near = self.whole.near
        cdef Index sector
        for sector in range(near.count):
            self.renumbered[sector + 1] = self.renumbered[sector] + (self.kept[sector] > 0)
            self.first_remainder[sector + 1] = (self.first_remainder[sector]
                                                + near.dim[sector] * self.kept[sector])
        self.remainder = new_numbers(self.kind, self.first_remainder[near.count])
        self.isometry = blank(near.resized(self.kept), self.whole.basis, self.whole.far, self.kind)
        self.isometry.near_orthonormal = True
        if self.deal:
            kept = np.array([self.kept[sector] for sector in range(near.count)])
            rows, self.remainder = self.deal.factors(kept, self.scale)
            self.isometry.hold(rows)
            self.deal = None
        else:
            self.begin(FACTORIZE)

    def on_bond(self, Basis basis not None):
        """The remainder as a tensor, for a `basis` of one neutral state."""
        return Tensor(self.whole.near, basis, self.isometry.near, self.remainder)

    def absorbed(self, Tensor neighbour not None):
        """The remainder times the tensor on the other side of the bond, whose `near` it is too."""
        if not neighbour.near.equals(self.whole.near):
            raise ValueError("this tensor is not on the bond that was split")
        self.neighbour = neighbour.holding(converted(neighbour.data, self.kind))
        self.result = blank(self.isometry.near, neighbour.basis, neighbour.far, self.kind)
        self.begin(ABSORB)
        return self.result

    cdef int work(self, Index sector) noexcept nogil:
        cdef Index item = item_size(self.kind), kept = self.kept[sector], width
        cdef Index rows = self.whole.near.dim[sector], columns = self.whole.width[sector]
        cdef char* matrix = start(self.whole.data) + self.whole.offset[sector] * item
        if self.phase == DIAGONALIZE:
            return self.diagonalize(sector, matrix, rows, columns)
        if kept == 0:
            return 0
        cdef char* remainder = start(self.remainder) + self.first_remainder[sector] * item
        if self.phase == ABSORB:
            width = self.neighbour.width[sector]
            if width:
                product(self.kind, c"T", c"N", kept, width, rows, 1, remainder, kept,
                        start(self.neighbour.data) + self.neighbour.offset[sector] * item, width,
                        False, start(self.result.data)
                        + self.result.offset[self.renumbered[sector]] * item, width)
            return 0
        cdef char* basis = start(self.isometry.data)
        basis += self.isometry.offset[self.renumbered[sector]] * item
        if self.find_basis(sector, matrix, rows, columns, basis):
            return 1
        product(self.kind, c"N", c"C", rows, kept, columns, self.scale, matrix, columns, basis,
                columns, False, remainder, kept)
        return 0

    cdef int diagonalize(self, Index sector, char* matrix, Index rows,
                         Index columns) noexcept nogil:
        cdef char* vectors = start(self.vectors) + self.first_vector[sector] * item_size(self.kind)
        if columns == 0:
            return 0
        gram(self.kind, rows < columns, rows, columns, matrix, vectors)
        return eigenvectors(self.kind, self.rank[sector], vectors,
                            <double*> start(self.weights) + self.first_weight[sector])

    cdef int find_basis(self, Index sector, char* matrix, Index rows, Index columns,
                        char* basis) noexcept nogil:
        """Orthonormal rows that span what is kept, the heaviest first."""
        cdef Index item = item_size(self.kind), kept = self.kept[sector], rank = self.rank[sector]
        cdef Index row
        if self.vectors is None:
            memcpy(basis, matrix, kept * columns * item)
            return householder_rows(self.kind, kept, columns, basis)
        cdef char* vectors = start(self.vectors) + self.first_vector[sector] * item
        cdef char* leading = basis if rows >= columns else <char*> malloc(kept * rank * item)
        if leading == NULL:
            return 1
        for row in range(kept):
            memcpy(leading + row * rank * item, vectors + (rank - 1 - row) * rank * item,
                   rank * item)
        if rows >= columns:
            return 0
        product(self.kind, c"N", c"N", kept, columns, rows, 1, leading, rows, matrix, columns,
                False, basis, columns)
        free(leading)
        # Squaring blurs the directions of the least weights, so their rows need straightening.
        if cholesky_rows(self.kind, kept, columns, basis) > 0.9:
            return 0
        return householder_rows(self.kind, kept, columns, basis)


cdef inline char* start(cnp.ndarray array) noexcept nogil:
    return <char*> cnp.PyArray_DATA(array)


def weighed(Tensor tensor not None, str method, bint shared=False):
    """The first half of a split."""
    cdef Split parts = Split.__new__(Split)
    parts.prepare(tensor)
    parts.deal = dealt(parts.whole) if shared else None
    parts.weigh(method)
    return parts


def split(Tensor tensor not None, Index keep, double cutoff=0, double allowed=0, bint by_svd=False,
          double steep=0, Index least=1):
    """Keep at most `keep` Schmidt states, with weights over `cutoff`, and scale to unit norm.

    More go while the discarded weight stays within `allowed`. `capped` tells whether `keep` ended
    the choice. The weights come from the smaller Gram matrix of each sector, so they are good to
    1e-16. `by_svd` is slower, and makes their square roots that good. The k-th state must also weigh
    more than `steep` k³, and `least` states stay whatever they weigh.
    """
    cdef Split parts = weighed(tensor, "svd" if by_svd else "gram", True)
    parts.choose(keep, cutoff, allowed, steep, least)
    parts.factorize()
    return parts


def orthonormalize(Tensor tensor not None):
    """The exact split, by Householder reflections. The remainder keeps the norm.

    A sector that is zero throughout is dropped.
    """
    cdef Split parts = weighed(tensor, "qr", True)
    cdef Index sector, at, each = 1 + is_complex(tensor.kind)
    cdef double* numbers
    for sector in range(tensor.near.count):
        numbers = <double*> parts.whole.rows(sector)
        for at in range(each * tensor.near.dim[sector] * tensor.width[sector]):
            if numbers[at] != 0:
                parts.kept[sector] = parts.rank[sector]
                break
    parts.factorize()
    return parts


def across_bond(Tensor matrix not None, Tensor neighbour not None):
    """A matrix on a bond times the tensor that shares its `near`. Its `far` takes that place."""
    if not neighbour.near.equals(matrix.near) or neighbour.kind != matrix.kind:
        raise ValueError("this tensor is not on the matrix's bond, or holds other numbers")
    cdef Tensor result = blank(matrix.far, neighbour.basis, neighbour.far, matrix.kind)
    cdef Index sector, width
    memset(start(result.data), 0, result.size * item_size(result.kind))
    for sector in range(matrix.near.count):
        width = neighbour.width[sector]
        if width and matrix.link[sector] >= 0:
            product(matrix.kind, c"T", c"N", matrix.width[sector], width, matrix.near.dim[sector],
                    1, matrix.rows(sector), matrix.width[sector], neighbour.rows(sector), width,
                    False, result.rows(matrix.link[sector]), width)
    return result
