/* The small-block kernels for one instruction set and one real type. small.h includes this once
   for each pair, with REAL, VEC, MASK, LANES, ROWS, VECS, TARGET, NAME and the V* macros set. */

/* One tile of C, held in registers. `rows` and `vecs` are constants at every call. */
static inline TARGET __attribute__((always_inline)) void NAME(tile)(
    const int rows, const int vecs, MASK last, long k, REAL alpha, const REAL *a, long a_row,
    long a_column, const REAL *b, long ldb, int accumulate, REAL *c, long ldc)
{
    VEC sum[ROWS][VECS], row[VECS];
    UNROLLED for (int i = 0; i < rows; i++)
        UNROLLED for (int j = 0; j < vecs; j++) sum[i][j] = VSET(0);
    for (long p = 0; p < k; p++, a += a_column, b += ldb) {
        UNROLLED for (int j = 0; j < vecs; j++)
            row[j] = j + 1 < vecs ? VLOAD(b + j * LANES) : VLOAD_SOME(b + j * LANES, last);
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
            NAME(tile)(rows, vecs, last, k, alpha, a + i * a_row, a_row, a_column, b + j, ldb,  \
                       accumulate, c + i * ldc + j, ldc);                                       \
        break;
#define TILES(rows) TILE(rows, 1) TILE(rows, 2) TILE(rows, 3) TILE(rows, 4)

static TARGET void NAME(product)(long m, long n, long k, REAL alpha, const REAL *a, long a_row,
                                 long a_column, const REAL *b, long ldb, int accumulate, REAL *c,
                                 long ldc)
{
    for (long j = 0; j < n;) {
        long left = (n - j + LANES - 1) / LANES;
        /* A last tile one vector wide would leave the multipliers half idle. */
        long vecs = left <= VECS ? left : left == VECS + 1 ? VECS - 1 : VECS;
        MASK last = VMASK(vecs == left ? n - j - (vecs - 1) * LANES : LANES);
        for (long i = 0; i < m;) {
            long rest = m - i;
            long rows = rest <= ROWS ? rest : rest < 2 * ROWS ? (rest + 1) / 2 : ROWS;
            switch (8 * rows + vecs) { TILES(1) TILES(2) TILES(3) TILES(4) TILES(5) TILES(6) }
            i += rows;
        }
        j += vecs * LANES;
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
