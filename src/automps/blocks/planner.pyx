"""Planning the two contractions: applying an effective operator, and extending an environment.

Both follow the automaton instead of a dense W, in three stages:

1. multiply the ket by the near environment, channel by channel;
2. add those blocks along the edges, into a panel [near bra index, (far channel, far ket index)];
3. multiply the panel by the far environment (to apply), or by the bra (to extend).

The stages are interleaved panel by panel, so that the intermediate blocks stay in cache. Identity
channels need no product, and a block that only one edge uses is computed straight into its panel.
"""

cimport cython
from libc.math cimport ceil

from automps.base.arrays import offsets
from automps.blocks.crew cimport threads_for
from automps.blocks.dense cimport integers_of, is_complex, new_integers
from automps.blocks.plan cimport (
    ADD, ADJOINT, CLOSE, FAR, KET, MULTIPLY, NEAR, OUTPUT, SCRATCH, ZERO, block,
)

cdef enum:
    PANEL_WIDTH = 192  # enough for an efficient product, and small enough to stay in cache
    LEAST_CUT = 16     # rows below which cutting a sector between threads does not pay


@cython.final
cdef class Planner:
    """Writes the steps of one contraction. `far` has the layout of the far side's environment."""

    def __init__(self, Environment near, Edges edges, Tensor ket, Tensor bra, Environment far):
        if not (near.ket.equals(ket.near) and near.bra.equals(bra.near)
                and far.ket.equals(ket.far) and far.bra.count == bra.far.count):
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
                self.plan.append(ZERO, 1, self.rows * output.stride, 0, 0, output, output, 0,
                                 output)
                self.count_uses(0, d)
                for state in range(d):
                    self.write_panels(state)
        self.plan.finish()
        return self.plan

    cdef Plan to_attach(self, Index only):
        """Stages one and two, into an output of zeros. `far` has one bra index in each sector."""
        cdef Index d = self.edges.dimension, sector, state, target, bundle, partner
        cdef Block sink
        starts = offsets(self.bra.far.dims).tolist()
        for sector in range(self.bra.near.count):
            self.plan.begin_task()
            self.sector, self.rows = sector, self.bra.near.dim[sector]
            self.count_uses(0 if only < 0 else only, d if only < 0 else only + 1)
            for state in range(d):
                target = self.bra.link[sector * d + state]
                if target < 0 or not (only < 0 or state == only):
                    continue
                for bundle in range(self.edges.first_bundle[state],
                                    self.edges.first_bundle[state + 1]):
                    partner = self.far_partner(target, bundle)
                    if partner >= 0:
                        sink = self.bra_block(state)
                        sink.offset -= <Index> starts[target]
                        sink.offset += self.far.offset[target * self.edges.far.count
                                                       + self.edges.target[bundle]]
                        self.fill(bundle, target, partner, False, sink)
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
                    original = block(OUTPUT,
                                     far.offset[partner * count + far.channels.original[channel]],
                                     far.bra.dim[partner])
                    plan.append(ADJOINT, far.bra.dim[partner], far.bra.dim[target], 0,
                                far.channels.multiple[channel], original, original, False,
                                block(OUTPUT, far.offset[target * count + channel], 0))
        plan.finish()
        return plan

    cdef bint is_implied(self, Index channel) noexcept:
        """Whether an extension can leave this far channel out."""
        return self.extending and (channel == self.far.identity or (
            self.far.one_state and self.far.channels.original[channel] >= 0))

    cdef Index first_column(self, Index sector) noexcept:
        return self.ket.far.dim[sector] * self.part // self.parts

    cdef Index columns(self, Index sector) noexcept:
        if self.parts == 1:
            return self.ket.far.dim[sector]
        return self.ket.far.dim[sector] * (self.part + 1) // self.parts - self.first_column(sector)

    cdef Block bra_block(self, Index state) noexcept:
        cdef Index width = self.bra.width[self.sector]
        return block(FAR if self.extending else OUTPUT,
                     self.bra.offset[self.sector] + self.first_row * width
                     + self.bra.column[self.sector * self.edges.dimension + state], width)

    cdef Block far_block(self, Index target, Index channel) noexcept:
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
            if near_partner[self.edges.source[edge]] >= 0 and self.factors[self.edges.kind[edge]]:
                return partner
        return -1

    cdef int count_uses(self, Index first_state, Index last_state) except -1:
        """This begins each scope."""
        cdef Edges edges = self.edges
        self.factors = edges.factors_from(self.near.bra, self.sector)
        cdef Index d = edges.dimension, bundle, edge, at
        cdef Index state, target
        cdef Index* partners
        for at in range(edges.near.count * d):
            self.uses[at], self.placed[at] = 0, -1
        for state in range(first_state, last_state):
            if (target := self.bra.link[self.sector * d + state]) < 0:
                continue
            partners = self.far.partner + target * edges.far.count
            for bundle in range(edges.first_bundle[state], edges.first_bundle[state + 1]):
                if partners[edges.target[bundle]] < 0 or self.is_implied(edges.target[bundle]):
                    continue
                for edge in range(edges.first_edge[bundle], edges.first_edge[bundle + 1]):
                    at = edges.source[edge] * d + edges.ket[edge]
                    self.uses[at] += self.factors[edges.kind[edge]] != 0
        return 0

    cdef int write_panels(self, Index state) except -1:
        """All three stages for one bra state. A panel spans blocks that adjoin on the far side."""
        cdef Index target = self.bra.link[self.sector * self.edges.dimension + state]
        cdef Index bundle = self.edges.first_bundle[state]
        cdef Index last = self.edges.first_bundle[state + 1]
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
                self.fill(bundle, target, partner, True, self.bra_block(state))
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
                self.fill(bundle, target, partner, False, piece)
                piece.offset += self.columns(partner)
        if self.extending:
            return self.plan.append(MULTIPLY, width, far.stride, self.rows, 1, whole,
                                    self.bra_block(state), True, far)
        return self.plan.append(CLOSE, self.rows, far.stride, width, 1, whole, far, True,
                                self.bra_block(state))

    cdef int fill(self, Index bundle, Index target, Index partner, bint accumulate,
                  Block sink) except -1:
        """Stages one and two for the block of one bundle."""
        cdef Edges edges = self.edges
        cdef Tensor ket = self.ket
        cdef Index d = edges.dimension, columns = self.columns(partner), rows = self.rows
        cdef Index edge, channel, source, at
        cdef Block near, term
        cdef double complex value
        for edge in range(edges.first_edge[bundle], edges.first_edge[bundle + 1]):
            channel = edges.source[edge]
            source = self.near.partner[self.sector * edges.near.count + channel]
            if source < 0 or self.factors[edges.kind[edge]] == 0:
                continue
            if ket.link[source * d + edges.ket[edge]] != partner:
                raise ValueError("an edge of the operator does not obey its charges")
            value = edges.value[edge] * self.factors[edges.kind[edge]]
            term = block(KET, ket.offset[source] + ket.column[source * d + edges.ket[edge]]
                         + self.first_column(partner), ket.width[source])
            near = block(NEAR, self.near.offset[self.sector * edges.near.count + channel]
                         + self.first_row, self.near.bra.dim[self.sector])
            at = channel * d + edges.ket[edge]
            if channel == self.near.identity:
                term.offset += self.first_row * term.stride
                self.plan.append(ADD, rows, columns, 0, value, term, term, accumulate, sink)
            elif self.uses[at] == 1:
                self.plan.append(MULTIPLY, rows, columns, ket.near.dim[source], value, near, term,
                                 accumulate, sink)
            else:
                if self.placed[at] < 0:
                    self.placed[at] = self.plan.reserve(rows, columns).offset
                    self.plan.append(MULTIPLY, rows, columns, ket.near.dim[source], 1, near, term,
                                     False, block(SCRATCH, self.placed[at], columns))
                term = block(SCRATCH, self.placed[at], columns)
                self.plan.append(ADD, rows, columns, 0, value, term, term, accumulate, sink)
            accumulate = True
        return 0
