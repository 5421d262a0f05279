cimport cython
cimport numpy as cnp

from automps.blocks.channels cimport Edges, Environment
from automps.blocks.dense cimport Index
from automps.blocks.plan cimport Block, Plan
from automps.blocks.tensor cimport Bond, Tensor


@cython.final
cdef class Planner:
    cdef Plan plan
    cdef Environment near, far
    cdef Edges edges
    cdef Tensor ket, bra
    cdef bint extending
    cdef cnp.ndarray tables
    cdef Index* uses    # [near channel, ket state]: edges that read this block in the scope
    cdef Index* placed  # [near channel, ket state]: its place in scratch, or -1
    # The scope: rows of one near bra sector, and one of several parts of every far ket sector.
    cdef Index sector, first_row, rows, part, parts
    cdef double* factors  # of each kind of edge, from that sector

    cdef Index cuts(self, Bond bond, Index sector, Index rows) noexcept
    cdef Plan to_apply(self)
    cdef Plan to_attach(self, Index only)
    cdef Plan to_extend(self)
    cdef Plan to_take_adjoints(self)
    cdef bint is_implied(self, Index channel) noexcept
    cdef Index first_column(self, Index sector) noexcept
    cdef Index columns(self, Index sector) noexcept
    cdef Block bra_block(self, Index state) noexcept
    cdef Block far_block(self, Index target, Index channel) noexcept
    cdef int clear_environment(self, Index target) except -1
    cdef Index far_partner(self, Index target, Index bundle) noexcept
    cdef int count_uses(self, Index first_state, Index last_state) except -1
    cdef int write_panels(self, Index state) except -1
    cdef int write_panel(self, Index state, Index target, Index first, Index last, Index width,
                         Block far, Block* panel) except -1
    cdef int fill(self, Index bundle, Index target, Index partner, bint accumulate,
                  Block sink) except -1
