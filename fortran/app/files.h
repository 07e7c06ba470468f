/* What output.c needs from the system: files_posix.c and files_windows.c. */
#ifndef PJ_FILES_H
#define PJ_FILES_H
#include <stdio.h>

enum { PJ_PATH_LENGTH = 4200 };
#ifdef _WIN32
#define PJ_SEPARATOR '\\'
#else
#define PJ_SEPARATOR '/'
#endif

/* Returns 1 if the path cannot be replaced: a device, a pipe, or a file that this process was handed open.
   The stream then writes straight to it, or is NULL with errno set. */
int pj_open_in_place(const char *path, FILE **stream);

/* The file that the path's links lead to, whether or not it exists. These three return 0 or an errno. */
int pj_follow_links(const char *path, char target[PJ_PATH_LENGTH]);
int pj_make_durable(FILE *stream);
int pj_replace(const char *draft, const char *target);

/* A new file with the target's permissions; NULL with errno set if it exists, or if the target is read-only. */
FILE *pj_create_like(const char *draft, const char *target);

/* Call the handler on each signal that would end the process, unless the parent has had it ignored. */
void pj_on_termination(void (*handler)(int));

/* Whether both name one ordinary file, by any link. */
int pj_same_file(const char *one, const char *other);
#endif
