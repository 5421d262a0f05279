"""The two contractions of a chain: applying an effective operator, and extending an environment.

Both follow the automaton instead of a dense W, in three stages:

1. multiply the ket by the near environment, channel by channel;
2. add those blocks along the edges, into a panel [near bra index, (far channel, far ket index)];
3. multiply the panel by the far environment (to apply), or by the bra (to extend).

The stages are interleaved panel by panel, so that the intermediate blocks stay in cache. Identity
channels need no product, and a block that only one edge uses is computed straight into its panel.
"""

cimport numpy as cnp
from libc.math cimport ceil

import numpy as np

from automps.blocks.channels cimport laid_out
from automps.blocks.crew cimport threads_for
from automps.blocks.dense cimport (
    Index, add, bytes_of, conjugate, converted, element, integers_of, is_complex, item_size,
    new_integers, new_numbers, set_element,
)
from automps.blocks.plan cimport (
    ADD, ADJOINT, CLOSE, FAR, KET, MULTIPLY, NEAR, OUTPUT, SCRATCH, ZERO, Block, block,
)
from automps.blocks.tensor cimport Bond, blank

cnp.import_array()

cdef enum:
    PANEL_WIDTH = 192  # enough for an efficient product, and small enough to stay in cache
    LEAST_CUT = 16     # rows below which cutting a sector between threads does not pay


