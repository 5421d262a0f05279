"""One sweep of the reduction: it makes the operators left of every cut independent.

At each site the matrix [(channel, op), node] is factorized. The left factor is the site's new
tensor, and the right factor is carried to the next site. A new channel is either a column, which
keeps a node as it is, or a row, which names a product of operators:

1. A column that has a row to itself is independent, and so is a row that has a column to itself.
   Peeling those off takes no arithmetic, and settles most of a sparse matrix.
2. What is left falls into connected components, and elimination finds the rank of each.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.float cimport DBL_MIN
from libc.math cimport ldexp
from libc.stdint cimport uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memset

import numpy as np

from automps.base.errors import AutompsError

include "numbers.pxi"
include "elimination.pxi"
include "balance.pxi"
include "site_matrix.pxi"

ROUNDING = RESIDUE
EDGE = np.dtype(
    [("source", "i8"), ("target", "i8"), ("op", "i8"), ("value", "c16"), ("size", "f8")]
)
CHANNEL = np.dtype([("norm", "f8"), ("started", "i8"), ("finished", "i8"), ("exponent", "i8")])


cdef struct Channel:
    double norm       # of its left operator
    index started     # 0 if that is exactly the identity
    index finished    # 1 if its right operator is exactly 2^exponent times the identity
    index exponent


@cython.final
cdef class Sweep:
    cdef SiteMatrix matrix
    cdef Elimination block
    cdef Norms norms
    cdef Buffer edges, channels, carry, next_carry, pending
    cdef const unsigned char[:] is_identity, is_finished
    cdef index exponent, first_edge, first_carried
    cdef bint regauge

    def __init__(self, basis, finished, bint regauge):
        self.matrix, self.block = SiteMatrix(basis, len(finished)), Elimination()
        self.norms = Norms(basis)
        self.edges, self.channels = Buffer(sizeof(Edge)), Buffer(sizeof(Channel))
        self.carry, self.next_carry = Buffer(sizeof(Carried)), Buffer(sizeof(Carried))
        self.pending = Buffer(sizeof(index))
        self.is_identity, self.is_finished = basis.is_identity.view("u1"), finished.view("u1")
        self.regauge = regauge

    def run(self, graph):
        cdef Buffer merged = merged_edges(graph)
        cdef index[:] first = np.zeros(self.is_finished.shape[0] + 1, np.int64)
        cdef index k, charges = self.matrix.moduli.shape[0]
        for k in range(merged.count):
            first[(<Edge*>merged.data)[k].source + 1] += 1
        for k in range(1, first.shape[0]):
            first[k] += first[k - 1]
        self.exponent = graph.exponent + balance(merged, first, self.norms)
        cdef bint is_huge = self.exponent > MODERATE_EXPONENT and not self.norms.euclidean
        (<Channel*>self.channels.push())[0] = Channel(1, 0, 0, 0)
        (<Carried*>self.carry.push())[0] = Carried(0, 0, number(1, 0, 1))
        for k in range(charges):
            (<index*>self.matrix.charge_buffer.push())[0] = 0
        self.edges.room(merged.count)
        cuts = [0, 1]
        for k in range(graph.length):
            PyErr_CheckSignals()
            self.matrix.build(self.carry, <Edge*>merged.data, first)
            self.factorize()
            if is_huge and (self.matrix.underflowed or self.block.underflowed):
                raise AutompsError(
                    "the parts of this operator differ in size by more than 1e200, so that the "
                    "smaller would be lost. Build them apart, or scale them to be more alike."
                )
            self.hand_on()
            cuts.append(self.channels.count)
        return (
            np.frombuffer(self.edges, EDGE),
            np.frombuffer(self.channels, CHANNEL),
            np.frombuffer(self.matrix.charge_buffer, "i8").reshape(self.channels.count, charges),
            np.array(cuts),
        )

    cdef void hand_on(self) noexcept:
        """Move the scale of the new carry into the exponent."""
        cdef Carried* carried = <Carried*>self.next_carry.data
        cdef double largest = 0, factor
        cdef index k
        self.carry, self.next_carry = self.next_carry, self.carry
        self.next_carry.count = self.first_carried = 0
        for k in range(self.carry.count):
            largest = larger(largest, absolute(carried[k].weight))
        if largest > 0:
            self.exponent += binary_exponent(largest)
            factor = ldexp(1, -binary_exponent(largest))
            for k in range(self.carry.count):
                carried[k].weight = scaled(carried[k].weight, factor)

    cdef inline bint is_start(self, index row) noexcept:
        """Whether this row is the identity on every site so far."""
        cdef Row* it = self.matrix.rows + row
        return self.is_identity[it.op] and not (<Channel*>self.channels.data)[it.channel].started

    cdef inline bint is_finish(self, index column) noexcept:
        return self.is_finished[self.matrix.columns[column].node]

    cdef int factorize(self) except -1:
        cdef index k
        self.peel_columns()
        self.peel_rows()
        self.matrix.find_components()
        for k in range(self.matrix.width):
            if self.matrix.columns[k].first_row >= 0:
                self.factorize_component(self.matrix.columns[k].first_row)
        return 0

    cdef int peel_columns(self) except -1:
        """Never on account of the start row, which may have to become a channel of its own."""
        cdef SiteMatrix matrix = self.matrix
        cdef index* queue = <index*>self.pending.room(matrix.height)
        cdef index row, column, k, head = 0, tail = 0
        for row in range(matrix.height):
            if matrix.rows[row].open == 1:
                queue[tail] = row
                tail += 1
        while head < tail:
            row = queue[head]
            head += 1
            if matrix.rows[row].open != 1 or self.is_start(row):
                continue
            column = matrix.open_column(row)
            self.take_column(column)
            k = matrix.columns[column].top
            while k >= 0:
                if matrix.rows[matrix.entries[k].row].open == 1:
                    queue[tail] = matrix.entries[k].row
                    tail += 1
                k = matrix.entries[k].below
        return 0

    cdef int peel_rows(self) except -1:
        """Never on account of the finished column, for the same reason."""
        cdef SiteMatrix matrix = self.matrix
        cdef index* queue = <index*>self.pending.room(matrix.width)
        cdef index row, column, k, head = 0, tail = 0
        for column in range(matrix.width):
            if matrix.columns[column].open == 1:
                queue[tail] = column
                tail += 1
        while head < tail:
            column = queue[head]
            head += 1
            if matrix.columns[column].open != 1 or self.is_finish(column):
                continue
            row = matrix.open_row(column)
            self.add_edge(row, number(1, 0, 1))
            self.take_row(row)
            for k in range(matrix.rows[row].first, matrix.rows[row].stop):
                if matrix.columns[matrix.entries[k].column].open == 1:
                    queue[tail] = matrix.entries[k].column
                    tail += 1
        return 0

    cdef int factorize_component(self, index row) except -1:
        cdef SiteMatrix matrix = self.matrix
        cdef Elimination block = self.block
        cdef index* rows = <index*>self.pending.room(matrix.height + matrix.width)
        cdef index* columns = rows + matrix.height
        cdef index height = 0, width = 0, finish = -1, k, column, step
        while row >= 0:
            rows[height] = row
            height += 1
            for k in range(matrix.rows[row].first, matrix.rows[row].stop):
                column = matrix.entries[k].column
                if matrix.columns[column].taken or matrix.columns[column].place >= 0:
                    continue
                if self.is_finish(column):
                    finish = column
                else:
                    columns[width], matrix.columns[column].place = column, width
                    width += 1
            row = matrix.rows[row].next
        if finish >= 0:
            matrix.columns[finish].place = width
        block.clear(height, width + (finish >= 0))
        for row in range(height):
            for k in range(matrix.rows[rows[row]].first, matrix.rows[rows[row]].stop):
                column = matrix.entries[k].column
                if not matrix.columns[column].taken:
                    block.load(row, matrix.columns[column].place, matrix.entries[k].value)
        block.run(width)
        if finish >= 0 and block.last_column_is_independent():
            self.take_column(finish)
            finish = -1
        if block.rank < width or finish >= 0:
            block.solve()
        elif self.columns_are_better(rows):
            for k in range(width):
                self.take_column(columns[k])
            return 0
        for step in range(block.rank):
            for row in range(height):
                if block.lines[row].step == step:
                    self.add_edge(rows[row], number(1, 0, 1))
                elif block.lines[row].step < 0 and block.get(row, step).size > 0:
                    self.add_edge(rows[row], block.get(row, step))
            self.take_row(rows[block.pivots[step]])
        return 0

    cdef bint columns_are_better(self, index* rows) noexcept:
        """Independent columns can stay, and then nothing dense is carried to the next site.

        Rows win if they free the start channel or, when regauging, if they are clearly sparser,
        as Sp and Sm are than Sx and Sy. In that case the block is left solved.
        """
        cdef Elimination block = self.block
        cdef index row, other, step, shares, replaced = 0
        cdef bint has_start = False
        for row in range(block.rows):
            has_start |= self.is_start(rows[row])
        if not (has_start or self.regauge):
            return True
        shares = block.solve()
        for row in range(block.rows):
            step = block.lines[row].step
            if step < 0:
                replaced += self.matrix.rows[rows[row]].open
            elif self.is_start(rows[row]):
                for other in range(block.rows):
                    if block.lines[other].step < 0 and block.get(other, step).size > 0:
                        break
                else:
                    return False
        # A row that is a sum of others would keep a small element only as their cancellation.
        has_sums = shares > block.rows - block.rank
        return not self.regauge or has_sums or 4 * shares > 3 * replaced

    cdef inline int add_edge(self, index row, Number weight) except -1:
        """An edge into the channel that is being made."""
        cdef Row* it = self.matrix.rows + row
        (<Edge*>self.edges.push())[0] = Edge(it.channel, self.channels.count, it.op, weight)
        return 0

    cdef int take_row(self, index row) except -1:
        cdef SiteMatrix matrix = self.matrix
        cdef index k
        cdef Column* column
        for k in range(matrix.rows[row].first, matrix.rows[row].stop):
            column = matrix.columns + matrix.entries[k].column
            if not column.taken:
                column.open -= 1
                (<Carried*>self.next_carry.push())[0] = Carried(
                    self.channels.count, column.node, matrix.entries[k].value
                )
        matrix.rows[row].open = 0
        return self.close_channel(row, False)

    cdef int take_column(self, index column) except -1:
        """Its largest element becomes 1, or a power of two away if the channel is finished."""
        cdef SiteMatrix matrix = self.matrix
        cdef Entry* entry
        cdef Number weight, pivot = number(0, 0, 0)
        cdef index k = matrix.columns[column].top, row = -1
        while k >= 0:
            entry = matrix.entries + k
            if matrix.rows[entry.row].open and (
                absolute(entry.value) > pivot.size
                or absolute(entry.value) == pivot.size
                and self.is_identity[matrix.rows[entry.row].op]
            ):
                row, pivot = entry.row, entry.value
                pivot.size = absolute(pivot)
            k = entry.below
        if self.is_finish(column):
            pivot = scaled(number(1, 0, 1), ldexp(1, binary_exponent(pivot.size)))
        k = matrix.columns[column].top
        while k >= 0:
            entry = matrix.entries + k
            if matrix.rows[entry.row].open:
                matrix.rows[entry.row].open -= 1
                weight = over(entry.value, pivot)
                if settle(&weight):
                    self.add_edge(entry.row, weight)
            k = entry.below
        matrix.columns[column].taken, matrix.columns[column].open = True, 0
        (<Carried*>self.next_carry.push())[0] = Carried(
            self.channels.count, matrix.columns[column].node, pivot
        )
        return self.close_channel(row, self.is_finish(column))

    cdef int close_channel(self, index row, bint finished) except -1:
        """Record the channel whose edges and carry were just added. `row` is one of its rows."""
        cdef Edge* edges = <Edge*>self.edges.data + self.first_edge
        cdef Carried* carried = <Carried*>self.next_carry.data
        cdef index count = self.edges.count - self.first_edge, k = 0, length, exponent, charge
        cdef Channel channel = Channel(0, 1, finished, 0)
        cdef double norm
        while k < count:
            length = bundle_length(edges + k, count - k)
            norm = (<Channel*>self.channels.data)[edges[k].source].norm
            channel.norm = self.norms.joined(
                channel.norm, norm * self.norms.of_bundle(edges + k, length)
            )
            k += length
        exponent = binary_exponent(channel.norm)
        # A state's norm creeps up at every site; short ones keep their plain numbers.
        if abs(exponent) > (8 if self.norms.euclidean else 0):
            channel.norm = ldexp(channel.norm, -exponent)
            for k in range(count):
                edges[k].weight = scaled(edges[k].weight, ldexp(1, -exponent))
            for k in range(self.first_carried, self.next_carry.count):
                carried[k].weight = scaled(carried[k].weight, ldexp(1, exponent))
        if count == 1 and self.is_start(row) and edges.weight.re == 1 and edges.weight.im == 0:
            channel.started = 0
        if finished:
            exponent = binary_exponent(carried[self.first_carried].weight.re)
            channel.exponent = self.exponent + exponent
        for k in range(self.matrix.moduli.shape[0]):
            charge = self.matrix.charge(self.matrix.rows + row, k)
            (<index*>self.matrix.charge_buffer.push())[0] = charge
        (<Channel*>self.channels.push())[0] = channel
        self.first_edge, self.first_carried = self.edges.count, self.next_carry.count
        return 0


def sweep(graph, basis, finished, regauge):
    return Sweep(basis, finished, regauge).run(graph)


def most_marks(const index[:] source, const index[:] target, const unsigned char[:] marked, nodes):
    cdef index[:] marks = np.zeros(nodes, np.int64)
    cdef index e
    for e in range(source.shape[0]):
        marks[target[e]] = max(marks[target[e]], marks[source[e]] + marked[e])
    return int(np.max(marks, initial=0))
