"""The transfer operator: an environment's extension across a unit cell, planned once."""

cimport numpy as cnp

from automps.blocks.channels cimport Edges, Environment, laid_out
from automps.blocks.dense cimport Index, bytes_of, converted, is_complex, new_numbers
from automps.blocks.plan cimport Plan
from automps.blocks.planner cimport Planner
from automps.blocks.tensor cimport Tensor
from automps.krylov.operator cimport LocalOperator

cnp.import_array()


cdef class Transfer(LocalOperator):
    """Acts on the numbers of environments that are laid out as `near`, in its number type.

         ╭─ bra* ── … ── bra* ──
        near ─ edges ─ … ─ edges ─
         ╰─ ket ─── … ── ket ───

    If `near` has an identity channel, the kets must be the bras, and orthonormal. That channel is
    not among the numbers, so the map is then affine.
    """

    cdef list plans, layouts, kets, bras

    def __init__(self, Environment near not None, edges, kets, bras):
        cdef Environment far, first = near
        cdef Edges site
        cdef Tensor ket, bra
        cdef Plan plan
        self.kind, self.size = near.kind, near.size
        self.plans, self.layouts, self.kets, self.bras = [], [near], [], []
        for site, ket, bra in zip(edges, kets, bras, strict=True):
            far = laid_out(bra.far, site.far, ket.far, site.far.identity if near.identity >= 0 else -1)
            far.kind = self.kind
            plan = Planner(near, site, ket, bra, far).to_extend()
            self.flops += plan.flops
            self.plans.append(plan)
            self.layouts.append(far)
            self.kets.append(converted(ket.data, self.kind))
            numbers = self.kets[len(self.kets) - 1] if bra is ket else converted(bra.data, self.kind)
            self.bras.append(numbers.conj() if is_complex(self.kind) else numbers)
            near = far
        if not (near.bra.equals(first.bra) and near.ket.equals(first.ket) and near.size == first.size):
            raise ValueError("a unit cell must end on the bonds that it begins with")

    cdef int apply(self, char* vector, char* output) except -1:
        cdef Index site, last = len(self.plans) - 1
        cdef cnp.ndarray before = None, after = None
        for site in range(last + 1):
            if site < last:
                before, after = after, new_numbers(self.kind, (<Environment> self.layouts[site + 1]).size)
            (<Plan> self.plans[site]).run(bytes_of(self.kets[site]), vector, bytes_of(self.bras[site]),
                                          output if site == last else bytes_of(after))
            vector = NULL if site == last else bytes_of(after)
        return 0

    def along(self, cnp.ndarray vector not None):
        """The environments at each cut of the cell, with both ends, that begin with these numbers."""
        cdef Environment far
        cdef cnp.ndarray output
        vector = converted(vector, self.kind)
        found = [self.layouts[0].holding(vector)]
        for site, far in enumerate(self.layouts[1:]):
            output = new_numbers(self.kind, far.size)
            (<Plan> self.plans[site]).run(bytes_of(self.kets[site]), bytes_of(found[site].data),
                                          bytes_of(self.bras[site]), bytes_of(output))
            found.append(far.holding(output))
        return found
