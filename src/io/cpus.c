#include "io/cpus.h"

#include <limits.h>
#include <sched.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/bytes.h"

/* The process's place in a hierarchy that may limit its CPU time. */
typedef struct {
    const char *path;
    bool is_v2;
} Group;

/* One line of mountinfo. */
typedef struct {
    char *root; /* the part of the file system that is mounted */
    char *point;
    const char *type;
    const char *options;
} Mount;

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

/* Whether a list with commas between has the item "cpu". */
static bool lists_cpu(const char *list) {
    for (;; list++) {
        const size_t length = strcspn(list, ",");
        if (length == strlen("cpu") && strncmp(list, "cpu", length) == 0) return true;
        list += length;
        if (!*list) return false;
    }
}

/* The kernel writes white space and backslashes in a path as a backslash and three octal digits. */
static void unescape(char *path) {
    const char *from = path;
    while (*from) {
        const bool is_escape = *from == '\\' && strspn(from + 1, "01234567") >= 3;
        *path++ =
            (char)(is_escape ? (from[1] & 7) << 6 | (from[2] & 7) << 3 | (from[3] & 7) : *from);
        from += is_escape ? 4 : 1;
    }
    *path = '\0';
}

/* A line is: ID PARENT DEVICE ROOT POINT OPTIONS [TAG]... - TYPE SOURCE OPTIONS. */
static bool parse_mount(char *line, Mount *mount) {
    for (uint32_t skipped = 0; skipped < 3; skipped++) strsep(&line, " ");
    mount->root = strsep(&line, " ");
    mount->point = strsep(&line, " ");
    while (line && strcmp(strsep(&line, " "), "-") != 0) continue;
    mount->type = strsep(&line, " ");
    strsep(&line, " ");
    mount->options = strsep(&line, "\n");
    if (!mount->root || !mount->point || !mount->type || !mount->options) return false;
    unescape(mount->root);
    unescape(mount->point);
    return true;
}

/* The tightest quota on the group and on those of its ancestors that this mount shows. */
static uint64_t quota_in_mount(Group group, Mount mount) {
    if (strcmp(mount.type, group.is_v2 ? "cgroup2" : "cgroup") != 0 ||
        (!group.is_v2 && !lists_cpu(mount.options)))
        return UINT32_MAX;
    const size_t root_length = strcmp(mount.root, "/") == 0 ? 0 : strlen(mount.root);
    if (strncmp(group.path, mount.root, root_length) != 0) return UINT32_MAX;
    /* A group outside our cgroup namespace has a path that starts by going up. */
    const char *const below = group.path + root_length;
    if ((*below && *below != '/') || strcmp(below, "/..") == 0 || strncmp(below, "/../", 4) == 0)
        return UINT32_MAX;
    char directory[PATH_MAX];
    if (snprintf(directory, sizeof directory, "%s%s", mount.point, below) >= PATH_MAX)
        return UINT32_MAX;
    for (uint64_t tightest = UINT32_MAX;;) {
        tightest = min_u64(tightest, quota_of(directory, group.is_v2));
        char *const last_slash = strrchr(directory + strlen(mount.point), '/');
        if (!last_slash) return tightest;
        *last_slash = '\0';
    }
}

static uint64_t quota_of_group(Group group, const char *mounts) {
    FILE *const file = fopen(mounts, "re");
    if (!file) return UINT32_MAX;
    uint64_t tightest = UINT32_MAX;
    char *line = NULL;
    Mount mount;
    for (size_t capacity = 0; getline(&line, &capacity, file) > 0;)
        if (parse_mount(line, &mount)) tightest = min_u64(tightest, quota_in_mount(group, mount));
    free(line);
    fclose(file);
    return tightest;
}

/* A line is ID:CONTROLLERS:PATH. Version 2 names no controllers. */
static bool parse_group(char *line, Group *group) {
    strsep(&line, ":");
    const char *const controllers = strsep(&line, ":");
    group->path = strsep(&line, "\n");
    if (!controllers || !group->path) return false;
    group->is_v2 = !*controllers;
    return group->is_v2 || lists_cpu(controllers);
}

uint32_t cpus_in_quota(const char *membership, const char *mounts) {
    FILE *const file = fopen(membership, "re");
    if (!file) return UINT32_MAX;
    uint64_t tightest = UINT32_MAX;
    char *line = NULL;
    Group group;
    for (size_t capacity = 0; getline(&line, &capacity, file) > 0;)
        if (parse_group(line, &group)) tightest = min_u64(tightest, quota_of_group(group, mounts));
    free(line);
    fclose(file);
    return (uint32_t)tightest;
}

uint32_t cpus_available(void) {
    cpu_set_t mask;
    const int64_t allowed = sched_getaffinity(0, sizeof mask, &mask) == 0
                                ? CPU_COUNT(&mask)
                                : sysconf(_SC_NPROCESSORS_ONLN);
    if (allowed <= 1) return 1;
    return min_u32((uint32_t)allowed, cpus_in_quota("/proc/self/cgroup", "/proc/self/mountinfo"));
}

uint64_t thread_preemptions(void) {
    struct rusage usage;
    return getrusage(RUSAGE_THREAD, &usage) == 0 ? (uint64_t)usage.ru_nivcsw : 0;
}
