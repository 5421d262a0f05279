"""Newton's correction to a vector that is close to the lowest eigenvector.

It solves the correction equation of Sleijpen and van der Vorst (SIAM J. Matrix Anal. Appl. 17, 401,
1996) by conjugate gradients. A long solve keeps no basis, and the correction is small, so single
precision can improve a vector that is held in double.
"""

cimport numpy as cnp

import numpy as np

from automps.blocks.dense cimport (
    Index, Kind, add, bytes_of, converted, dot, is_complex, is_single, item_size,
)
from automps.krylov.operator cimport LocalOperator

cnp.import_array()

ctypedef fused Real:
    float
    double


cdef void weigh(Real* factors, Real* vector, Real* output, Index count) noexcept:
    cdef Index at
    for at in range(count):
        output[at] = factors[at] * vector[at]


cdef cnp.ndarray preconditioner(LocalOperator operator, double value, cnp.ndarray residual):
    """For each real number: one over the diagonal's height, plus half the residual's mean height."""
    heights = np.maximum(operator.diagonal().real - value, 0)
    floor = 0.5 * np.vdot(residual, heights * residual).real
    factors = floor / (floor + heights) if floor > 1e-8 else np.ones_like(heights)
    return np.repeat(factors, 2) if is_complex(operator.kind) else factors


def correction(LocalOperator operator not None, cnp.ndarray vector not None, double value,
               cnp.ndarray gradient not None, double reduction, Index max_matvecs):
    """The step orthogonal to a unit `vector`, whose image is `value` times itself plus `gradient`.

    It stops once the squared gradient is `reduction` times what it was. None if the operator has
    a direction under `value` on the way.
    """
    if not vector.size == gradient.size == operator.size:
        raise ValueError(f"this operator takes {operator.size} numbers")
    cdef Kind kind = operator.kind
    cdef Index size = operator.size, reals = size * (1 + is_complex(kind)), done
    cdef double norm = np.linalg.norm(gradient), overlap = 1, earlier, curvature
    cdef cnp.ndarray start = converted(vector, kind), remaining = converted(gradient / -norm, kind)
    cdef cnp.ndarray factors = preconditioner(operator, value, remaining)
    cdef cnp.ndarray work = np.zeros((4, size), start.dtype)
    cdef char* own = bytes_of(start)
    cdef char* residual = bytes_of(remaining)
    cdef char* step = bytes_of(work)
    cdef char* direction = step + size * item_size(kind)
    cdef char* image = direction + size * item_size(kind)
    cdef char* eased = image + size * item_size(kind)
    for done in range(max_matvecs):
        if is_single(kind):
            weigh(<float*> bytes_of(factors), <float*> residual, <float*> eased, reals)
        else:
            weigh(<double*> bytes_of(factors), <double*> residual, <double*> eased, reals)
        add(kind, 1, size, -dot(kind, size, own, eased), own, size, True, eased, size)
        earlier, overlap = overlap, dot(kind, size, residual, eased).real
        add(kind, 1, size, overlap / earlier, direction, size, True, eased, size)
        direction, eased = eased, direction
        operator.apply(direction, image)
        add(kind, 1, size, -value, direction, size, True, image, size)
        add(kind, 1, size, -dot(kind, size, own, image), own, size, True, image, size)
        if not (curvature := dot(kind, size, direction, image).real) > 0:
            return None
        add(kind, 1, size, overlap / curvature, direction, size, True, step, size)
        add(kind, 1, size, -overlap / curvature, image, size, True, residual, size)
        if dot(kind, size, residual, residual).real <= reduction:
            break
    return norm * work[0].astype(vector.dtype)
