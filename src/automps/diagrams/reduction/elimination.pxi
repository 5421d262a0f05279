# Gaussian elimination with complete pivoting, which tells rounding from small numbers.

# A formula can be wrong in its last few digits. Such an error is dropped too, but only where it
# is also below the rounding of the block's largest element.
cdef double FORMULA_RESIDUE = 1e-11
cdef double BLOCK_ROUNDING = 2.0 ** -50
# Far enough below that rounding, a decaying formula has underflowed and follows no rule at all.
cdef double UNDERFLOW = 1e-200
cdef index LARGEST_BLOCK = 200_000_000


cdef struct Line:
    double largest   # before the elimination
    double size      # likewise
    double best      # the largest significant element that is left
    index best_at
    index step       # when it became a pivot, or −1


@cython.final
cdef class Elimination:
    """Picks independent rows of a dense matrix and writes the others in terms of them.

    Costs O(rows × columns × rank), less where elements are zero. Rows stay in place; the pivot
    of step k is swapped into column k, where the multipliers then take its column's place.
    """

    cdef Buffer planes, line_buffer, pivot_buffer
    cdef double* re
    cdef double* im
    cdef double* size
    cdef double* pivot_moduli
    cdef Line* lines
    cdef index* pivots
    cdef index rows, columns, rank
    cdef bint is_complex, underflowed
    cdef double floor

    def __cinit__(self):
        self.planes = Buffer(sizeof(double))
        self.line_buffer = Buffer(sizeof(Line))
        self.pivot_buffer = Buffer(sizeof(index))

    cdef int clear(self, index rows, index columns) except -1:
        cdef index area = rows * columns
        if area > LARGEST_BLOCK:
            raise AutompsError(
                f"finding the least bond takes a dense matrix of {rows:,} × {columns:,}, and the "
                f"limit is {LARGEST_BLOCK:,} elements. Number the sites so that coupled ones lie "
                "closer, or leave out the smallest terms."
            )
        self.re = <double*>self.planes.room(3 * area + columns)
        self.im, self.size = self.re + area, self.re + 2 * area
        self.pivot_moduli = self.re + 3 * area
        self.lines = <Line*>self.line_buffer.room(rows)
        self.pivots = <index*>self.pivot_buffer.room(rows)
        memset(self.re, 0, 3 * area * sizeof(double))
        memset(self.lines, 0, rows * sizeof(Line))
        self.rows, self.columns, self.rank = rows, columns, 0
        self.is_complex, self.floor = False, 0
        return 0

    cdef inline Number get(self, index row, index column) noexcept:
        cdef index at = row * self.columns + column
        return number(self.re[at], self.im[at], self.size[at])

    cdef inline void put(self, index row, index column, Number a) noexcept:
        cdef index at = row * self.columns + column
        self.re[at], self.im[at], self.size[at] = a.re, a.im, a.size

    cdef inline void load(self, index row, index column, Number a) noexcept:
        self.put(row, column, a)
        self.is_complex |= a.im != 0
        self.underflowed |= a.size < UNDERFLOW
        self.lines[row].largest = larger(self.lines[row].largest, absolute(a))
        self.lines[row].size = larger(self.lines[row].size, a.size)
        self.floor = larger(self.floor, BLOCK_ROUNDING * absolute(a))

    cdef inline bint significant(self, double value, double size) noexcept:
        cdef double rounding = larger(RESIDUE * size, smaller(FORMULA_RESIDUE * size, self.floor))
        return value > larger(rounding, UNDERFLOW * self.floor)

    cdef void find_best(self, index row, index stop) noexcept:
        cdef index column, base = row * self.columns, best_at = 0
        cdef double value, best = 0
        for column in range(self.rank, stop):
            value = fabs(self.re[base + column])
            if self.is_complex:
                value += fabs(self.im[base + column])
            if value > best and self.significant(value, self.size[base + column]):
                best, best_at = value, column
        self.lines[row].best, self.lines[row].best_at = best, best_at

    cdef void measure(self, index row, index first, index stop) noexcept:
        """Prepare `row` for being subtracted from others."""
        cdef index column
        for column in range(first, stop):
            self.pivot_moduli[column] = absolute(self.get(row, column))

    cdef void subtract(
        self, index row, Number factor, index other, index first, index stop
    ) noexcept:
        """row −= factor × other, on the columns from `first` to `stop`."""
        cdef double* re = self.re + row * self.columns
        cdef double* im = self.im + row * self.columns
        cdef double* size = self.size + row * self.columns
        cdef double* moduli = self.pivot_moduli
        cdef index j, shift = (other - row) * self.columns
        cdef double length = absolute(factor)
        for j in range(first, stop):
            size[j] = larger(size[j], larger(length * size[j + shift], factor.size * moduli[j]))
        for j in range(first, stop):
            re[j] -= factor.re * re[j + shift]
        if self.is_complex:
            for j in range(first, stop):
                re[j] += factor.im * im[j + shift]
                im[j] -= factor.re * im[j + shift] + factor.im * re[j + shift]

    cdef void run(self, index stop) noexcept:
        """Eliminate, taking pivots only from the columns before `stop`."""
        cdef index row, chosen
        for row in range(self.rows):
            self.lines[row].step = -1
            self.find_best(row, stop)
        while self.rank < self.rows:
            chosen = 0
            for row in range(1, self.rows):
                if self.lines[row].best > self.lines[chosen].best:
                    chosen = row
            if self.lines[chosen].best == 0:
                return
            self.pivot_on(chosen, self.lines[chosen].best_at, stop)

    cdef void pivot_on(self, index chosen, index column, index stop) noexcept:
        cdef index row, step = self.rank
        cdef Number below, factor, pivot = self.get(chosen, column)
        for row in range(self.rows):
            below = self.get(row, column)
            self.put(row, column, self.get(row, step))
            self.put(row, step, below)
            if self.lines[row].best_at == step:
                self.lines[row].best_at = column
        self.pivots[step], self.lines[chosen].step, self.lines[chosen].best = chosen, step, 0
        self.rank += 1
        self.measure(chosen, self.rank, self.columns)
        for row in range(self.rows):
            below = self.get(row, step)
            if self.lines[row].step >= 0 or below.size == 0:
                continue
            factor = over(below, pivot)
            factor.size = larger(factor.size, absolute(factor) * pivot.size / absolute(pivot))
            if not self.significant(absolute(below), below.size):
                factor.re = factor.im = 0
            self.put(row, step, factor)
            self.subtract(row, factor, chosen, self.rank, self.columns)
            self.find_best(row, stop)

    cdef bint last_column_is_independent(self) noexcept:
        cdef index row
        cdef Number left
        for row in range(self.rows):
            left = self.get(row, self.columns - 1)
            if self.lines[row].step < 0 and self.significant(absolute(left), left.size):
                return True
        return False

    cdef index solve(self) noexcept:
        """Make element (row, k) the share of pivot row k in each other row. Counts the non-zero."""
        cdef index row, step, pivot, count = 0
        cdef Number share
        cdef double rounding
        for step in range(self.rank - 1, -1, -1):
            pivot = self.pivots[step]
            self.measure(pivot, 0, step)
            for row in range(self.rows):
                share = self.get(row, step)
                if self.lines[row].step >= 0 or share.size == 0:
                    continue
                # The shares' errors cancel one another, so a doubtful share may go only if it
                # adds no more than rounding to its row.
                rounding = self.lines[row].size / self.lines[pivot].largest
                share.size = larger(smaller(share.size, rounding), absolute(share))
                if settle(&share):
                    self.subtract(row, share, pivot, 0, step)
                    count += 1
                self.put(row, step, share)
        return count


def independent_rows(matrix, double noise=0):
    cdef const double[:, :] re = matrix.real
    cdef const double[:, :] im = matrix.imag
    cdef Elimination work = Elimination()
    cdef index row, column, step
    cdef Number a
    work.clear(re.shape[0], re.shape[1])
    for row in range(work.rows):
        for column in range(work.columns):
            a = number(re[row, column], im[row, column], modulus(re[row, column], im[row, column]))
            work.load(row, column, a)
    work.floor = larger(work.floor, noise)
    work.run(work.columns)
    work.solve()
    chosen = np.array([work.pivots[step] for step in range(work.rank)], np.int64)
    shares = np.zeros((work.rows, work.rank), complex)
    cdef double[:, :] parts = shares.view(float)
    for row in range(work.rows):
        if work.lines[row].step >= 0:
            parts[row, 2 * work.lines[row].step] = 1
            continue
        for step in range(work.rank):
            a = work.get(row, step)
            parts[row, 2 * step], parts[row, 2 * step + 1] = a.re, a.im
    return chosen, shares if work.is_complex else shares.real
