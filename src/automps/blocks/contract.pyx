"""The contractions of a chain: the effective operator of a site, and environments."""

cimport numpy as cnp

import numpy as np

from automps.blocks.channels cimport laid_out
from automps.blocks.dense cimport (
    Index, bytes_of, converted, element, is_complex, new_numbers, set_element,
)
from automps.blocks.plan cimport ADD, FAR, KET, MULTIPLY, NEAR, OUTPUT, SCRATCH, ZERO, Block, block
from automps.blocks.planner cimport Planner

cnp.import_array()


cdef class Effective:
    """The operator on one site's tensor, in O(w d χ³) for each product.

         ╭─ 0   1   2 ─╮
        near ─ edges ─ far      The environments' `shift` and `log_scale` are left out.
         ╰──── ket ────╯
    """

    def __init__(self, Environment near not None, Edges edges not None, Tensor ket not None,
                 Environment far not None):
        if far.kind != near.kind:
            raise TypeError("the two environments must hold the same type of number")
        self.near, self.edges, self.ket, self.far, self.kind = near, edges, ket, far, near.kind
        self.bra = Tensor.__new__(Tensor)
        self.bra.lay_out(near.bra, ket.basis, far.bra)
        self.plan = Planner(near, edges, ket, self.bra, far).to_apply()

    @property
    def flops(self):
        return self.plan.flops

    def applied(self):
        """The product with the ket, in the environments' number type."""
        cdef cnp.ndarray output = new_numbers(self.kind, self.bra.size)
        cdef cnp.ndarray vector = converted(self.ket.data, self.kind)
        self.apply(bytes_of(vector), bytes_of(output))
        return self.bra.holding(output)

    cdef void apply(self, char* vector, char* output) noexcept:
        self.plan.run(vector, bytes_of(self.near.data), bytes_of(self.far.data), output)

    cdef cnp.ndarray diagonal(self):
        """The diagonal, as a sum over neutral channels of outer products of their diagonals."""
        cdef Edges edges = self.edges
        cdef Tensor ket = self.ket
        cdef Plan plan = Plan.__new__(Plan)
        cdef Index d = edges.dimension, sector, state, target, bundle, edge, rows, columns, terms
        cdef Block left, right, output, row
        plan.kind = self.kind
        for sector in range(ket.near.count):
            plan.begin_task()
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
                        if edges.ket[edge] == state:
                            plan.append(ADD, rows, 1, 0, edges.value[edge],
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


cdef Block diagonal_of(Environment env, bint is_near, Index sector, Index channel) noexcept:
    """A square block's diagonal as a column. For the identity, a 1 held in the ket's place."""
    if channel == env.identity:
        return block(KET, 0, 0)
    return block(NEAR if is_near else FAR, env.offset[sector * env.channels.count + channel],
                 env.bra.dim[sector] + 1)


def extend(Environment near not None, Edges edges not None, Tensor ket not None,
           Tensor bra not None, bint shifting=False):
    """Absorb one site into an environment, in O(w d χ³) and in that environment's number type.

         ╭─ bra* ── bra
        near ─ edges ─ channel
         ╰─ ket ─── ket

    With `shifting`, the energy gathered on the finished channel moves into `shift`, so that the
    stored numbers stay small and rounding does not grow with the length of the chain. That needs
    one orthonormal tensor as both bra and ket; otherwise the shift is dropped.
    """
    cdef bint unit = bra is ket and ket.far_orthonormal and near.identity >= 0
    cdef Environment far = laid_out(bra.far, edges.far, ket.far, ket.basis.modulus,
                                    edges.far.identity if unit else -1)
    far.one_state = near.one_state and bra is ket
    cdef Planner planner = Planner(near, edges, ket, bra, far)
    cdef Plan plan = planner.to_extend()
    cdef cnp.ndarray output = new_numbers(near.kind, far.size)
    cdef cnp.ndarray ket_data = converted(ket.data, near.kind), bra_data
    bra_data = ket_data if bra is ket else converted(bra.data, near.kind)
    if is_complex(near.kind):
        bra_data = bra_data.conj()
    plan.run(bytes_of(ket_data), bytes_of(near.data), bytes_of(bra_data), bytes_of(output))
    if far.one_state:
        plan = planner.to_take_adjoints()
        plan.run(NULL, NULL, NULL, bytes_of(output))
    far.hold(output)
    far.log_scale = near.log_scale
    if shifting and bra is ket and ket.far_orthonormal:
        far.shift = near.shift + take_shift(far)
    return far


cdef double take_shift(Environment env) noexcept:
    """Subtract from the finished channel its first element in the largest sector; return that."""
    cdef Index channel = env.channels.finished, count = env.channels.count, largest = 0
    cdef Index sector, index, at
    cdef char* data = bytes_of(env.data)
    if channel < 0 or channel == env.identity:
        return 0
    for sector in range(env.bra.count):
        if env.bra.dim[sector] > env.bra.dim[largest]:
            largest = sector
    cdef double shift = element(env.kind, data, env.offset[largest * count + channel]).real
    for sector in range(env.bra.count):
        for index in range(env.bra.dim[sector]):
            at = env.offset[sector * count + channel] + index * (env.bra.dim[sector] + 1)
            set_element(env.kind, data, at, element(env.kind, data, at) - shift)
    return shift


def close(Environment left not None, Environment right not None):
    """The number that the two environments of one cut contract to, less `log_scale` and `shift`."""
    if not (left.bra.equals(right.bra) and left.ket.equals(right.ket)
            and left.channels.count == right.channels.count):
        raise ValueError("these environments are not of the same cut")
    cdef Index sector, channel, at, rows, columns
    total = 0.0
    for sector in range(left.bra.count):
        for channel in range(left.channels.count):
            at = sector * left.channels.count + channel
            if left.partner[at] >= 0:
                rows, columns = left.ket.dim[left.partner[at]], left.bra.dim[sector]
                total += np.dot(flat_block(left, at, channel, rows, columns),
                                flat_block(right, at, channel, rows, columns)).item()
    return total


cdef flat_block(Environment env, Index at, Index channel, Index rows, Index columns):
    if channel == env.identity:
        return np.eye(rows).ravel()
    return env.data[env.offset[at] : env.offset[at] + rows * columns]
