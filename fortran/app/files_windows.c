#include "files.h"
#include <errno.h>
#include <fcntl.h>
#include <io.h>
#include <signal.h>
#include <string.h>
#include <sys/stat.h>
#include <windows.h>

static HANDLE look_at(const char *path)
{
    const DWORD shared = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE;

    return CreateFileA(path, 0, shared, NULL, OPEN_EXISTING, FILE_FLAG_BACKUP_SEMANTICS, NULL);
}

static int is_ordinary(HANDLE file, BY_HANDLE_FILE_INFORMATION *info)
{
    return file != INVALID_HANDLE_VALUE && GetFileType(file) == FILE_TYPE_DISK && GetFileInformationByHandle(file, info) &&
           !(info->dwFileAttributes & FILE_ATTRIBUTE_DIRECTORY);
}

static int same(HANDLE one, HANDLE other)
{
    BY_HANDLE_FILE_INFORMATION first, second;

    return is_ordinary(one, &first) && is_ordinary(other, &second) &&
           first.dwVolumeSerialNumber == second.dwVolumeSerialNumber && first.nFileIndexHigh == second.nFileIndexHigh &&
           first.nFileIndexLow == second.nFileIndexLow;
}

int pj_same_file(const char *one, const char *other)
{
    HANDLE first = look_at(one), second = look_at(other);
    int found = same(first, second);

    CloseHandle(first);
    CloseHandle(second);
    return found;
}

int pj_open_in_place(const char *path, FILE **stream)
{
    BY_HANDLE_FILE_INFORMATION info;
    char full[PJ_PATH_LENGTH] = "";
    HANDLE file;
    int is_output, is_special;

    GetFullPathNameA(path, sizeof full, full, NULL);
    if (strncmp(full, "\\\\.\\", 4) == 0) {  /* NUL, CON and pipes, which a look would use up */
        *stream = fopen(path, "wb");
        return 1;
    }
    file = look_at(path);
    is_output = same(file, GetStdHandle(STD_OUTPUT_HANDLE));
    is_special = file != INVALID_HANDLE_VALUE && !is_ordinary(file, &info);
    CloseHandle(file);
    if (is_output || is_special)
        *stream = is_output ? stdout : fopen(path, "wb");
    return is_output || is_special;
}

/* A link that leads nowhere is replaced. */
int pj_follow_links(const char *path, char target[PJ_PATH_LENGTH])
{
    HANDLE file = look_at(path);
    DWORD length = file == INVALID_HANDLE_VALUE ? 0 : GetFinalPathNameByHandleA(file, target, PJ_PATH_LENGTH, 0);

    CloseHandle(file);
    if (length >= PJ_PATH_LENGTH || strlen(path) >= PJ_PATH_LENGTH)
        return ENAMETOOLONG;
    if (length == 0)
        strcpy(target, path);
    return 0;
}

FILE *pj_create_like(const char *draft, const char *target)
{
    int descriptor = -1;

    if (_access(target, 0) != 0 || _access(target, 2) == 0)
        descriptor = _open(draft, _O_WRONLY | _O_CREAT | _O_EXCL | _O_BINARY, _S_IREAD | _S_IWRITE);
    return descriptor < 0 ? NULL : _fdopen(descriptor, "wb");
}

int pj_make_durable(FILE *stream)
{
    return _commit(_fileno(stream)) == 0 ? 0 : errno;
}

int pj_replace(const char *draft, const char *target)
{
    return MoveFileExA(draft, target, MOVEFILE_REPLACE_EXISTING) ? 0 : EACCES;
}

void pj_on_termination(void (*handler)(int))
{
    signal(SIGINT, handler);
    signal(SIGTERM, handler);
    signal(SIGBREAK, handler);
}
