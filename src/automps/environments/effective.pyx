"""The effective operator between two environments."""

cimport numpy as cnp
from libc.string cimport memcpy

from automps.blocks.channels cimport Edges, Environment
from automps.blocks.dense cimport Index, bytes_of, converted, new_numbers, set_element
from automps.blocks.plan cimport (
    ADD, FAR, KET, MULTIPLY, NEAR, OUTPUT, SCRATCH, ZERO, Block, Plan, block,
)
from automps.blocks.planner cimport Planner
from automps.blocks.tensor cimport Tensor
from automps.krylov.operator cimport LocalOperator

cnp.import_array()


cdef class Effective(LocalOperator):
    """The operator on one site's tensor, in O(w d χ³) for each product.

         ╭─ 0   1   2 ─╮
        near ─ edges ─ far      The environments' `shift` and `log_scale` are left out.
         ╰──── ket ────╯
    """

    cdef Environment near, far
    cdef Edges edges
    cdef readonly Tensor ket
    cdef Tensor bra
    cdef Plan plan
    cdef bint is_square

    def __init__(self, Environment near not None, Edges edges not None, Tensor ket not None,
                 Environment far not None):
        if far.kind != near.kind:
            raise TypeError("the two environments must hold the same type of number")
        self.near, self.edges, self.ket, self.far, self.kind = near, edges, ket, far, near.kind
        self.bra = Tensor.__new__(Tensor)
        self.bra.lay_out(near.bra, ket.basis, far.bra)
        self.plan = Planner(near, edges, ket, self.bra, far).to_apply()
        self.size, self.flops = ket.size, self.plan.flops
        self.is_square = near.bra.equals(ket.near) and far.bra.equals(ket.far)

    def applied(self):
        """The product with the ket, in the environments' number type."""
        return self.bra.holding(self.times(converted(self.ket.data, self.kind)))

    def times(self, cnp.ndarray vector not None):
        """The product with the numbers of another ket on the same bonds."""
        if vector.size != self.size:
            raise ValueError(f"this operator takes {self.size} numbers, not {vector.size}")
        cdef cnp.ndarray output = new_numbers(self.kind, self.bra.size)
        vector = converted(vector, self.kind)
        self.plan.run(bytes_of(vector), bytes_of(self.near.data), bytes_of(self.far.data),
                      bytes_of(output))
        return output

    def own_diagonal(self):
        return self.diagonal()

    cdef int apply(self, char* vector, char* output) except -1:
        if not self.is_square:
            raise ValueError("a Krylov method needs the same bonds on the bra and on the ket")
        self.plan.run(vector, bytes_of(self.near.data), bytes_of(self.far.data), output)
        return 0

    cdef cnp.ndarray diagonal(self):
        """The diagonal, as a sum over neutral channels of outer products of their diagonals."""
        cdef Edges edges = self.edges
        cdef Tensor ket = self.ket
        cdef Plan plan = Plan.__new__(Plan)
        cdef Index d = edges.dimension, sector, state, target, bundle, edge, rows, columns, terms
        cdef Block left, right, output, row
        cdef double* factors
        plan.kind = self.kind
        for sector in range(ket.near.count):
            plan.begin_task()
            factors = edges.factors_from(ket.near, sector)
            for state in range(d):
                target = ket.link[sector * d + state]
                if target < 0:
                    continue
                rows, columns, terms = ket.near.dim[sector], ket.far.dim[target], 0
                plan.scratch_used = 0
                left = plan.reserve(edges.far.count + 1, rows)
                right = plan.reserve(edges.far.count + 1, columns)
                for bundle in range(edges.first_bundle[state], edges.first_bundle[state + 1]):
                    if self.far.partner[target * edges.far.count + edges.target[bundle]] != target:
                        continue
                    row = block(SCRATCH, left.offset + terms * rows, 1)
                    plan.append(ZERO, 1, rows, 0, 0, row, row, False, row)
                    for edge in range(edges.first_edge[bundle], edges.first_edge[bundle + 1]):
                        if edges.ket[edge] == state and self.near.partner[
                                sector * edges.near.count + edges.source[edge]] == sector:
                            plan.append(ADD, rows, 1, 0, edges.value[edge] * factors[edges.kind[edge]],
                                        diagonal_of(self.near, True, sector, edges.source[edge]),
                                        row, True, row)
                    plan.append(ADD, columns, 1, 0, 1,
                                diagonal_of(self.far, False, target, edges.target[bundle]), row,
                                False, block(SCRATCH, right.offset + terms * columns, 1))
                    terms += 1
                output = block(OUTPUT, ket.offset[sector] + ket.column[sector * d + state],
                               ket.width[sector])
                plan.append(MULTIPLY if terms else ZERO, rows, columns, terms, 1, left, right,
                            False, output)
        plan.finish()
        cdef cnp.ndarray diagonal = new_numbers(self.kind, ket.size)
        cdef double complex one
        set_element(self.kind, <char*> &one, 0, 1)
        plan.run(<char*> &one, bytes_of(self.near.data), bytes_of(self.far.data),
                 bytes_of(diagonal))
        return diagonal


cdef class Summed(Effective):
    """A sum of terms like this one, whose products and diagonal two functions give."""

    cdef object multiply, find_diagonal

    def __init__(self, Effective term not None, double flops, Tensor ket not None, multiply,
                 find_diagonal):
        self.ket, self.bra, self.is_square = ket, term.bra, term.is_square
        self.kind, self.size, self.flops = term.kind, term.size, flops
        self.multiply, self.find_diagonal = multiply, find_diagonal

    def times(self, cnp.ndarray vector not None):
        return self.multiply(vector)

    cdef int apply(self, char* vector, char* output) except -1:
        if not self.is_square:
            raise ValueError("a Krylov method needs the same bonds on the bra and on the ket")
        cdef cnp.ndarray array = new_numbers(self.kind, self.size)
        memcpy(bytes_of(array), vector, array.nbytes)
        array = self.multiply(array)
        memcpy(output, bytes_of(array), array.nbytes)
        return 0

    cdef cnp.ndarray diagonal(self):
        return self.find_diagonal()


cdef Block diagonal_of(Environment env, bint is_near, Index sector, Index channel) noexcept:
    """A square block's diagonal as a column. For the identity, a 1 held in the ket's place."""
    if channel == env.identity:
        return block(KET, 0, 0)
    return block(NEAR if is_near else FAR, env.offset[sector * env.channels.count + channel],
                 env.bra.dim[sector] + 1)
