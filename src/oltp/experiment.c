#include "oltp/experiment.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "oltp/clients.h"

const char *const AXIS_TITLES[AXIS_COUNT] = {
    "workload", "seed",       "transactions", "seconds",  "warehouses", "maintenance threads",
    "threads",  "contention", "hot set",      "protocol", "isolation"};
const char *const WORKLOAD_NAMES[WORKLOAD_COUNT] = {"1", "2", "tpcc"};

bool experiment_uses(const Experiment *experiment, Axis axis) {
    const bool is_tpcc = experiment->at[AXIS_WORKLOAD] == WORKLOAD_TPCC;
    if (axis == AXIS_CONTENTION || axis == AXIS_HOTSET) return !is_tpcc;
    if (axis == AXIS_WAREHOUSES) return is_tpcc;
    return axis != AXIS_ISOLATION || experiment->at[AXIS_PROTOCOL] == PROTOCOL_OMVCC;
}

/* With as many decimals as it needs, and at least `least`. */
static SettingText decimal_text(double value, int most, size_t least) {
    SettingText out;
    size_t length = (size_t)snprintf(out.text, sizeof out.text, "%.*f", most, value);
    for (size_t decimals = (size_t)most; decimals > least && out.text[length - 1] == '0';
         decimals--)
        length--;
    out.text[length - (out.text[length - 1] == '.')] = '\0';
    return out;
}

SettingText setting_text(Axis axis, uint64_t value) {
    if (axis == AXIS_CONTENTION) return decimal_text((double)value / CERTAIN, 6, 2);
    if (axis == AXIS_MILLISECONDS) return decimal_text((double)value / 1000, 3, 0);
    const char *const *const names = axis == AXIS_WORKLOAD    ? WORKLOAD_NAMES
                                     : axis == AXIS_PROTOCOL  ? PROTOCOL_LABELS
                                     : axis == AXIS_ISOLATION ? ISOLATION_NAMES
                                                              : NULL;
    SettingText out;
    if (names)
        snprintf(out.text, sizeof out.text, "%s", names[value]);
    else
        snprintf(out.text, sizeof out.text, "%" PRIu64, value);
    return out;
}

const char *storage_name(const Experiment *experiment) {
    return !experiment->directory ? "memory" : experiment->no_sync ? "no-sync" : "durable";
}

static int compare_samples(const void *a, const void *b) {
    return (*(const Sample *)a > *(const Sample *)b) - (*(const Sample *)a < *(const Sample *)b);
}

/* Each is the least time that so many percent are at or below. `type` may be MAX_TYPES, for all. */
static void find_percentiles(const Sample *sorted, size_t count, uint64_t type, Figures *figures) {
    static const size_t PER_MILLE[PERCENTILE_COUNT] = {[P50] = 500, [P99] = 990, [P999] = 999};
    size_t total = 0;
    for (size_t i = 0; i < count; i++) total += type == MAX_TYPES || sample_type(sorted[i]) == type;
    for (size_t i = 0, seen = 0, next = 0; i < count; i++) {
        if (type != MAX_TYPES && sample_type(sorted[i]) != type) continue;
        for (seen++; next < PERCENTILE_COUNT && seen * 1000 >= total * PER_MILLE[next]; next++)
            figures->percentile_ns[next] = sample_ns(sorted[i]);
    }
}

static bool summarise(RunResult *result, const Buffer *samples, Error *error) {
    const size_t count = samples->size / sizeof(Sample);
    if (count == 0) return true;
    Sample *const sorted = malloc(samples->size);
    if (!sorted) return FAIL_OUT_OF_MEMORY(error);
    qsort(memcpy(sorted, samples->data, samples->size), count, sizeof *sorted, compare_samples);
    find_percentiles(sorted, count, MAX_TYPES, &result->all);
    for (size_t type = 0; type < result->type_count; type++)
        find_percentiles(sorted, count, type, &result->types[type]);
    free(sorted);
    return true;
}

static bool check(const Load *load, RunResult *result, Error *error) {
    txval_txn txn;
    if (txval_begin(load->db, TXVAL_READ_ONLY, &txn) != TXVAL_OK)
        return FAIL(error, "%s", txval_message());
    result->is_consistent = load->kind->check(load, result, txn, error);
    txval_rollback(txn);
    return true;
}

static bool make_scheduler(Load *load, Error *error) {
    const uint64_t *const at = load->experiment->at;
    if (!has_scheduler(at[AXIS_PROTOCOL])) return true;
    load->scheduler = scheduler_create(
        (SchedulerPlan){.rule = rule_of(at[AXIS_PROTOCOL]), .locker_count = at[AXIS_THREADS]});
    return load->scheduler || FAIL_OUT_OF_MEMORY(error);
}

bool experiment_run(const Experiment *experiment, RunProgress *progress, void *context,
                    RunResult *result, Buffer *samples, Error *error) {
    static const LoadKind *const KINDS[WORKLOAD_COUNT] = {&BANK_LOAD, &ORDERS_LOAD, &TPCC_LOAD};
    Load load = {.kind = KINDS[experiment->at[AXIS_WORKLOAD]],
                 .experiment = experiment,
                 .progress = progress,
                 .context = context};
    *result = (RunResult){.all.name = "all", .type_count = load.kind->type_count};
    for (size_t type = 0; type < result->type_count; type++)
        result->types[type].name = load.kind->types[type];
    const txval_options options = {.no_sync = experiment->no_sync,
                                   .maintenance_threads =
                                       (uint32_t)experiment->at[AXIS_MAINTENANCE],
                                   .record_path = experiment->record_path};
    if (txval_open(experiment->directory, &options, &load.db) != TXVAL_OK)
        return FAIL(error, "%s", txval_message());
    const bool ok = make_scheduler(&load, error) && load_prepare(&load, error) &&
                    clients_run(&load, progress, context, result, samples, error) &&
                    summarise(result, samples, error) && check(&load, result, error);
    scheduler_destroy(load.scheduler);
    const bool is_closed = txval_close(load.db) == TXVAL_OK;
    return ok && (is_closed || FAIL(error, "%s", txval_message()));
}
