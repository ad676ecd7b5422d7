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
    /* No stall for a small commit; and a large one is slowed to 10 MB a second at most. */
    LONGEST_PAUSE_NS = 20 * 1000 * 1000,
    LONGEST_NS_PER_BYTE = 100,
};

void pacing_begin(Pacing *pacing) {
    if (pacing->began_ns) return;
    pacing->began_ns = clock_ns();
    pacing->logged = 0;
    atomic_store_explicit(&pacing->written, 0, memory_order_relaxed);
}

/* Its last steps show no progress, so half the time so far is always added. */
static double ns_to_go(const Pacing *pacing, uint64_t now, uint64_t stored_bytes) {
    const uint64_t written = atomic_load_explicit(&pacing->written, memory_order_relaxed);
    const uint64_t done = max_u64(written, stored_bytes / EARLY_DIVISOR) + 1;
    return (double)(now - pacing->began_ns) *
           (0.5 + (double)excess(stored_bytes, done) / (double)done);
}

uint64_t pacing_charge(Pacing *pacing, uint64_t bytes, uint64_t stored_bytes) {
    const uint64_t allowance = max_u64(stored_bytes / ALLOWANCE_DIVISOR, MIN_ALLOWANCE_BYTES);
    pacing->logged += bytes;
    if (pacing->logged < allowance / FREE_DIVISOR) return 0;
    const uint64_t now = clock_ns();
    const uint64_t longest = LONGEST_PAUSE_NS + bytes * LONGEST_NS_PER_BYTE;
    const uint64_t left = excess(allowance, pacing->logged);
    const double fair = ns_to_go(pacing, now, stored_bytes) * (double)bytes / (double)(left + 1);
    const uint64_t cost = fair < (double)longest ? (uint64_t)fair : longest;
    pacing->paid_ns = min_u64(max_u64(pacing->paid_ns, now) + cost, now + longest);
    const uint64_t pause = pacing->paid_ns - now;
    if (pause < SHORTEST_PAUSE_NS) return 0;
    atomic_fetch_add_explicit(&pacing->paused_ns, pause, memory_order_relaxed);
    return pause;
}
