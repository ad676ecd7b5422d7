/* Experiment: one run of transactions on the store, and what came of it. Everything in this folder
 * uses the store through txval.h alone. Main thread; the run starts threads of its own. */
#ifndef TXVAL_OLTP_EXPERIMENT_H
#define TXVAL_OLTP_EXPERIMENT_H

#include "base/buffer.h"
#include "base/error.h"
#include "schedulers/protocols.h"

/* The settings that a sweep can vary. The first varies slowest. */
typedef enum {
    AXIS_WORKLOAD,
    AXIS_SEED,
    AXIS_TRANSACTIONS, /* 0 for no limit */
    AXIS_MILLISECONDS, /* likewise */
    AXIS_WAREHOUSES,
    AXIS_MAINTENANCE,
    AXIS_THREADS,
    AXIS_CONTENTION, /* in parts per million */
    AXIS_HOTSET,
    AXIS_PROTOCOL,
    AXIS_ISOLATION, /* a txval_mode */
    AXIS_COUNT,
} Axis;

typedef enum { WORKLOAD_BANK, WORKLOAD_ORDERS, WORKLOAD_TPCC, WORKLOAD_COUNT } WorkloadKind;

/* As the report names them. */
extern const char *const AXIS_TITLES[AXIS_COUNT];
/* As options spell them. */
extern const char *const WORKLOAD_NAMES[WORKLOAD_COUNT];

typedef struct Dataset Dataset;

typedef struct {
    uint64_t at[AXIS_COUNT];
    const Dataset *data; /* for workloads 1 and 2 */
    const char *directory;
    const char *record_path;
    bool no_sync;
    bool redraws;
} Experiment;

/* Whether the setting makes any difference, given the experiment's workload and protocol. */
bool experiment_uses(const Experiment *experiment, Axis axis);

typedef struct {
    char text[24];
} SettingText;

/* As results show it. */
SettingText setting_text(Axis axis, uint64_t value);
#define SETTING_OF(experiment, axis) (setting_text(axis, (experiment)->at[axis]).text)
const char *storage_name(const Experiment *experiment);

enum { MAX_TYPES = 5, MAX_RETRIES = 100 };

typedef enum { P50, P99, P999, PERCENTILE_COUNT } Percentile;

/* Of one type of transaction, or of all. Response times are of those that committed. */
typedef struct {
    const char *name;
    uint64_t committed;
    uint64_t rolled_back; /* by their own choice; as in TPC-C, they count as committed too */
    uint64_t retries;     /* attempts that met a conflict */
    uint64_t given_up;
    uint64_t waits; /* this and the next are a scheduler's, in all attempts */
    uint64_t deadlocks;
    uint64_t total_ns;
    uint64_t percentile_ns[PERCENTILE_COUNT];
} Figures;

static inline double retry_rate(const Figures *figures) {
    return percent(figures->retries, figures->committed + figures->retries);
}

static inline double mean_ms(const Figures *figures) {
    return figures->committed ? (double)figures->total_ns / (double)figures->committed / 1e6 : 0;
}

static inline double percentile_ms(const Figures *figures, Percentile percentile) {
    return (double)figures->percentile_ns[percentile] / 1e6;
}

/* A response time, above the type in the low bits. */
typedef uint64_t Sample;
enum { SAMPLE_TYPE_BITS = 3 };

static inline uint64_t sample_type(Sample sample) {
    return sample & low_bits(SAMPLE_TYPE_BITS);
}

static inline uint64_t sample_ns(Sample sample) {
    return sample >> SAMPLE_TYPE_BITS;
}

typedef struct {
    double seconds;
    Figures all;
    uint32_t type_count;
    Figures types[MAX_TYPES];
    double mean_backlog; /* of deferred actions, sampled through the run */
    uint64_t peak_backlog;
    uint64_t peak_versions;
    double overlap; /* the percentage of threads' batches during which another thread took one */
    bool is_consistent;
} RunResult;

static inline double throughput(const RunResult *result, const Figures *figures) {
    return (double)figures->committed / result->seconds;
}

/* False ends the run, as a failure. */
typedef bool RunProgress(void *context, uint64_t done, uint64_t total);

/* Loads, runs and checks. If an invariant is broken it still returns true, with the error set and
 * `is_consistent` false. Adds the response times to `samples`; of a very long run, an even part. */
bool experiment_run(const Experiment *experiment, RunProgress *progress, void *context,
                    RunResult *result, Buffer *samples, Error *error);

#endif
