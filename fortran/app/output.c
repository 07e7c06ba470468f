/* The text that the jacobi program writes. Fortran has no rename, and its runtimes can miss a full disk. */
#define _XOPEN_SOURCE 700
#include "files.h"
#include <errno.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

static FILE *stream;
static char target[PJ_PATH_LENGTH], draft[PJ_PATH_LENGTH + 64];
static volatile sig_atomic_t drafting;
static int failure, summary_failure;

static void interrupted(int number)
{
    if (drafting) {
#ifdef _WIN32
        close(fileno(stream));  /* an open file cannot be removed there */
#endif
        unlink(draft);
    }
    signal(number, SIG_DFL);
    raise(number);
}

static int folder_length(const char *path)
{
    int length = (int)strlen(path);

    while (length > 0 && path[length - 1] != '/' && path[length - 1] != PJ_SEPARATOR)
        length--;
    return length;
}

/* Each routine returns 0 or an errno. Text goes to a draft beside the file, unless that cannot be replaced. */
int pj_output_open(const char *path)
{
    int code;

    pj_on_termination(interrupted);
    if (pj_open_in_place(path, &stream))
        return stream ? 0 : errno;
    if ((code = pj_follow_links(path, target)) != 0)
        return code;
    /* Jobs on other machines may share the folder and the process number. */
    for (int attempt = 0; !stream && attempt < 1000; attempt++) {
        snprintf(draft, sizeof draft, "%.*s.jacobi-%ld-%d.tmp", folder_length(target), target, (long)getpid(), attempt);
        stream = pj_create_like(draft, target);
        if (!stream && errno != EEXIST)
            break;
    }
    drafting = stream != NULL;
    return stream ? 0 : errno;
}

void pj_output_line(const char *line)
{
    if (!failure && fprintf(stream, "%s\n", line) < 0)
        failure = errno;
}

/* Put the draft in place if `keep`, and discard it otherwise. */
int pj_output_close(int keep)
{
    if (!stream)
        return 0;
    if (!failure && fflush(stream) != 0)
        failure = errno;
    if (!failure && drafting)
        failure = pj_make_durable(stream);
    if (stream != stdout && fclose(stream) != 0 && !failure)
        failure = errno;
    if (drafting && keep && !failure)
        failure = pj_replace(draft, target);
    if (drafting && (!keep || failure))
        unlink(draft);
    drafting = 0;
    stream = NULL;
    return failure;
}

void pj_summary_line(const char *line)
{
    if ((printf("%s\n", line) < 0 || fflush(stdout) != 0) && !summary_failure)
        summary_failure = errno ? errno : EIO;
}

int pj_summary_failure(void)
{
    return summary_failure;
}

int pj_on_terminal(void)
{
    return isatty(fileno(stdout));
}

void pj_output_reason(int code, char *text, int length)
{
    size_t used = strlen(strerror(code));

    memset(text, ' ', (size_t)length);
    memcpy(text, strerror(code), used < (size_t)length ? used : (size_t)length);
}
