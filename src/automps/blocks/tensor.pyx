"""The block-sparse tensor of one site.

    near ── tensor ── far
              │
            basis

It lives in one flat buffer. Each near sector is one row-major matrix, whose columns are
(basis state, far index). A bond's charge is the total to its left, so a tensor that is stored with
`near` on the left has far charge = near charge + basis charge. Its mirror image has `near` on the
right and subtracts instead, which lets one code path sweep in both directions.

Blocks are indexed by the outcome of a fusion: a basis state that fuses with a sector in several
ways counts once for each, with the step in charge that it then makes.
"""

cimport numpy as cnp
from libc.string cimport memcpy

import numpy as np

from automps.base.arrays import offsets
from automps.blocks.dense cimport (
    bytes_of, integers_of, item_size, kind_of, new_integers, new_numbers, transpose,
)

cnp.import_array()


cdef cnp.ndarray frozen_integers(values):
    cdef cnp.ndarray array = np.array(values, dtype=np.int64, order="C")
    cnp.PyArray_CLEARFLAGS(array, cnp.NPY_ARRAY_WRITEABLE)
    return array


cdef class Bond:
    """Sectors in ascending order of their distinct `charges`, each of positive dimension."""

    def __init__(self, charges, dims):
        self.charges, self.dims = frozen_integers(charges), frozen_integers(dims)
        self.charge, self.dim = integers_of(self.charges), integers_of(self.dims)
        self.count, self.length = (<object> self.charges).shape
        rows, sizes = self.charges.tolist(), self.dims.tolist()
        if len(sizes) != self.count or min(sizes, default=1) < 1:
            raise ValueError("a bond needs one positive dimension for each sector")
        for at in range(1, self.count):
            if rows[at - 1] >= rows[at]:
                raise ValueError("a bond's charges must be distinct and ascending")
        self.dimension = sum(sizes)

    @staticmethod
    def grouping(charges):
        """The bond whose indices carry these charges, and the order that sorts them into it."""
        rows = [tuple(row) for row in np.asarray(charges).tolist()]
        order = np.array(sorted(range(len(rows)), key=rows.__getitem__), dtype=np.int64)
        dims = {}
        for at in order.tolist():
            dims[rows[at]] = dims.get(rows[at], 0) + 1
        distinct = np.reshape(list(dims), (len(dims), np.shape(charges)[1]))
        return Bond(distinct, list(dims.values())), order

    @property
    def index_charges(self):
        return np.repeat(self.charges, self.dims, axis=0)

    @property
    def sectors(self):
        if self._sectors is None:
            self._sectors = [tuple(row) for row in self.charges.tolist()]
        return self._sectors

    def __eq__(self, other):
        return isinstance(other, Bond) and self.equals(other)

    def __reduce__(self):
        return Bond, (self.charges, self.dims)

    def __repr__(self):
        return f"Bond({self.charges.tolist()}, {self.dims.tolist()})"

    cdef bint equals(self, Bond other) noexcept:
        cdef Index at
        if self is other:
            return True
        if self.count != other.count or self.length != other.length:
            return False
        for at in range(self.count):
            if self.dim[at] != other.dim[at]:
                return False
        for at in range(self.count * self.length):
            if self.charge[at] != other.charge[at]:
                return False
        return True

    cdef Index find(self, Index* charge, Index* step, Index sign, Index* moduli) noexcept:
        """The sector of charge + sign × step, or -1."""
        cdef Index low = 0, high = self.count, middle, part, wanted, excess
        while low < high:
            middle, excess = (low + high) // 2, 0
            for part in range(self.length):
                wanted = wrapped(charge[part] + sign * step[part], moduli[part])
                excess = self.charge[middle * self.length + part] - wanted
                if excess:
                    break
            if excess == 0:
                return middle
            if excess < 0:
                low = middle + 1
            else:
                high = middle
        return -1

    cdef Index spin(self, Index sector) noexcept:
        """Doubled. A symmetry that is not abelian has it as the last charge."""
        return self.charge[(sector + 1) * self.length - 1]

    cdef Bond resized(self, Index* dims):
        """The same sectors with other dimensions, less those that become empty."""
        cdef Bond bond = Bond.__new__(Bond)
        cdef Index sector, kept = 0
        cdef cnp.npy_intp[2] shape = [0, self.length]
        for sector in range(self.count):
            shape[0] += dims[sector] > 0
        bond.count, bond.length = shape[0], self.length
        bond.charges = cnp.PyArray_EMPTY(2, shape, cnp.NPY_INT64, 0)
        bond.dims = new_integers(bond.count, 0)
        bond.charge, bond.dim = integers_of(bond.charges), integers_of(bond.dims)
        for sector in range(self.count):
            if dims[sector] > 0:
                memcpy(bond.charge + kept * self.length, self.charge + sector * self.length,
                       self.length * sizeof(Index))
                bond.dim[kept] = dims[sector]
                bond.dimension += dims[sector]
                kept += 1
        cnp.PyArray_CLEARFLAGS(bond.charges, cnp.NPY_ARRAY_WRITEABLE)
        cnp.PyArray_CLEARFLAGS(bond.dims, cnp.NPY_ARRAY_WRITEABLE)
        return bond


