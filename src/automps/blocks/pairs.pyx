"""Two neighbouring tensors as one, under abelian charges.

    near ── first ── second ── far   =   near ── pair ── far   =   near ── wide ── (t, far)
              s        t                        (s, t)                      s

The last two have the same numbers in the same order.
"""

from automps.blocks.dense cimport Index, item_size, product
from automps.blocks.expansion import whole_bond
from automps.blocks.tensor cimport Basis, Bond, Tensor

import numpy as np


def merged(Tensor first not None, Tensor second not None, Basis pairs not None):
    """Their product, on the basis of `pairs` of states."""
    if not first.far.equals(second.near) or first.kind != second.kind:
        raise ValueError("these tensors share no bond, or hold different numbers")
    cdef Tensor pair = Tensor.__new__(Tensor)
    cdef Index d = first.basis.dimension, e = second.basis.dimension, item = item_size(first.kind)
    cdef Index at, sector, middle
    pair.lay_out(first.near, pairs, second.far)
    pair.hold(np.zeros(pair.size, first.data.dtype))
    for at in range(first.near.count * d):
        sector, middle = at // d, first.link[at]
        if middle >= 0 and second.width[middle]:
            product(first.kind, c"N", c"N", first.near.dim[sector], second.width[middle],
                    first.far.dim[middle], 1, first.rows(sector) + first.column[at] * item,
                    first.width[sector], second.rows(middle), second.width[middle], False,
                    pair.rows(sector) + pair.column[at * e] * item, pair.width[sector])
    return pair


def widened(Tensor pair not None, Basis first not None, Basis second not None):
    """The pair as a tensor of its first site, whose far bond holds all of the second."""
    return Tensor(pair.near, first, whole_bond(second, pair.far), pair.data)


def second_site(Tensor matrix not None, Basis second not None, Bond far not None):
    """A matrix whose `near` is such a wide bond, as a tensor of the second site."""
    return Tensor(matrix.far, second, far, matrix.mirrored().data)
