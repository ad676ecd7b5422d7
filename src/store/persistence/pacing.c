#include "store/persistence/pacing.h"

#include "io/clock.h"

enum {
    /* The allowance is this fraction of the rows, so each byte that is logged at full tilt costs
     * two of a checkpoint. */
    ALLOWANCE_DIVISOR = 2,
    /* A small checkpoint is all syncs, during which a fast writer logs some tens of MiB. */
    MIN_ALLOWANCE_BYTES = 32 << 20,
    FREE_DIVISOR = 4,
    /* Until it has got this far, a checkpoint says little about its speed. */
    EARLY_DIVISOR = 10,
    /* A shorter sleep would overrun by more than it lasts. */
    SHORTEST_PAUSE_NS = 200 * 1000,
    /* A commit of up to this size never stalls. It takes hundreds of threads of them to get ahead.
     */
    SMALL_BYTES = 16 << 10,
    LONGEST_SMALL_PAUSE_NS = 20 * 1000 * 1000,
    /* Larger ones are slowed to a MB a second at most, all together. */
    MOST_NS_PER_BYTE = 1000,
    POLL_NS = 5 * 1000 * 1000,
};

void pacing_begin(Pacing *pacing, uint64_t log_bytes) {
    if (pacing->began_ns) return;
    pacing->began_ns = clock_ns();
    pacing->began_at = log_bytes;
    pacing->small_paid_ns = pacing->large_paid_ns = 0;
    atomic_store_explicit(&pacing->written, 0, memory_order_relaxed);
}

void pacing_end(Pacing *pacing) {
    pacing->began_ns = 0;
    atomic_store_explicit(&pacing->ended_ns, clock_ns(), memory_order_relaxed);
}

/* Its last steps show no progress, so half the time so far is always added. */
static double ns_to_go(const Pacing *pacing, uint64_t now, uint64_t stored_bytes) {
    const uint64_t written = atomic_load_explicit(&pacing->written, memory_order_relaxed);
    const uint64_t done = max_u64(written, stored_bytes / EARLY_DIVISOR) + 1;
    return (double)(now - pacing->began_ns) *
           (0.5 + (double)excess(stored_bytes, done) / (double)done);
}

Pause pacing_charge(Pacing *pacing, uint64_t bytes, uint64_t log_bytes, uint64_t stored_bytes) {
    const uint64_t allowance = max_u64(stored_bytes / ALLOWANCE_DIVISOR, MIN_ALLOWANCE_BYTES);
    const uint64_t logged = log_bytes - pacing->began_at;
    if (logged < allowance / FREE_DIVISOR) return (Pause){0};
    const uint64_t now = clock_ns();
    const bool is_small = bytes <= SMALL_BYTES;
    const uint64_t most = is_small ? LONGEST_SMALL_PAUSE_NS : bytes * MOST_NS_PER_BYTE;
    const uint64_t left = excess(allowance, logged);
    const double fair = ns_to_go(pacing, now, stored_bytes) * (double)bytes / (double)(left + 1);
    uint64_t *const paid = is_small ? &pacing->small_paid_ns : &pacing->large_paid_ns;
    *paid = max_u64(*paid, now) + (fair < (double)most ? (uint64_t)fair : most);
    if (is_small) *paid = min_u64(*paid, now + most);
    return *paid - now < SHORTEST_PAUSE_NS ? (Pause){0} : (Pause){now, *paid};
}

void pacing_pause(Pacing *pacing, Pause pause, const LogWriter *log) {
    uint64_t now = clock_ns();
    for (; now < pause.until_ns && !log_writer_has_failed(log) &&
           atomic_load_explicit(&pacing->ended_ns, memory_order_relaxed) < pause.from_ns;
         now = clock_ns())
        sleep_ns(min_u64(pause.until_ns - now, POLL_NS));
    atomic_fetch_add_explicit(&pacing->paused_ns, min_u64(now, pause.until_ns) - pause.from_ns,
                              memory_order_relaxed);
}
