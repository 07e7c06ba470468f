/* What Fortran cannot ask of the processor. */
#define _GNU_SOURCE
#include <fenv.h>
#include <stdint.h>

/* A word that another thread reads or writes meanwhile. Not every Fortran compiler has volatile arguments. */
void pj_publish(volatile int64_t *word, int64_t value)
{
    *word = value;
}

int64_t pj_peek(const volatile int64_t *word)
{
    return *word;
}

/* 1: baseline, 2: AVX2, 3: AVX-512. */
int pj_best_isa(void)
{
#ifdef PJ_X86_VARIANTS
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl"))
        return 3;
    if (__builtin_cpu_supports("avx2"))
        return 2;
#endif
    return 1;
}

/* Switch this thread's floating-point traps. Returns 1 in a checked build. Only glibc has the switch. */
int pj_set_traps(int on)
{
#if defined(PJ_TRAPS) && defined(__GLIBC__)
    feclearexcept(FE_ALL_EXCEPT);
    (on ? feenableexcept : fedisableexcept)(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);
#else
    (void)on;
#endif
#ifdef PJ_TRAPS
    return 1;
#else
    return 0;
#endif
}
