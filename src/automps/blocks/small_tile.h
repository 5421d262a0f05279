/* The small-block kernels for one instruction set and one real type. small.h includes this once
   for each pair, with REAL, VEC, MASK, LANES, ROWS, VECS, TARGET, NAME and the V* macros set. */

/* One tile of C, held in registers. `rows`, `vecs` and `packed` are constants at every call. */
static inline TARGET __attribute__((always_inline)) void NAME(tile)(
    const int rows, const int vecs, const int packed, MASK last, long k, REAL alpha, const REAL *a,
    long a_row, long a_column, const REAL *b, long ldb, int accumulate, REAL *c, long ldc)
{
    VEC sum[ROWS][VECS], row[VECS];
    UNROLLED for (int i = 0; i < rows; i++)
        UNROLLED for (int j = 0; j < vecs; j++) sum[i][j] = VSET(0);
    for (long p = 0; p < k; p++, a += a_column, b += packed ? VECS * LANES : ldb) {
        if (packed) __builtin_prefetch(a + 128 / sizeof(REAL), 0, 2);
        UNROLLED for (int j = 0; j < vecs; j++)
            row[j] = packed || j + 1 < vecs ? VLOAD(b + j * LANES)
                                            : VLOAD_SOME(b + j * LANES, last);
        UNROLLED for (int i = 0; i < rows; i++) {
            VEC x = VSET(a[i * a_row]);
            UNROLLED for (int j = 0; j < vecs; j++) sum[i][j] = VFMA(x, row[j], sum[i][j]);
        }
    }
    UNROLLED for (int i = 0; i < rows; i++)
        UNROLLED for (int j = 0; j < vecs; j++) {
            REAL *out = c + i * ldc + j * LANES;
            VEC old = !accumulate ? VSET(0) : j + 1 < vecs ? VLOAD(out) : VLOAD_SOME(out, last);
            VEC value = VFMA(VSET(alpha), sum[i][j], old);
            if (j + 1 < vecs) VSTORE(out, value);
            else VSTORE_SOME(out, last, value);
        }
}

#define TILE(rows, vecs)                                                                        \
    case 8 * rows + vecs:                                                                       \
        if (rows <= ROWS && vecs <= VECS)                                                       \
            NAME(tile)(rows, vecs, packed, last, k, alpha, a + i * a_row, a_row, a_column, b,   \
                       ldb, accumulate, c + i * ldc, ldc);                                      \
        break;
#define TILES(rows) TILE(rows, 1) TILE(rows, 2) TILE(rows, 3) TILE(rows, 4)

/* All the rows of a strip of C that is `vecs` vectors wide. */
static inline TARGET __attribute__((always_inline)) void NAME(strip)(
    const int packed, long m, long vecs, MASK last, long k, REAL alpha, const REAL *a, long a_row,
    long a_column, const REAL *b, long ldb, int accumulate, REAL *c, long ldc)
{
    for (long i = 0, rows; i < m; i += rows) {
        rows = m - i <= ROWS ? m - i : m - i < 2 * ROWS ? (m - i + 1) / 2 : ROWS;
        switch (8 * rows + vecs) { TILES(1) TILES(2) TILES(3) TILES(4) TILES(5) TILES(6) }
    }
}

static TARGET void NAME(product)(long m, long n, long k, REAL alpha, const REAL *a, long a_row,
                                 long a_column, const REAL *b, long ldb, int accumulate, REAL *c,
                                 long ldc)
{
    enum { DEPTH = PACKED_BYTES / (VECS * sizeof(VEC)) };
    VEC panel[DEPTH][VECS];
    long slices = (k + DEPTH - 1) / DEPTH;
    for (long j = 0, vecs; j < n; j += vecs * LANES) {
        long left = (n - j + LANES - 1) / LANES;
        /* A last strip one vector wide would leave the multipliers half idle. */
        vecs = left <= VECS ? left : left == VECS + 1 ? VECS - 1 : VECS;
        MASK last = VMASK(vecs == left ? n - j - (vecs - 1) * LANES : LANES);
        if (m < PACKING_ROWS) {
            NAME(strip)(0, m, vecs, last, k, alpha, a, a_row, a_column, b + j, ldb, accumulate,
                        c + j, ldc);
            continue;
        }
        /* With many rows it pays to copy B, a slice at a time, into the first-level cache. */
        for (long slice = 0; slice < slices; slice++) {
            long first = k * slice / slices, depth = k * (slice + 1) / slices - first;
            for (long p = 0; p < depth; p++) {
                const REAL *from = b + (first + p) * ldb + j;
                for (long v = 0; v + 1 < vecs; v++) panel[p][v] = VLOAD(from + v * LANES);
                panel[p][vecs - 1] = VLOAD_SOME(from + (vecs - 1) * LANES, last);
            }
            NAME(strip)(1, m, vecs, last, depth, alpha, a + first * a_column, a_row, a_column,
                        (REAL *) panel, 0, accumulate || slice, c + j, ldc);
        }
    }
}

static TARGET void NAME(add)(long m, long n, REAL alpha, const REAL *a, long lda, int accumulate,
                             REAL *c, long ldc)
{
    long full = (n - 1) / LANES * LANES;
    MASK last = VMASK(n - full);
    VEC x = VSET(alpha), zero = VSET(0);
    for (long i = 0; i < m; i++, a += lda, c += ldc) {
        for (long j = 0; j < full; j += LANES)
            VSTORE(c + j, VFMA(x, VLOAD(a + j), accumulate ? VLOAD(c + j) : zero));
        VSTORE_SOME(c + full, last, VFMA(x, VLOAD_SOME(a + full, last),
                                         accumulate ? VLOAD_SOME(c + full, last) : zero));
    }
}

#undef TILE
#undef TILES
#undef REAL
#undef VEC
#undef MASK
#undef LANES
#undef NAME
#undef OP
#undef VMASK
