/* The share of the processors that Linux's control groups allow this process, as in a container: see cgroups(7). */
#include <limits.h>
#include <stdio.h>
#include <string.h>

enum { path_length = 4096 };

/* How many of its first two numbers a file has. The word "max" is none. */
static int read_numbers(const char *folder, const char *name, long long numbers[2])
{
    char path[path_length];
    FILE *file = snprintf(path, sizeof path, "%s/%s", folder, name) < path_length ? fopen(path, "r") : NULL;
    int count = file ? fscanf(file, "%lld %lld", numbers, numbers + 1) : 0;

    if (file)
        fclose(file);
    return count;
}

/* Version 2 has the quota and its period in one file. Version 1 has two files, and -1 for no quota. */
static long long quota_in(const char *folder)
{
    long long limit[3];
    int found = read_numbers(folder, "cpu.max", limit) == 2 || (read_numbers(folder, "cpu.cfs_quota_us", limit) == 1 &&
                                                                read_numbers(folder, "cpu.cfs_period_us", limit + 1) == 1);

    return found && limit[0] > 0 && limit[1] > 0 ? (limit[0] - 1) / limit[1] + 1 : INT_MAX;
}

/* The least quota of this process's groups and their ancestors, in processors, rounded up; INT_MAX if there is none.
   A container may see its own group as the root, so the folders below that need not exist. Tests give another `root`. */
int pj_cpu_quota(const char *root)
{
    char line[path_length], folder[2 * path_length];
    long long least = INT_MAX;

    snprintf(folder, sizeof folder, "%s/proc/self/cgroup", root);
    FILE *groups = fopen(folder, "r");
    while (groups && fgets(line, sizeof line, groups)) { /* number:controllers:path */
        char *names = strchr(line, ':'), *path = names ? strchr(names + 1, ':') : NULL;
        if (!path)
            continue;
        int unified = path == names + 1;
        *names = *path++ = ',';
        if (!unified && !strstr(names, ",cpu,"))
            continue;
        int top = snprintf(folder, path_length, "%s/sys/fs/cgroup%s", root, unified ? "" : "/cpu");
        if (top >= path_length)
            break;
        path[strcspn(path, "\n")] = '\0';
        strcpy(folder + top, path);
        for (char *end = strchr(folder, '\0'); end >= folder + top; end = strrchr(folder, '/')) {
            *end = '\0';
            long long quota = quota_in(folder);
            least = quota < least ? quota : least;
        }
    }
    if (groups)
        fclose(groups);
    return (int)least;
}
