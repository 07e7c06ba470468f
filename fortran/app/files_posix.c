#define _XOPEN_SOURCE 700
#include "files.h"
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static int same(const struct stat *one, const struct stat *other)
{
    return one->st_dev == other->st_dev && one->st_ino == other->st_ino;
}

int pj_same_file(const char *one, const char *other)
{
    struct stat first, second;

    return stat(one, &first) == 0 && stat(other, &second) == 0 && S_ISREG(first.st_mode) && same(&first, &second);
}

int pj_open_in_place(const char *path, FILE **stream)
{
    struct stat named, held;

    if (stat(path, &named) != 0)
        return 0;
    for (int descriptor = STDOUT_FILENO; descriptor < 256; descriptor++) {
        if (fstat(descriptor, &held) == 0 && same(&named, &held) && (fcntl(descriptor, F_GETFL) & O_ACCMODE) != O_RDONLY) {
            *stream = descriptor == STDOUT_FILENO ? stdout : fdopen(dup(descriptor), "w");
            return 1;
        }
    }
    if (S_ISREG(named.st_mode))
        return 0;
    *stream = fopen(path, "w");
    return 1;
}

int pj_follow_links(const char *path, char target[PJ_PATH_LENGTH])
{
    char link[PJ_PATH_LENGTH];

    if (strlen(path) >= PJ_PATH_LENGTH)
        return ENAMETOOLONG;
    strcpy(target, path);
    for (int depth = 0; depth < 40; depth++) {
        ssize_t length = readlink(target, link, sizeof link - 1);
        const char *slash = strrchr(target, '/');
        size_t folder;

        if (length < 0)
            return errno == EINVAL || errno == ENOENT ? 0 : errno;
        link[length] = '\0';
        folder = link[0] == '/' || !slash ? 0 : (size_t)(slash - target) + 1;
        if (folder + (size_t)length >= PJ_PATH_LENGTH)
            return ENAMETOOLONG;
        strcpy(target + folder, link);
    }
    return ELOOP;
}

FILE *pj_create_like(const char *draft, const char *target)
{
    struct stat info;
    int exists = stat(target, &info) == 0;
    FILE *stream = exists && access(target, W_OK) != 0 ? NULL : fopen(draft, "wx");

    if (stream && exists)
        fchmod(fileno(stream), info.st_mode & 0777);
    return stream;
}

int pj_make_durable(FILE *stream)
{
    return fsync(fileno(stream)) == 0 ? 0 : errno;
}

int pj_replace(const char *draft, const char *target)
{
    return rename(draft, target) == 0 ? 0 : errno;
}

void pj_on_termination(void (*handler)(int))
{
    static const int numbers[] = {SIGHUP, SIGINT, SIGQUIT, SIGPIPE, SIGALRM, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU};

    for (size_t k = 0; k < sizeof numbers / sizeof *numbers; k++) {
        if (signal(numbers[k], handler) == SIG_IGN)
            signal(numbers[k], SIG_IGN);
    }
    signal(SIGXFSZ, SIG_IGN);  /* so that the write fails instead, and is reported */
}
