/* How fast this core takes roots of, and multiplies, whole vectors: independent operations. */
#include <immintrin.h>

#ifdef __AVX512F__
typedef __m512 Vector;
#define SQRT _mm512_sqrt_ps
#else
typedef __m256 Vector;
#define SQRT _mm256_sqrt_ps
#endif

/* The empty asm makes the compiler forget x and keep y, so each operation is really done. */
#define ONCE(operation) { __asm__ volatile("" : "+v"(x)); Vector y = operation; __asm__ volatile("" :: "v"(y)); }
#define LOOP(name, operation)                                         \
    void name(long count) {                                           \
        Vector x;                                                     \
        for (unsigned i = 0; i < sizeof x / 4; i++) x[i] = 0.3f + 0.037f * i; \
        Vector other = x + 0.11f;                                     \
        for (long i = 0; i < count; i += 4) { ONCE(operation) ONCE(operation) ONCE(operation) ONCE(operation) } \
    }

LOOP(roots, SQRT(x))
LOOP(products, other * x)