cdef class Basis:
    """A site's `states`, by their charges [state, conserved charge]. `direction` is -1 in the mirror.

    Each of the `dimension` outcomes belongs to the state in `owners`, and makes the step in `charges`.
    """

    def __init__(self, states, symmetry, direction=1):
        self.states, self.symmetry, self.direction = frozen_integers(states), symmetry, direction
        if self.states.shape[1] != len(symmetry):
            raise ValueError("a basis needs a column for each conserved charge")
        owners, steps = symmetry.branches(self.states)
        self.owners, self.charges = frozen_integers(owners), frozen_integers(steps)
        self.charge, self.modulus = integers_of(self.charges), integers_of(symmetry.moduli)
        self.dimension, self.is_abelian = len(self.owners), symmetry.is_abelian
        self.spins = None if self.is_abelian else frozen_integers(self.states[owners, -1])

    cpdef Basis mirrored(self):
        if self._mirror is None:
            self._mirror = Basis(self.states, self.symmetry, -self.direction)
            self._mirror._mirror = self
        return self._mirror

    cdef bint joins(self, Bond near, Index sector, Index state) noexcept:
        """Whether this outcome exists for this sector."""
        if self.is_abelian:
            return True
        cdef Index spin = near.spin(sector), step = self.charge[(state + 1) * near.length - 1]
        return is_triangle(spin, integers_of(self.spins)[state], spin + self.direction * step)

    def __reduce__(self):
        return Basis, (self.states, self.symmetry, self.direction)


cdef Tensor blank(Bond near, Basis basis, Bond far, Kind kind):
    """A tensor whose numbers the caller still has to write."""
    cdef Tensor tensor = Tensor.__new__(Tensor)
    tensor.lay_out(near, basis, far)
    tensor.hold(new_numbers(kind, tensor.size))
    return tensor


