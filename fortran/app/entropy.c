/* A seed for a run that was given none. Fortran leaves it to the compiler whether random_seed() differs between runs. */
#define _CRT_RAND_S
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

/* Below 2^53, so that it survives any program that reads it as a double. */
int64_t pj_fresh_seed(void)
{
    unsigned int words[2] = {(unsigned int)time(NULL), (unsigned int)getpid()};  /* if the system has no better */

#ifdef _WIN32
    rand_s(&words[0]);
    rand_s(&words[1]);
#else
    FILE *source = fopen("/dev/urandom", "rb");

    if (source) {
        if (fread(words, sizeof words, 1, source) != 1)
            words[0] ^= (unsigned int)clock();
        fclose(source);
    }
#endif
    return (int64_t)(words[1] & 0x1fffff) << 32 | words[0];
}
