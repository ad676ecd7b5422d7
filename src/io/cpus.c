#include "io/cpus.h"

#include <limits.h>
#include <sched.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/bytes.h"

/* The index-th number on the file's first line; 0 if there is none, or it is "max" or -1. */
static uint64_t read_number(const char *directory, const char *name, uint32_t index) {
    char text[2 * PATH_MAX];
    snprintf(text, sizeof text, "%s/%s", directory, name);
    FILE *const file = fopen(text, "re");
    if (!file) return 0;
    char *cursor = fgets(text, sizeof text, file);
    fclose(file);
    int64_t number = 0;
    for (uint32_t i = 0; cursor && i <= index; i++) number = strtoll(cursor, &cursor, 10);
    return number > 0 ? (uint64_t)number : 0;
}

static uint64_t quota_of(const char *directory, bool is_v2) {
    const uint64_t quota = read_number(directory, is_v2 ? "cpu.max" : "cpu.cfs_quota_us", 0);
    if (quota == 0) return UINT32_MAX;
    const uint64_t period = is_v2 ? read_number(directory, "cpu.max", 1)
                                  : read_number(directory, "cpu.cfs_period_us", 0);
    return period ? (quota + period - 1) / period : UINT32_MAX;
}

/* A line is ID:CONTROLLERS:PATH. Version 2 names no controllers. */
static uint64_t quota_of_line(char *line, const char *root) {
    strsep(&line, ":");
    const char *const controllers = strsep(&line, ":");
    char *const path = strsep(&line, "\n");
    if (!path || (*controllers && !strstr(controllers, "cpu"))) return UINT32_MAX;
    for (uint64_t tightest = UINT32_MAX;;) {
        char directory[PATH_MAX];
        snprintf(directory, sizeof directory, "%s/%s%s", root, controllers, path);
        tightest = min_u64(tightest, quota_of(directory, !*controllers));
        char *const last_slash = strrchr(path, '/');
        if (!last_slash) return tightest;
        *last_slash = '\0';
    }
}

uint32_t cpus_in_quota(const char *membership, const char *root) {
    FILE *const file = fopen(membership, "re");
    if (!file) return UINT32_MAX;
    uint64_t tightest = UINT32_MAX;
    for (char line[PATH_MAX / 2]; fgets(line, sizeof line, file);)
        tightest = min_u64(tightest, quota_of_line(line, root));
    fclose(file);
    return (uint32_t)tightest;
}

uint32_t cpus_available(void) {
    cpu_set_t mask;
    const int64_t allowed = sched_getaffinity(0, sizeof mask, &mask) == 0
                                ? CPU_COUNT(&mask)
                                : sysconf(_SC_NPROCESSORS_ONLN);
    if (allowed <= 1) return 1;
    return min_u32((uint32_t)allowed, cpus_in_quota("/proc/self/cgroup", "/sys/fs/cgroup"));
}
