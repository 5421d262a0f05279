"""A power of two for each index of a bond, kept apart from the tensors' numbers.

On a long chain one index can fall behind another by more than floating point spans, and still
matter in the end. Only powers of two are taken out, so no digit is lost. Tensors are in double
precision here.
"""

cimport numpy as cnp
from libc.math cimport fabs, frexp, ldexp, sqrt

from automps.base.arrays import offsets
from automps.blocks.dense cimport Index, bytes_of, integers_of, is_complex, new_integers
from automps.blocks.tensor cimport Tensor

cnp.import_array()

cdef Index ABSENT = -(1LL << 40)  # the exponent of an index that is zero
cdef double CANCELLED = 1e-14


def balanced(Tensor tensor not None, cnp.ndarray exponents not None):
    """Move the near indices' exponents to the far ones, whose largest element becomes about 1."""
    cdef cnp.ndarray data = tensor.data.copy(), onward = new_integers(tensor.far.dimension, ABSENT)
    cdef cnp.ndarray starts = offsets(tensor.far.dims)
    cdef Index d = tensor.basis.dimension, parts = 1 + is_complex(tensor.kind)
    cdef Index stage, sector, row, state, target, at
    cdef Index* near
    cdef Index* far
    cdef double* number
    cdef int power
    for stage in range(2):
        number, near = <double*> bytes_of(data), integers_of(exponents)
        for sector in range(tensor.near.count):
            for row in range(tensor.near.dim[sector]):
                for state in range(d):
                    target = tensor.link[sector * d + state]
                    if target < 0:
                        continue
                    far = integers_of(onward) + integers_of(starts)[target]
                    for at in range(parts * tensor.far.dim[target]):
                        if near[0] == ABSENT:
                            number[0] = 0
                        elif stage:
                            number[0] = ldexp(number[0], <int> min(max(
                                near[0] - far[at >> (parts - 1)], -4000), 4000))
                        elif number[0] != 0:
                            frexp(fabs(number[0]), &power)
                            far[at >> (parts - 1)] = max(far[at >> (parts - 1)], near[0] + power)
                        number += 1
                near += 1
    return tensor.holding(data), onward


def unit_rows(Tensor tensor not None, cnp.ndarray exponents not None):
    """Near indices of norm about 1, and their new exponents. One that has cancelled becomes zero."""
    cdef cnp.ndarray data = tensor.data.copy(), updated = exponents.copy()
    cdef Index sector, row, at, width, parts = 1 + is_complex(tensor.kind)
    cdef Index* exponent = integers_of(updated)
    cdef double* numbers = <double*> bytes_of(data)
    cdef double norm, factor
    cdef int power
    for sector in range(tensor.near.count):
        width = parts * tensor.width[sector]
        for row in range(tensor.near.dim[sector]):
            norm = 0
            for at in range(width):
                norm += numbers[at] * numbers[at]
            frexp(sqrt(norm), &power)
            factor = ldexp(1, -power) if sqrt(norm) > CANCELLED else 0
            for at in range(width):
                numbers[at] *= factor
            exponent[0] = exponent[0] + power if factor else ABSENT
            numbers, exponent = numbers + width, exponent + 1
    return tensor.holding(data), updated