cdef class Planner:
    """Writes the steps of one contraction. `far` has the layout of the far side's environment."""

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

    def __init__(self, Environment near, Edges edges, Tensor ket, Tensor bra, Environment far):
        if not (near.ket.equals(ket.near) and near.bra.equals(bra.near)
                and far.ket.equals(ket.far) and far.bra.equals(bra.far)):
            raise ValueError("the environments do not belong to these tensors")
        if (near.channels.count != edges.near.count or far.channels.count != edges.far.count
                or not edges.dimension == ket.basis.dimension == bra.basis.dimension):
            raise ValueError("the operator does not fit these environments and tensors")
        if edges.is_complex and not is_complex(near.kind):
            raise TypeError("a complex operator needs complex environments")
        self.near, self.edges, self.ket, self.bra, self.far = near, edges, ket, bra, far
        self.plan = Plan.__new__(Plan)
        self.plan.kind, self.parts = near.kind, 1
        self.tables = new_integers(2 * edges.near.count * edges.dimension, 0)
        self.uses = integers_of(self.tables)
        self.placed = self.uses + edges.near.count * edges.dimension

    cdef Index cuts(self, Bond bond, Index sector, Index rows) noexcept:
        """Into how many tasks to cut a sector, so that the threads finish together."""
        cdef double total = 0, size = bond.dim[sector]
        cdef Index other
        for other in range(bond.count):
            total += (<double> bond.dim[other]) ** 3
        cdef int threads = threads_for(2 * total * self.edges.near.count * self.edges.dimension)
        return max(1, min(<Index> ceil(threads * size ** 3 / total - 0.1), rows // LEAST_CUT))

    cdef Plan to_apply(self):
        cdef Index d = self.edges.dimension, sector, cut, cuts, state, rows
        cdef Block output
        for sector in range(self.bra.near.count):
            rows = self.bra.near.dim[sector]
            cuts = self.cuts(self.bra.near, sector, rows)
            for cut in range(cuts):
                self.plan.begin_task()
                self.sector, self.first_row = sector, rows * cut // cuts
                self.rows = rows * (cut + 1) // cuts - self.first_row
                output = self.bra_block(0)
                self.plan.append(ZERO, 1, self.rows * output.stride, 0, 0, output, output, 0, output)
                self.count_uses(0, d)
                for state in range(d):
                    self.write_panels(state)
        self.plan.finish()
        return self.plan

    cdef Plan to_extend(self):
        cdef Index d = self.edges.dimension, target, part, sector, state
        self.extending = True
        for target in range(self.bra.far.count):
            self.parts = self.cuts(self.bra.far, target, self.bra.far.dim[target])
            for part in range(self.parts):
                self.part = part
                self.plan.begin_task()
                self.clear_environment(target)
                for sector in range(self.bra.near.count):
                    self.sector, self.rows = sector, self.bra.near.dim[sector]
                    for state in range(d):
                        if self.bra.link[sector * d + state] == target:
                            self.plan.scratch_used = 0
                            self.count_uses(state, state + 1)
                            self.write_panels(state)
        self.plan.finish()
        return self.plan

    cdef Plan to_take_adjoints(self):
        """Fills in the channels that an extension left out as adjoints of others."""
        cdef Plan plan = Plan.__new__(Plan)
        cdef Environment far = self.far
        cdef Index count = far.channels.count, target, channel, partner
        cdef Block original
        plan.kind = self.plan.kind
        for target in range(far.bra.count):
            plan.begin_task()
            for channel in range(count):
                partner = far.partner[target * count + channel]
                if partner >= 0 and far.channels.original[channel] >= 0:
                    original = block(OUTPUT, far.offset[partner * count + far.channels.original[channel]],
                                     far.bra.dim[partner])
                    plan.append(ADJOINT, far.bra.dim[partner], far.bra.dim[target], 0,
                                far.channels.multiple[channel], original, original, False,
                                block(OUTPUT, far.offset[target * count + channel], 0))
        plan.finish()
        return plan

    cdef inline bint is_implied(self, Index channel) noexcept:
        """Whether an extension can leave this far channel out."""
        return self.extending and (channel == self.far.identity or (
            self.far.one_state and self.far.channels.original[channel] >= 0))

    cdef inline Index first_column(self, Index sector) noexcept:
        return self.ket.far.dim[sector] * self.part // self.parts

    cdef inline Index columns(self, Index sector) noexcept:
        if self.parts == 1:
            return self.ket.far.dim[sector]
        return self.ket.far.dim[sector] * (self.part + 1) // self.parts - self.first_column(sector)

    cdef inline Block bra_block(self, Index state) noexcept:
        cdef Index width = self.bra.width[self.sector]
        return block(FAR if self.extending else OUTPUT,
                     self.bra.offset[self.sector] + self.first_row * width
                     + self.bra.column[self.sector * self.edges.dimension + state], width)

    cdef inline Block far_block(self, Index target, Index channel) noexcept:
        cdef Index at = target * self.edges.far.count + channel, width = self.far.bra.dim[target]
        return block(OUTPUT if self.extending else FAR,
                     self.far.offset[at] + self.first_column(self.far.partner[at]) * width, width)

    cdef int clear_environment(self, Index target) except -1:
        cdef Index count = self.edges.far.count, channel, partner, size = 0
        cdef Block start, here
        for channel in range(count):
            partner = self.far.partner[target * count + channel]
            if partner >= 0 and not self.is_implied(channel):
                here = self.far_block(target, channel)
                if size and here.offset != start.offset + size:
                    self.plan.append(ZERO, 1, size, 0, 0, start, start, 0, start)
                    size = 0
                if size == 0:
                    start = here
                size += self.columns(partner) * here.stride
        return self.plan.append(ZERO, 1, size, 0, 0, start, start, 0, start) if size else 0

    cdef Index far_partner(self, Index target, Index bundle) noexcept:
        """The far ket sector of a bundle's block, or -1 if it adds nothing in this scope."""
        cdef Index channel = self.edges.target[bundle], edge
        cdef Index partner = self.far.partner[target * self.edges.far.count + channel]
        cdef Index* near_partner = self.near.partner + self.sector * self.edges.near.count
        if partner < 0 or self.columns(partner) == 0:
            return -1
        if self.is_implied(channel):
            return -1
        for edge in range(self.edges.first_edge[bundle], self.edges.first_edge[bundle + 1]):
            if near_partner[self.edges.source[edge]] >= 0:
                return partner
        return -1

    cdef void count_uses(self, Index first_state, Index last_state) noexcept:
        cdef Edges edges = self.edges
        cdef Index d = edges.dimension, bundle, edge, at
        cdef Index first = edges.first_bundle[first_state], last = edges.first_bundle[last_state]
        for edge in range(edges.first_edge[first], edges.first_edge[last]):
            at = edges.source[edge] * d + edges.ket[edge]
            self.uses[at], self.placed[at] = 0, -1
        for bundle in range(first, last):
            if not self.is_implied(edges.target[bundle]):
                for edge in range(edges.first_edge[bundle], edges.first_edge[bundle + 1]):
                    self.uses[edges.source[edge] * d + edges.ket[edge]] += 1

    cdef int write_panels(self, Index state) except -1:
        """All three stages for one bra state. A panel spans blocks that adjoin on the far side."""
        cdef Index target = self.bra.link[self.sector * self.edges.dimension + state]
        cdef Index bundle = self.edges.first_bundle[state], last = self.edges.first_bundle[state + 1]
        cdef Index first = 0, width = 0, partner, channel
        cdef Block start, here
        cdef Block panel = block(SCRATCH, -1, 0)
        if target < 0:
            return 0
        for bundle in range(bundle, last):
            partner, channel = self.far_partner(target, bundle), self.edges.target[bundle]
            if partner < 0:
                continue
            if channel == self.far.identity:
                self.fill(bundle, partner, True, self.bra_block(state))
                continue
            here = self.far_block(target, channel)
            if width and (width + self.columns(partner) > PANEL_WIDTH
                          or here.offset != start.offset + width * here.stride):
                self.write_panel(state, target, first, bundle, width, start, &panel)
                width = 0
            if width == 0:
                first, start = bundle, here
            width += self.columns(partner)
        return self.write_panel(state, target, first, last, width, start, &panel) if width else 0

    cdef int write_panel(self, Index state, Index target, Index first, Index last, Index width,
                         Block far, Block* panel) except -1:
        cdef Index bundle, partner
        if panel.stride < width:
            panel[0] = self.plan.reserve(self.rows, max(width, <Index> PANEL_WIDTH))
        cdef Block whole = block(SCRATCH, panel.offset, width), piece = whole
        for bundle in range(first, last):
            partner = self.far_partner(target, bundle)
            if partner >= 0 and self.edges.target[bundle] != self.far.identity:
                self.fill(bundle, partner, False, piece)
                piece.offset += self.columns(partner)
        if self.extending:
            return self.plan.append(MULTIPLY, width, far.stride, self.rows, 1, whole,
                                    self.bra_block(state), True, far)
        return self.plan.append(CLOSE, self.rows, far.stride, width, 1, whole, far, True,
                                self.bra_block(state))

    cdef int fill(self, Index bundle, Index partner, bint accumulate, Block sink) except -1:
        """Stages one and two for the block of one bundle."""
        cdef Edges edges = self.edges
        cdef Tensor ket = self.ket
        cdef Index d = edges.dimension, columns = self.columns(partner), rows = self.rows
        cdef Index edge, channel, source, at
        cdef Block near, term
        for edge in range(edges.first_edge[bundle], edges.first_edge[bundle + 1]):
            channel = edges.source[edge]
            source = self.near.partner[self.sector * edges.near.count + channel]
            if source < 0:
                continue
            if ket.link[source * d + edges.ket[edge]] != partner:
                raise ValueError("an edge of the operator does not obey its charges")
            term = block(KET, ket.offset[source] + ket.column[source * d + edges.ket[edge]]
                         + self.first_column(partner), ket.width[source])
            near = block(NEAR, self.near.offset[self.sector * edges.near.count + channel]
                         + self.first_row, self.near.bra.dim[self.sector])
            at = channel * d + edges.ket[edge]
            if channel == self.near.identity:
                term.offset += self.first_row * term.stride
                self.plan.append(ADD, rows, columns, 0, edges.value[edge], term, term, accumulate, sink)
            elif self.uses[at] == 1:
                self.plan.append(MULTIPLY, rows, columns, ket.near.dim[source], edges.value[edge],
                                 near, term, accumulate, sink)
            else:
                if self.placed[at] < 0:
                    self.placed[at] = self.plan.reserve(rows, columns).offset
                    self.plan.append(MULTIPLY, rows, columns, ket.near.dim[source], 1, near, term,
                                     False, block(SCRATCH, self.placed[at], columns))
                term = block(SCRATCH, self.placed[at], columns)
                self.plan.append(ADD, rows, columns, 0, edges.value[edge], term, term, accumulate, sink)
            accumulate = True
        return 0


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
        plan.run(<char*> &one, bytes_of(self.near.data), bytes_of(self.far.data), bytes_of(diagonal))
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
