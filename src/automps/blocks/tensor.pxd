cimport numpy as cnp

from automps.blocks.dense cimport Index, Kind


cdef inline Index wrapped(Index charge, Index modulus) noexcept:
    return (charge % modulus + modulus) % modulus if modulus else charge


cdef inline bint is_triangle(Index a, Index b, Index c) noexcept:
    """Whether doubled spins, whose sum is even, can couple."""
    return a <= b + c and b <= a + c and c <= a + b


cdef class Bond:
    cdef readonly cnp.ndarray charges, dims
    cdef readonly Index count, dimension
    cdef Index length
    cdef Index* charge
    cdef Index* dim
    cdef list _sectors

    cdef Index find(self, Index* charge, Index* step, Index sign, Index* moduli) noexcept
    cdef Index spin(self, Index sector) noexcept
    cdef Bond resized(self, Index* dims)
    cdef bint equals(self, Bond other) noexcept


cdef class Basis:
    cdef readonly object symmetry
    cdef readonly cnp.ndarray states, owners, charges
    cdef readonly Index dimension, direction
    cdef bint is_abelian
    cdef Index* charge
    cdef Index* modulus
    cdef cnp.ndarray spins  # [outcome]
    cdef Basis _mirror

    cpdef Basis mirrored(self)
    cdef bint joins(self, Bond near, Index sector, Index state) noexcept


cdef class Tensor:
    cdef readonly Bond near, far
    cdef readonly Basis basis
    cdef readonly cnp.ndarray data
    cdef readonly bint near_orthonormal, far_orthonormal
    cdef Kind kind
    cdef Index size
    cdef cnp.ndarray tables
    cdef Index* link    # [near sector, basis state]: the far sector, or -1
    cdef Index* column  # [near sector, basis state]: where that block starts in its matrix
    cdef Index* width   # [near sector]: the columns of its matrix
    cdef Index* offset  # [near sector]: where its matrix starts in the data

    cdef lay_out(self, Bond near, Basis basis, Bond far)
    cdef hold(self, cnp.ndarray data)
    cdef Tensor holding(self, cnp.ndarray data)
    cdef char* rows(self, Index sector) noexcept
    cpdef Tensor mirrored(self)


cdef Tensor blank(Bond near, Basis basis, Bond far, Kind kind)
