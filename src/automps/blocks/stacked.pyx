"""Many environments of one layout, carried across a site by one plan."""

cimport numpy as cnp

import numpy as np

from automps.blocks.channels cimport Edges, Environment, laid_out
from automps.blocks.dense cimport Index, bytes_of, converted, is_complex, item_size, kind_of
from automps.blocks.plan cimport Plan
from automps.blocks.planner cimport Planner
from automps.blocks.tensor cimport Tensor

cnp.import_array()


def extend_each(stack, Edges edges not None, Tensor tensor not None):
    """`extend` for each row of `stack`, which holds an environment's numbers, with bra = ket."""
    cdef cnp.ndarray rows = np.ascontiguousarray(stack)
    cdef Environment near = laid_out(tensor.near, edges.near, tensor.near, -1)
    cdef Environment far = laid_out(tensor.far, edges.far, tensor.far, -1)
    if rows.ndim != 2 or rows.shape[1] != near.size:
        raise ValueError(f"each of these environments takes {near.size} numbers")
    near.kind = kind_of(rows)
    cdef Plan plan = Planner(near, edges, tensor, tensor, far).to_extend()
    cdef Index row, count = rows.shape[0], item = item_size(near.kind)
    cdef cnp.ndarray output = np.empty((count, far.size), rows.dtype)
    cdef cnp.ndarray ket = converted(tensor.data, near.kind)
    cdef cnp.ndarray bra = ket.conj() if is_complex(near.kind) else ket
    for row in range(count):
        plan.run(bytes_of(ket), bytes_of(rows) + row * near.size * item, bytes_of(bra),
                 bytes_of(output) + row * far.size * item)
    return output