cdef class Tensor:
    """A read-only site tensor. `data` is copied, and without it the tensor is zero.

    `near_orthonormal` says that a factorization left its near indices orthonormal, as in a
    right-canonical tensor; `far_orthonormal` likewise for a left-canonical one.
    """

    def __init__(self, Bond near not None, Basis basis not None, Bond far not None, data=None):
        self.lay_out(near, basis, far)
        self.hold(np.zeros(self.size) if data is None else np.array(data, order="C"))

    cdef lay_out(self, Bond near, Basis basis, Bond far):
        cdef Index d = basis.dimension, sector, state, target, length = near.length
        if far.length != length or basis.charges.shape[1] != length:
            raise ValueError("the bonds and the basis must conserve the same charges")
        self.near, self.basis, self.far = near, basis, far
        self.tables = new_integers(2 * near.count * (d + 1), 0)
        self.link = integers_of(self.tables)
        self.column = self.link + near.count * d
        self.width = self.column + near.count * d
        self.offset = self.width + near.count
        for sector in range(near.count):
            for state in range(d):
                target = far.find(near.charge + sector * length, basis.charge + state * length,
                                  basis.direction, basis.modulus)
                if target >= 0 and not basis.joins(near, sector, state):
                    target = -1
                self.link[sector * d + state] = target
                self.column[sector * d + state] = self.width[sector]
                if target >= 0:
                    self.width[sector] += far.dim[target]
            self.offset[sector] = self.size
            self.size += near.dim[sector] * self.width[sector]

    cdef hold(self, cnp.ndarray data):
        if data.ndim != 1 or data.shape[0] != self.size:
            raise ValueError(f"these bonds take {self.size} numbers, not {data.size}")
        self.data, self.kind = data, kind_of(data)
        cnp.PyArray_CLEARFLAGS(data, cnp.NPY_ARRAY_WRITEABLE)

    cdef Tensor holding(self, cnp.ndarray data):
        """The same layout around a buffer that nobody else will write to."""
        cdef Tensor tensor = Tensor.__new__(Tensor)
        tensor.near, tensor.basis, tensor.far = self.near, self.basis, self.far
        tensor.tables, tensor.size = self.tables, self.size
        tensor.link, tensor.column = self.link, self.column
        tensor.width, tensor.offset = self.width, self.offset
        tensor.hold(data)
        return tensor

    cdef char* rows(self, Index sector) noexcept:
        return bytes_of(self.data) + self.offset[sector] * item_size(self.kind)

    @staticmethod
    def size_of(Bond near not None, Basis basis not None, Bond far not None):
        cdef Tensor layout = Tensor.__new__(Tensor)
        layout.lay_out(near, basis, far)
        return layout.size

    def with_data(self, data):
        return self.holding(np.array(data, order="C"))

    cpdef Tensor mirrored(self):
        cdef Tensor image = blank(self.far, self.basis.mirrored(), self.near, self.kind)
        cdef Index d = self.basis.dimension, item = item_size(self.kind), sector, state, target
        for sector in range(self.near.count):
            for state in range(d):
                target = self.link[sector * d + state]
                if target >= 0:
                    transpose(self.kind, self.near.dim[sector], self.far.dim[target],
                              self.rows(sector) + self.column[sector * d + state] * item,
                              self.width[sector],
                              image.rows(target) + image.column[target * d + state] * item,
                              image.width[target])
        image.near_orthonormal, image.far_orthonormal = self.far_orthonormal, self.near_orthonormal
        return image

    def matrix(self, Index sector, data=None):
        if not 0 <= sector < self.near.count:
            raise IndexError(f"no near sector {sector}")
        rows, width, start = self.near.dim[sector], self.width[sector], self.offset[sector]
        data = self.data if data is None else data
        return data[start : start + rows * width].reshape(rows, width)

    def matrices(self):
        return {charge: self.matrix(sector) for sector, charge in enumerate(self.near.sectors)}

    def blocks(self, data=None):
        cdef Index d = self.basis.dimension, sector, state, target, start
        found = []
        for sector in range(self.near.count):
            matrix = self.matrix(sector, data)
            for state in range(d):
                target, start = self.link[sector * d + state], self.column[sector * d + state]
                if target >= 0:
                    block = matrix[:, start : start + self.far.dim[target]]
                    found.append((sector, state, target, block))
        return found

    def dense(self):
        shape = self.near.dimension, self.basis.dimension, self.far.dimension
        array = np.zeros(shape, self.data.dtype)
        array[allowed(self)] = self.data
        return array

    @staticmethod
    def from_dense(Bond near not None, Basis basis not None, Bond far not None, array):
        cdef Tensor layout = Tensor(near, basis, far)
        array = np.asarray(array)
        return layout.holding(array[allowed(layout)].astype(np.result_type(array, np.float64)))

    def elements(self):
        cdef Index d = self.basis.dimension, count = self.near.count
        at = np.flatnonzero(self.data)
        columns, widths, starts = np.split(self.tables[count * d :], [count * d, count * (d + 1)])
        firsts = (starts[:, None] + columns.reshape(count, d)).ravel()
        sector = np.searchsorted(starts, at, side="right") - 1
        row, column = np.divmod(at - starts[sector], widths[sector])
        block = np.searchsorted(firsts, starts[sector] + column, side="right") - 1
        far = offsets(self.far.dims)[self.tables[block]] + column - columns[block]
        return offsets(self.near.dims)[sector] + row, block % d, far, self.data[at]

    @staticmethod
    def from_elements(Bond near not None, Basis basis not None, Bond far not None, rows, states,
                      columns, values):
        cdef Tensor layout = Tensor(near, basis, far)
        cdef Index d = basis.dimension, count = near.count
        firsts, widths, starts = np.split(layout.tables[count * d :], [count * d, count * (d + 1)])
        sector = np.repeat(np.arange(count), near.dims)[rows]
        block = sector * d + states
        at = starts[sector] + (rows - offsets(near.dims)[sector]) * widths[sector] + firsts[block]
        data = np.zeros(layout.size, np.result_type(values, np.float64))
        data[at + columns - offsets(far.dims)[layout.tables[block]]] = values
        return layout.holding(data)

    def __reduce__(self):
        return Tensor, (self.near, self.basis, self.far, self.data)


cdef allowed(Tensor tensor):
    """Which [near, basis, far] elements are stored. The buffer holds them in that very order."""
    near, d = tensor.near, tensor.basis.dimension
    links = np.repeat(tensor.tables[: near.count * d].reshape(near.count, d), near.dims, axis=0)
    return links[:, :, None] == np.repeat(np.arange(tensor.far.count), tensor.far.dims)
