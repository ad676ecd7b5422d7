#include "oltp/results.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "oltp/summary.h"
#include "wal/files.h"

#define SUMMARY "summary.csv"
#define BYTE_ORDER_MARK "\xef\xbb\xbf"

/* Several times the length of ours. */
enum { MAX_HEADER_BYTES = 4096 };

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

/* With its lock. A part of a line would pass for a whole one, or spoil the header. */
static bool finish_line(Output *output, Error *error) {
    if (output->pending.failed) output->pending.size = 0;
    if (output_finish(output, error)) return true;
    struct stat status;
    if (output->written && fstat(output->fd, &status) == 0 &&
        ftruncate(output->fd, status.st_size - (off_t)output->written) != 0)
        error_set(error, "%s; its last line is cut short", error->text);
    return false;
}

/* A spreadsheet may have saved it since, with a byte-order mark and without its last line break. */
static bool prepare_summary(Results *results, int summary, Error *error) {
    char start[MAX_HEADER_BYTES] = "";
    char last = '\n';
    struct stat status;
    if (fstat(summary, &status) != 0 || pread(summary, start, sizeof start - 1, 0) < 0 ||
        (status.st_size && pread(summary, &last, 1, status.st_size - 1) < 0))
        return FAIL(error, "cannot read %s: %s", results->path, strerror(errno));
    const size_t mark = strlen(BYTE_ORDER_MARK);
    results->columns =
        summary_parse_header(start + (strncmp(start, BYTE_ORDER_MARK, mark) ? 0 : mark));
    if (status.st_size && !results->columns)
        return FAIL(
            error,
            "%s has other columns or another encoding than txval writes; move it, or choose "
            "another folder with --results",
            results->path);
    Output output = output_borrow(summary);
    output.name = results->path;
    if (status.st_size == 0) results->columns = summary_write_header(&output);
    if (last != '\n') output_write(&output, "\n", 1);
    return finish_line(&output, error);
}

/* It is opened afresh each time, since an editor or a spreadsheet may have replaced it. The lock
 * keeps runs side by side from both writing the header. `trial` may be NULL. */
static bool add_to_summary(Results *results, const Trial *trial, Error *error) {
    if (!folder_make(results->folder))
        return FAIL(error, "cannot create %s: %s", results->folder, strerror(errno));
    const int summary = open_file(results, SUMMARY, O_RDWR | O_APPEND, error);
    if (summary < 0) return false;
    (void)flock(summary, LOCK_EX);
    bool ok = prepare_summary(results, summary, error);
    if (ok && trial) {
        Output output = output_borrow(summary);
        output.name = SUMMARY;
        summary_write_row(&output, trial, results->columns);
        ok = finish_line(&output, error);
    }
    close(summary);
    return ok;
}

bool results_prepare(Results *results, const char *folder, Error *error) {
    results->folder = folder;
    return add_to_summary(results, NULL, error);
}

bool results_add_row(Results *results, const Trial *trial, Error *error) {
    return add_to_summary(results, trial, error);
}

/* ---- other files ---- */

bool results_create(Results *results, const char *name, Output *output, Error *error) {
    *output = output_borrow(open_file(results, name, O_WRONLY | O_TRUNC, error));
    output->name = results->path;
    return output->fd >= 0;
}

bool results_finish(Output *output, Error *error) {
    const bool is_written = output_finish(output, error);
    const bool is_closed = close(output->fd) == 0;
    if (is_written && is_closed) return true;
    if (is_written) error_set(error, "cannot write %s: %s", output->name, strerror(errno));
    struct stat status;
    if (lstat(output->name, &status) == 0 && S_ISREG(status.st_mode)) (void)unlink(output->name);
    return false;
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

bool results_add_times(Results *results, const Trial *trial, uint32_t varied, Error *error) {
    static const char *const MARKS[AXIS_COUNT] = {
        [AXIS_SEED] = "seed",     [AXIS_TRANSACTIONS] = "n", [AXIS_MILLISECONDS] = "s",
        [AXIS_WAREHOUSES] = "wh", [AXIS_MAINTENANCE] = "m",  [AXIS_ISOLATION] = ""};
    const Experiment *const run = &trial->experiment;
    Error name;
    error_set(&name, "rt_w%s_%s_t%s_c%s_h%s", SETTING_OF(run, AXIS_WORKLOAD),
              SETTING_OF(run, AXIS_PROTOCOL), SETTING_OF(run, AXIS_THREADS),
              SETTING_OF(run, AXIS_CONTENTION), SETTING_OF(run, AXIS_HOTSET));
    for (Axis axis = 0; axis < AXIS_COUNT; axis++)
        if (varied >> axis & 1 && MARKS[axis] && experiment_uses(run, axis))
            error_set(&name, "%s_%s%s", name.text, MARKS[axis], SETTING_OF(run, axis));
    error_set(&name, "%s.csv", name.text);
    Output output;
    if (!results_create(results, name.text, &output, error)) return false;
    output_print(&output, "template,response_time_ms\n");
    const Figures *const types = trial_runs(trial)->types;
    for (size_t i = 0; i < trial->times.count; i++) {
        const Sample sample = trial->times.samples[i];
        write_sample(&output, types[sample_type(sample)].name, sample_ns(sample));
    }
    return results_finish(&output, error);
}
