#include "oltp/results.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "wal/files.h"

#define SUMMARY "summary.csv"
#define PLAIN_COLUMNS                                                                              \
    "workload,protocol,threads,contention,hotset,transactions,committed,retries,retry_rate,"       \
    "throughput,avg_response_time"
#define ALL_COLUMNS                                                                                \
    PLAIN_COLUMNS                                                                                  \
    ",median_response_time,p99_response_time,given_up,rolled_back,seconds,isolation,"              \
    "warehouses,maintenance_threads,storage,redraw,seed,mean_backlog,peak_backlog,"                \
    "peak_versions,invariants"

/* -1 on failure. */
static int open_file(Results *results, const char *name, int flags, Error *error) {
    const int length =
        snprintf(results->path, sizeof results->path, "%s/%s", results->folder, name);
    errno = ENAMETOOLONG;
    const int fd = (size_t)length < sizeof results->path
                       ? open(results->path, flags | O_CREAT | O_CLOEXEC, 0666)
                       : -1;
    if (fd < 0) error_set(error, "cannot write %s: %s", results->path, strerror(errno));
    return fd;
}

/* ---- the summary ---- */

static bool starts_with_line(const char *text, const char *line) {
    return strncmp(text, line, strlen(line)) == 0 && strchr("\r\n", text[strlen(line)]);
}

/* A spreadsheet may have saved it since, with a byte-order mark and without its last line break. */
static bool prepare_summary(Results *results, Error *error) {
    char start[sizeof "\xef\xbb\xbf" ALL_COLUMNS + 1] = "";
    char last = '\n';
    struct stat status;
    if (fstat(results->summary, &status) != 0 ||
        pread(results->summary, start, sizeof start - 1, 0) < 0 ||
        (status.st_size && pread(results->summary, &last, 1, status.st_size - 1) < 0))
        return FAIL(error, "cannot read %s: %s", results->path, strerror(errno));
    const char *const header = strncmp(start, "\xef\xbb\xbf", 3) == 0 ? start + 3 : start;
    results->is_plain = starts_with_line(header, PLAIN_COLUMNS);
    if (status.st_size && !results->is_plain && !starts_with_line(header, ALL_COLUMNS))
        return FAIL(
            error,
            "%s has other columns or another encoding than txval writes; move it, or choose "
            "another folder with --results",
            results->path);
    Output output = output_borrow(results->summary);
    output.name = results->path;
    output_print(&output, "%s", status.st_size == 0 ? ALL_COLUMNS "\n" : last == '\n' ? "" : "\n");
    return output_finish(&output, error);
}

bool results_open(Results *results, const char *folder, Error *error) {
    results->folder = folder;
    if (!folder_make(folder)) return FAIL(error, "cannot create %s: %s", folder, strerror(errno));
    results->summary = open_file(results, SUMMARY, O_RDWR | O_APPEND, error);
    if (results->summary < 0) return false;
    /* Runs side by side must not both write the header. */
    (void)flock(results->summary, LOCK_EX);
    const bool ok = prepare_summary(results, error);
    (void)flock(results->summary, LOCK_UN);
    if (!ok) results_close(results);
    return ok;
}

void results_close(Results *results) {
    close(results->summary);
}

#define SETTING(experiment, axis) (setting_text(axis, (experiment)->at[axis]).text)

static const char *storage_of(const Experiment *experiment) {
    return !experiment->directory ? "memory" : experiment->no_sync ? "no-sync" : "durable";
}

static bool add_to_summary(const Results *results, const RunResult *result, Error *error) {
    const Experiment *const run = &result->experiment;
    const Figures *const all = &result->all;
    Output output = output_borrow(results->summary);
    output.name = SUMMARY;
    output_print(&output, "%s,%s,%s,%s,%s,%" PRIu64 ",%" PRIu64 ",%" PRIu64 ",%.2f,%.2f,%.6f",
                 SETTING(run, AXIS_WORKLOAD), SETTING(run, AXIS_PROTOCOL),
                 SETTING(run, AXIS_THREADS), SETTING(run, AXIS_CONTENTION),
                 SETTING(run, AXIS_HOTSET), all->committed + all->given_up, all->committed,
                 all->retries, retry_rate(all), throughput(result, all), mean_ms(all));
    if (!results->is_plain)
        output_print(&output,
                     ",%.6f,%.6f,%" PRIu64 ",%" PRIu64 ",%.6f,%s,%s,%s,%s,%d,%s,%.2f,%" PRIu64
                     ",%" PRIu64 ",%s",
                     percentile_ms(all, 50), percentile_ms(all, 99), all->given_up,
                     all->rolled_back, result->seconds, SETTING(run, AXIS_ISOLATION),
                     experiment_uses(run, AXIS_WAREHOUSES) ? SETTING(run, AXIS_WAREHOUSES) : "",
                     SETTING(run, AXIS_MAINTENANCE), storage_of(run), run->redraws,
                     SETTING(run, AXIS_SEED), result->mean_backlog, result->peak_backlog,
                     result->peak_versions, result->is_consistent ? "hold" : "broken");
    output_write(&output, "\n", 1);
    return output_finish(&output, error);
}

