/* Products and additions of small real blocks, where a BLAS call would cost more than the
   arithmetic. Row-major, and chosen at run time for the processor at hand.
   A product is null where there is no kernel for it, and BLAS then does the work. */
#ifndef AUTOMPS_SMALL_H
#define AUTOMPS_SMALL_H

#define PORTABLE(REAL, suffix)                                                                  \
    static void add_##suffix(long m, long n, REAL alpha, const REAL *a, long lda,               \
                             int accumulate, REAL *c, long ldc)                                 \
    {                                                                                           \
        for (long i = 0; i < m; i++, a += lda, c += ldc)                                        \
            for (long j = 0; j < n; j++) c[j] = alpha * a[j] + (accumulate ? c[j] : 0);         \
    }                                                                                           \
    static void (*small_add_##suffix)(long, long, REAL, const REAL *, long, int, REAL *, long); \
    static void (*small_product_##suffix)(long, long, long, REAL, const REAL *, long, long,     \
                                          const REAL *, long, int, REAL *, long);
PORTABLE(float, single)
PORTABLE(double, double)

#if defined(__x86_64__) && defined(__GNUC__)
#define HAS_X86_KERNELS
#include <immintrin.h>
#define PACKED_BYTES 16384
#define PACKING_ROWS 16
#define UNROLLED _Pragma("GCC unroll 8")
#define VSET(x) OP(set1)(x)
#define VLOAD(p) OP(loadu)(p)
#define VSTORE(p, v) OP(storeu)(p, v)
#define VFMA(a, b, c) OP(fmadd)(a, b, c)

#define TARGET __attribute__((target("avx512f")))
#define ROWS 6
#define VECS 4
#define VLOAD_SOME(p, mask) OP(maskz_loadu)(mask, p)
#define VSTORE_SOME(p, mask, v) OP(mask_storeu)(p, mask, v)

#define REAL float
#define VEC __m512
#define MASK __mmask16
#define LANES 16
#define NAME(f) f##_avx512_single
#define OP(f) _mm512_##f##_ps
#define VMASK(count) ((1u << (count)) - 1)
#include "small_tile.h"

#define REAL double
#define VEC __m512d
#define MASK __mmask8
#define LANES 8
#define NAME(f) f##_avx512_double
#define OP(f) _mm512_##f##_pd
#define VMASK(count) ((1u << (count)) - 1)
#include "small_tile.h"

#undef TARGET
#undef ROWS
#undef VECS
#undef VLOAD_SOME
#undef VSTORE_SOME
#define TARGET __attribute__((target("avx2,fma")))
#define ROWS 5
#define VECS 2
#define VLOAD_SOME(p, mask) OP(maskload)(p, mask)
#define VSTORE_SOME(p, mask, v) OP(maskstore)(p, mask, v)

#define REAL float
#define VEC __m256
#define MASK __m256i
#define LANES 8
#define NAME(f) f##_avx2_single
#define OP(f) _mm256_##f##_ps
#define VMASK(count) \
    _mm256_cmpgt_epi32(_mm256_set1_epi32(count), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7))
#include "small_tile.h"

#define REAL double
#define VEC __m256d
#define MASK __m256i
#define LANES 4
#define NAME(f) f##_avx2_double
#define OP(f) _mm256_##f##_pd
#define VMASK(count) _mm256_cmpgt_epi64(_mm256_set1_epi64x(count), _mm256_setr_epi64x(0, 1, 2, 3))
#include "small_tile.h"
#endif

#define USE_KERNELS(set)                                                                        \
    (small_add_single = add_##set##_single, small_add_double = add_##set##_double,              \
     small_product_single = product_##set##_single, small_product_double = product_##set##_double)

/* Take the widest kernels of at most `bits` that this processor runs, and return their width. */
static int choose_small_kernels(int bits)
{
#ifdef HAS_X86_KERNELS
    if (bits >= 512 && __builtin_cpu_supports("avx512f")) return USE_KERNELS(avx512), 512;
    if (bits >= 256 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return USE_KERNELS(avx2), 256;
#endif
    small_add_single = add_single, small_add_double = add_double;
    small_product_single = 0, small_product_double = 0;
    return 0;
}
#endif
