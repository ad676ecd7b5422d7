#include "cli/profile.h"

#include <inttypes.h>
#include <stdio.h>
#include <sys/resource.h>

static const double NS_PER_MS = 1e6;
static const double MIB = 1 << 20;

static uint64_t sum(const uint64_t *values, size_t count) {
    uint64_t total = 0;
    for (size_t i = 0; i < count; i++) total += values[i];
    return total;
}

static void print_times(const Profile *profile) {
    static const char *const NAMES[STAGE_COUNT] = {"read and decode, or wait (serial)",
                                                   "list changes (serial)",
                                                   "look up keys (serial by partition)",
                                                   "fetch deleted rows (serial)",
                                                   "append rows (serial)",
                                                   "validate",
                                                   "answer and reclaim",
                                                   "wait for a serial stage"};
    const uint64_t total = sum(profile->stage_ns, STAGE_COUNT);
    fputs("time, summed over threads\n", stderr);
    for (size_t i = 0; i < STAGE_COUNT; i++)
        fprintf(stderr, "  %-34s %11.1f ms %5.1f%%\n", NAMES[i],
                (double)profile->stage_ns[i] / NS_PER_MS, percent(profile->stage_ns[i], total));
}

static void print_counters(const Profile *profile) {
    static const char *const NAMES[COUNTER_COUNT] = {"skipped after a conflict",
                                                     "rejected: no rows in range",
                                                     "rejected by a hash probe",
                                                     "settled by a hash chain",
                                                     "settled by a k-d index",
                                                     "scanned",
                                                     "walked",
                                                     "scanned",
                                                     "skipped by zones",
                                                     "indexed"};
    const uint64_t queries = sum(profile->counters, COUNTER_ROWS_WALKED);
    fprintf(stderr, "%-36s %14" PRIu64 "\n", "queries", queries);
    for (size_t i = 0; i < COUNTER_COUNT; i++) {
        if (i == COUNTER_ROWS_WALKED) fputs("rows\n", stderr);
        fprintf(stderr, "  %-34s %14" PRIu64, NAMES[i], profile->counters[i]);
        if (i < COUNTER_ROWS_WALKED)
            fprintf(stderr, " %5.1f%%", percent(profile->counters[i], queries));
        fputc('\n', stderr);
    }
}

static void print_memory(const Profile *profile) {
    fputs("peak memory\n", stderr);
    for (uint32_t use = 0; use < USE_COUNT; use++)
        fprintf(stderr, "  %-34s %10.1f MiB\n", memory_use_name((MemoryUse)use),
                (double)profile->peak_bytes[use] / MIB);
    struct rusage usage;
    if (getrusage(RUSAGE_SELF, &usage) == 0)
        fprintf(stderr, "  %-34s %10.1f MiB\n", "whole process, resident",
                (double)usage.ru_maxrss * 1024 / MIB);
}

void profile_print(const Profile *profile, const Kernels *kernels) {
    fprintf(stderr,
            "txval profile: %.1f ms, %.1f MiB in %" PRIu64 " batches, %" PRIu64
            " validations, %" PRIu32 " thread%s, %s\n",
            (double)profile->elapsed_ns / NS_PER_MS, (double)profile->bytes / MIB, profile->batches,
            profile->validations, profile->threads, profile->threads == 1 ? "" : "s",
            kernels->name);
    print_times(profile);
    print_counters(profile);
    print_memory(profile);
}
