# The sparse matrix that a sweep factorizes at one site.

cdef struct Carried:
    index channel
    index node
    Number weight


cdef struct Entry:
    index row
    index column
    index below      # the next entry of the same column, or −1
    Number value


cdef struct Row:
    uint64_t key     # a hash of its charge
    index channel
    index op
    index first      # its entries run from here
    index stop
    index open       # how many of them lie in columns that are not yet taken; 0 once it is taken
    index next       # in its connected component


cdef struct Column:
    index node
    index top        # its first entry
    index bottom
    index open       # how many of its entries lie in rows that are not yet taken
    bint taken
    index parent     # union-find, for connected components
    index first_row  # of the component whose root this is
    index place      # in the dense block, or −1


cdef int by_charge(const void* a, const void* b) noexcept nogil:
    if (<Row*>a).key != (<Row*>b).key:
        return -1 if (<Row*>a).key < (<Row*>b).key else 1
    return -1 if (<Row*>a).first < (<Row*>b).first else 1


@cython.final
cdef class SiteMatrix:
    """The carry times one site's edges: [(channel, op), node].

    A node gets one column for each charge that reaches it, so that no channel mixes charges.
    """

    cdef Buffer row_buffer, column_buffer, entry_buffer, products, charge_buffer
    cdef Row* rows
    cdef Column* columns
    cdef Entry* entries
    cdef index height, width
    cdef bint underflowed
    cdef const index[:, :] op_charges
    cdef const index[:] moduli
    cdef index[:] slot, newest, touched

    def __init__(self, basis, index nodes):
        self.row_buffer, self.column_buffer = Buffer(sizeof(Row)), Buffer(sizeof(Column))
        self.entry_buffer, self.products = Buffer(sizeof(Entry)), Buffer(sizeof(Entry))
        self.op_charges, self.moduli = basis.charges, basis.symmetry.moduli
        self.charge_buffer = Buffer(sizeof(index))  # [channel, charge], for the whole sweep
        self.slot = np.full(nodes, -1, np.int64)
        self.newest = np.full(len(basis.charges), -1, np.int64)
        self.touched = np.zeros(len(basis.charges), np.int64)

    cdef inline index charge(self, Row* row, index which) noexcept:
        cdef index before = (<index*>self.charge_buffer.data)[
            row.channel * self.moduli.shape[0] + which
        ]
        cdef index total = before + self.op_charges[row.op, which]
        return total % self.moduli[which] if self.moduli[which] else total

    cdef int build(self, Buffer carry, Edge* edges, index[:] first) except -1:
        cdef Carried* carried = <Carried*>carry.data
        cdef Entry* product
        cdef index k = 0, e, channel, ops, op
        self.row_buffer.count = self.entry_buffer.count = self.column_buffer.count = 0
        while k < carry.count:
            channel, ops, self.products.count = carried[k].channel, 0, 0
            while k < carry.count and carried[k].channel == channel:
                for e in range(first[carried[k].node], first[carried[k].node + 1]):
                    if edges[e].weight.size == 0:  # into a dead end
                        continue
                    op = edges[e].op
                    if self.newest[op] < 0:
                        self.touched[ops] = op
                        ops += 1
                    product = <Entry*>self.products.push()
                    product.column, product.below = edges[e].target, self.newest[op]
                    product.value = times(carried[k].weight, edges[e].weight)
                    self.newest[op] = self.products.count - 1
                k += 1
            for e in range(ops):
                self.add_row(channel, self.touched[e])
        self.rows, self.height = <Row*>self.row_buffer.room(0), self.row_buffer.count
        self.entries = <Entry*>self.entry_buffer.data
        qsort(self.rows, self.height, sizeof(Row), by_charge)
        return self.link_columns()

    cdef int add_row(self, index channel, index op) except -1:
        """Sum the products that carry `op`. Until they are linked, columns are nodes."""
        cdef Entry* products = <Entry*>self.products.data
        cdef index start = self.entry_buffer.count, stop = start, k = self.newest[op], at
        cdef Entry* entries = <Entry*>self.entry_buffer.room(start + self.products.count)
        cdef Row* row
        self.newest[op] = -1
        while k >= 0:
            at = self.slot[products[k].column]
            if at < 0:
                self.slot[products[k].column] = stop
                entries[stop] = products[k]
                stop += 1
            else:
                entries[at].value = plus(entries[at].value, products[k].value)
            k = products[k].below
        at = start
        for k in range(start, stop):
            self.slot[entries[k].column] = -1
            if entries[k].value.size <= NEGLIGIBLE:
                self.underflowed = True
            elif settle(&entries[k].value):
                entries[at] = entries[k]
                at += 1
        if at > start:
            self.entry_buffer.count = at
            row = <Row*>self.row_buffer.push()
            row.channel, row.op, row.first, row.stop, row.open = channel, op, start, at, at - start
            row.key = 0
            for k in range(self.moduli.shape[0]):
                row.key = (row.key + <uint64_t>self.charge(row, k)) * 0x9E3779B97F4A7C15ULL
        return 0

    cdef bint same_charge(self, index a, index b) noexcept:
        cdef index which
        for which in range(self.moduli.shape[0]):
            if self.charge(self.rows + a, which) != self.charge(self.rows + b, which):
                return False
        return True

    cdef int link_columns(self) except -1:
        cdef index row, k, node, sector = 0
        cdef Column* column
        for row in range(self.height):
            if row and not self.same_charge(row, row - 1):
                sector = self.column_buffer.count
            for k in range(self.rows[row].first, self.rows[row].stop):
                node = self.entries[k].column
                if self.slot[node] < sector:
                    self.slot[node] = self.column_buffer.count
                    column = <Column*>self.column_buffer.push()
                    column.node, column.top, column.open, column.taken = node, k, 0, False
                    column.parent, column.first_row, column.place = self.slot[node], -1, -1
                else:
                    column = <Column*>self.column_buffer.data + self.slot[node]
                    self.entries[column.bottom].below = k
                column.bottom = k
                column.open += 1
                self.entries[k].row, self.entries[k].column = row, self.slot[node]
                self.entries[k].below = -1
        self.columns, self.width = <Column*>self.column_buffer.data, self.column_buffer.count
        for k in range(self.width):
            self.slot[self.columns[k].node] = -1
        return 0

    cdef inline index root(self, index column) noexcept:
        while self.columns[column].parent != column:
            self.columns[column].parent = self.columns[self.columns[column].parent].parent
            column = self.columns[column].parent
        return column

    cdef inline index open_column(self, index row) noexcept:
        cdef index k = self.rows[row].first
        while self.columns[self.entries[k].column].taken:
            k += 1
        return self.entries[k].column

    cdef inline index open_row(self, index column) noexcept:
        cdef index k = self.columns[column].top
        while self.rows[self.entries[k].row].open == 0:
            k = self.entries[k].below
        return self.entries[k].row

    cdef void find_components(self) noexcept:
        """List, from each root's `first_row`, the open rows that open columns connect."""
        cdef index row, k, root
        for row in range(self.height):
            if self.rows[row].open:
                root = self.root(self.open_column(row))
                for k in range(self.rows[row].first, self.rows[row].stop):
                    if not self.columns[self.entries[k].column].taken:
                        self.columns[self.root(self.entries[k].column)].parent = root
        for row in range(self.height - 1, -1, -1):
            if self.rows[row].open:
                root = self.root(self.open_column(row))
                self.rows[row].next = self.columns[root].first_row
                self.columns[root].first_row = row