/* ---- other files ---- */

bool results_create(Results *results, const char *name, Output *output, Error *error) {
    *output = output_borrow(open_file(results, name, O_WRONLY | O_TRUNC, error));
    output->name = results->path;
    return output->fd >= 0;
}

bool results_finish(Output *output, Error *error) {
    const bool is_written = output_finish(output, error);
    if (close(output->fd) == 0 || !is_written) return is_written;
    return FAIL(error, "cannot write %s: %s", output->name, strerror(errno));
}

/* In milliseconds, to the nanosecond. A sweep writes millions, so this does without printf. */
static void write_sample(Output *output, const char *type, uint64_t ns) {
    enum { DECIMALS = 6 };
    char text[32];
    char *start = text + sizeof text;
    *--start = '\n';
    for (int digits = 0; ns || digits <= DECIMALS; digits++, ns /= 10) {
        if (digits == DECIMALS) *--start = '.';
        *--start = (char)('0' + ns % 10);
    }
    *--start = ',';
    output_write(output, type, strlen(type));
    output_write(output, start, (size_t)(text + sizeof text - start));
}

bool results_add(Results *results, const RunResult *result, const Buffer *samples, uint32_t varied,
                 Error *error) {
    static const char *const MARKS[AXIS_COUNT] = {
        [AXIS_SEED] = "seed",     [AXIS_TRANSACTIONS] = "n", [AXIS_MILLISECONDS] = "s",
        [AXIS_WAREHOUSES] = "wh", [AXIS_MAINTENANCE] = "m",  [AXIS_ISOLATION] = ""};
    const Experiment *const run = &result->experiment;
    Error name;
    error_set(&name, "rt_w%s_%s_t%s_c%s_h%s", SETTING(run, AXIS_WORKLOAD),
              SETTING(run, AXIS_PROTOCOL), SETTING(run, AXIS_THREADS),
              SETTING(run, AXIS_CONTENTION), SETTING(run, AXIS_HOTSET));
    for (Axis axis = 0; axis < AXIS_COUNT; axis++)
        if (varied >> axis & 1 && MARKS[axis] && experiment_uses(run, axis))
            error_set(&name, "%s_%s%s", name.text, MARKS[axis], SETTING(run, axis));
    error_set(&name, "%s.csv", name.text);
    Output output;
    if (!add_to_summary(results, result, error) ||
        !results_create(results, name.text, &output, error))
        return false;
    output_print(&output, "template,response_time_ms\n");
    for (size_t at = 0; at < samples->size; at += sizeof(Sample)) {
        const Sample sample = load_u64(samples->data + at);
        write_sample(&output, result->types[sample & low_bits(SAMPLE_TYPE_BITS)].name,
                     sample >> SAMPLE_TYPE_BITS);
    }
    return results_finish(&output, error);
}

/* ---- for people ---- */

static void print_figures(Output *output, const RunResult *result, const Figures *figures) {
    output_print(output,
                 "%-11s %9" PRIu64 " %8" PRIu64 " %9.2f%% %8" PRIu64
                 " %12.0f %10.6f %10.6f %10.6f\n",
                 figures->name, figures->committed, figures->retries, retry_rate(figures),
                 figures->given_up, throughput(result, figures), mean_ms(figures),
                 percentile_ms(figures, 50), percentile_ms(figures, 99));
}

void result_print(Output *output, const RunResult *result) {
    const Experiment *const run = &result->experiment;
    output_print(output, "workload %s, protocol %s", SETTING(run, AXIS_WORKLOAD),
                 SETTING(run, AXIS_PROTOCOL));
    if (experiment_uses(run, AXIS_ISOLATION))
        output_print(output, " (%s)", SETTING(run, AXIS_ISOLATION));
    output_print(output, ", threads %s, ", SETTING(run, AXIS_THREADS));
    if (experiment_uses(run, AXIS_WAREHOUSES))
        output_print(output, "warehouses %s", SETTING(run, AXIS_WAREHOUSES));
    else
        output_print(output, "contention %s, hot set %s", SETTING(run, AXIS_CONTENTION),
                     SETTING(run, AXIS_HOTSET));
    output_print(output, ", %s: %.6f s\n\n%-11s %9s %8s %10s %8s %12s %10s %10s %10s\n",
                 storage_of(run), result->seconds, "type", "committed", "retries", "retry rate",
                 "given up", "throughput/s", "mean ms", "median ms", "p99 ms");
    for (size_t type = 0; type < result->type_count; type++)
        print_figures(output, result, &result->types[type]);
    print_figures(output, result, &result->all);
    output_write(output, "\n", 1);
    if (result->all.rolled_back)
        output_print(output, "%" PRIu64 " of those NewOrders rolled back on purpose.\n",
                     result->all.rolled_back);
    output_print(output, "The invariants %s.\n", result->is_consistent ? "hold" : "are BROKEN");
}
