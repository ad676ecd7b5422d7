#include "oltp/measure.h"

double measure_of(const RunResult *result, Measure measure) {
    const Figures *const all = &result->all;
    switch (measure) {
    case MEASURE_TRANSACTIONS: return (double)(all->committed + all->given_up);
    case MEASURE_COMMITTED: return (double)all->committed;
    case MEASURE_RETRIES: return (double)all->retries;
    case MEASURE_GIVEN_UP: return (double)all->given_up;
    case MEASURE_ROLLED_BACK: return (double)all->rolled_back;
    case MEASURE_SECONDS: return result->seconds;
    case MEASURE_THROUGHPUT: return throughput(result, all);
    case MEASURE_RETRY_RATE: return retry_rate(all);
    case MEASURE_MEAN_MS: return mean_ms(all);
    case MEASURE_MEDIAN_MS: return percentile_ms(all, P50);
    case MEASURE_P99_MS: return percentile_ms(all, P99);
    case MEASURE_P999_MS: return percentile_ms(all, P999);
    case MEASURE_MEAN_BACKLOG: return result->mean_backlog;
    case MEASURE_PEAK_BACKLOG: return (double)result->peak_backlog;
    case MEASURE_PEAK_VERSIONS: return (double)result->peak_versions;
    case MEASURE_OVERLAP: return result->overlap;
    case MEASURE_WAITS: return (double)all->waits;
    case MEASURE_DEADLOCKS: return (double)all->deadlocks;
    case MEASURE_WAIT_RATE: return percent(all->waits, all->committed);
    case MEASURE_DEADLOCK_RATE: return percent(all->deadlocks, all->committed);
    }
    return 0;
}
