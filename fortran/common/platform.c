/* The two things that Fortran cannot ask of the processor. */
#define _GNU_SOURCE
#include <fenv.h>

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

/* Switch this thread's floating-point traps. Returns 1 in a checked build; elsewhere it does nothing. */
int pj_set_traps(int on)
{
#if defined(PJ_TRAPS) && defined(__GLIBC__)
    feclearexcept(FE_ALL_EXCEPT);
    (on ? feenableexcept : fedisableexcept)(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);
    return 1;
#else
    (void)on;
    return 0;
#endif
}
