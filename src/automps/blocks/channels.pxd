cimport numpy as cnp

from automps.blocks.dense cimport Index, Kind
from automps.blocks.tensor cimport Basis, Bond


cdef class Channels:
    cdef readonly Bond groups
    cdef readonly Index count, identity, finished
    cdef readonly object symmetry
    cdef readonly cnp.ndarray charges, owners, position
    cdef bint is_abelian
    cdef object tables
    cdef Index* start  # [group]: its first channel, with one more entry for the end
    cdef Index* spin  # [channel]
    cdef Index* original  # [channel]: the channel whose adjoint it is a multiple of, or -1
    cdef double complex* multiple


cdef class Edges:
    cdef readonly Channels near, far
    cdef readonly Index dimension
    cdef readonly bint is_complex
    cdef object tables
    cdef Index* first_bundle  # [bra state]
    cdef Index* target        # [bundle]: its far channel
    cdef Index* first_edge    # [bundle]
    cdef Index* source        # [edge]: its near channel
    cdef Index* ket           # [edge]
    cdef double complex* value
    # Under SU(2), an edge's factor depends only on its kind and on the spin of the near bra.
    cdef Index direction
    cdef list kinds
    cdef Index* kind  # [edge]
    cdef dict factors  # by that spin: [kind]

    cdef double* factors_from(self, Bond near_bra, Index sector) except NULL


cdef class Environment:
    cdef readonly Bond bra, ket
    cdef readonly Channels channels
    cdef readonly cnp.ndarray data
    cdef readonly Index identity
    cdef readonly double shift, log_scale
    cdef bint one_state  # the bra and the ket have been the same tensors all along
    cdef Kind kind
    cdef Index size
    cdef cnp.ndarray tables
    cdef Index* partner  # [bra sector, channel]: the ket sector, or -1
    cdef Index* offset   # [bra sector, channel]: where that block starts

    cdef hold(self, cnp.ndarray data)


cdef Environment laid_out(Bond bra, Channels channels, Bond ket, Index identity)
